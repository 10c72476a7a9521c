"""Carrying an open refund one move further, however often and wherever that is called."""

from dunning.errors import NoAnswerError
from dunning.gateways.charger import lease_of
from dunning.gateways.protocol import Gateway, Outcome
from dunning.schemas import RefundResult
from dunning.settings import Settings
from dunning.store import refunds
from dunning.store.database import Database
from dunning.store.inbox import Origin
from dunning.store.intake import open_intake
from dunning.store.refunds import Standing
from dunning.store.signals import Signaler

RESULTS: dict[str, RefundResult] = {"succeeded": "succeeded", "declined": "failed"}

_GONE = Outcome(status="stale", detail="the invoice no longer holds money that is not owed")


class Refunder:
    def __init__(
        self, database: Database, gateway: Gateway, settings: Settings, signaler: Signaler
    ) -> None:
        self._database, self._gateway, self._signaler = database, gateway, signaler
        self._lease, self._settle = lease_of(settings), settings.gateway_settle

    async def pursue(self, refund_id: str) -> tuple[str, str]:
        """Returns its status and, while that is `open`, what it waits for."""
        async with self._database.connection() as db:
            held = await refunds.lease(db, refund_id, self._lease)
            standing = await refunds.find(db, refund_id)
        if standing is None or standing.status != "open":
            # If the database has lost it, its flag is back in the queue.
            return standing.status if standing else "lost", ""
        if not held:
            return "open", "an earlier call to the gateway may still be running"
        # Also before the first send, of which a failover may have lost the record.
        outcome = await self._gateway.look_up_refund(standing.refund)
        if outcome is None or outcome.status == "missing":
            outcome, standing = await self._send(standing, proven=outcome is None)
        result = RESULTS.get(outcome.status)
        if outcome.status == "stale" and (standing.idle is None or standing.idle >= self._settle):
            # Any sooner, a request that was only delayed could pay beside the next refund.
            result = "failed"
        if result and await self._close(standing, result, outcome):
            return result, ""
        pending = outcome.status == "pending"
        await refunds.wait(self._database, refund_id, outcome.detail, pending=pending)
        return "open", outcome.detail or f"it is {outcome.status}"

    async def _send(self, standing: Standing, *, proven: bool) -> tuple[Outcome, Standing]:
        refund = standing.refund
        if standing.acknowledged:
            return Outcome.unknown("the gateway had it, and now denies that"), standing
        wanted = await refunds.is_wanted(self._database, refund)
        if wanted is None:
            return Outcome.unknown("the service is on hold"), standing
        if not wanted:
            return _GONE if proven else Outcome.unknown(_GONE.detail), standing
        if not await refunds.mark_sent(self._database, standing, self._lease):
            return Outcome.unknown("it has been sent or closed meanwhile"), standing
        async with self._database.connection() as db:
            sent = await refunds.find(db, refund.refund_id)
        return await self._gateway.refund(refund), sent or standing

    async def ask_again(self, refund_id: str) -> None:
        """A bank can send a refund back weeks after the processor has called it a success."""
        async with self._database.connection() as db:
            standing = await refunds.find(db, refund_id)
        if standing is None or standing.status == "failed":
            return
        outcome = await self._gateway.look_up_refund(standing.refund)
        if outcome and outcome.status == "unknown":
            raise NoAnswerError(outcome.detail)
        if (
            outcome
            and outcome.status == "declined"
            and not await self._close(standing, "failed", outcome)
        ):
            raise NoAnswerError("the refund has changed meanwhile")

    async def _close(self, standing: Standing, result: RefundResult, outcome: Outcome) -> bool:
        detail = outcome.detail or "the gateway says that it failed"
        async with open_intake(self._database, Origin("gateway")) as intake:
            closed = await refunds.close(intake, standing, result, detail, outcome.reference)
        await self._signaler.send(intake.signals)
        return closed
