"""What an operator does about a refund: ask for it, or say what became of it.

The gateway is asked first and outside any transaction, since it may hang.
"""

from collections.abc import Awaitable, Callable
from datetime import timedelta
from functools import partial

from dunning.errors import ConflictError, NotFoundError
from dunning.gateways.charger import lease_of
from dunning.gateways.choose import ask_gateway
from dunning.gateways.refunder import RESULTS
from dunning.rules.times import when
from dunning.schemas import REFUND_RISKS, RefundResult
from dunning.settings import Settings
from dunning.store import refund_requests, refunds
from dunning.store.database import Database
from dunning.store.intake import Intake

_Work = Callable[[Intake], Awaitable[None]]


async def request(
    settings: Settings, database: Database, flag_id: int, amount: int | None
) -> _Work:
    billing = settings.gateway == "stripe"
    async with database.connection() as db:
        planned = await refund_requests.plan(
            db, flag_id, amount, database.clock.now(), billing=billing
        )
    if planned:
        async with ask_gateway(settings, database) as gateway:
            said = await gateway.look_up_refund(planned)
        if said and said.status == "stale":
            raise ConflictError(said.detail)
        if said and said.status in {"missing", "unknown"}:
            raise ConflictError(
                f"the gateway does not say that it takes refunds ({said.detail}); "
                "ask again, or refund it by hand and resolve the flag"
            )
    return partial(refund_requests.accept, flag_id=flag_id, amount=amount, billing=billing)


async def settle(
    settings: Settings, database: Database, refund_id: str, result: RefundResult
) -> _Work:
    async with database.connection() as db:
        standing = await refunds.find(db, refund_id)
    if standing is None:
        raise NotFoundError(f"no refund {refund_id} is known")
    if standing.status == result:
        return _repeat
    async with ask_gateway(settings, database) as gateway:
        said = await gateway.look_up_refund(standing.refund)
    known = RESULTS.get(said.status) if said else None
    if said and said.status == "pending":
        raise ConflictError("the gateway says that the refund is still pending")
    if known and known != result:
        raise ConflictError(f"outcome: the gateway says that it {known}")
    if said is None and result == "succeeded" and not standing.acknowledged:
        raise ConflictError("outcome: the gateway never got it")
    if standing.status != "open" and (standing.status == "failed" or not known):
        raise ConflictError(f"outcome: the refund is already settled as {standing.status}")
    quiet = max(settings.gateway_settle, lease_of(settings))
    sent = standing.last_sent_at
    if result == "failed" and not known and sent and (standing.idle or timedelta(0)) < quiet:
        raise ConflictError(
            f"a send of it may be under way until {when(sent + quiet + timedelta(minutes=1))}; "
            "ask again then, and hold the service if it keeps being sent again"
        )

    async def record(intake: Intake) -> None:
        reference = said.reference if said else None
        if not await refunds.close(intake, standing, result, "a person says so", reference):
            raise ConflictError("the refund has changed just now; look at it again")
        intake.touched.append(standing.refund.subscription_id)
        intake.why = "The gateway confirms it." if known else REFUND_RISKS[result]

    return record


async def _repeat(intake: Intake) -> None:
    intake.repeat("the refund is already settled that way")
