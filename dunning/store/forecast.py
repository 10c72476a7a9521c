"""What reporting some failures would do, worked out without doing it."""

from collections.abc import Sequence
from datetime import datetime

from dunning.errors import RejectedError
from dunning.rules.catalogue import Policies
from dunning.rules.inputs import Answer, Input
from dunning.rules.machine import advance
from dunning.rules.opening import check_fits
from dunning.rules.state import Subscription
from dunning.rules.step import RefusedError
from dunning.schemas import Forecast, RenewalFailure, policy_for
from dunning.store import customers
from dunning.store.database import Database
from dunning.store.failures import command_of


async def forecast(
    database: Database, policies: Policies, failures: Sequence[RenewalFailure], *, mails: bool
) -> list[Forecast]:
    async with database.connection() as db:
        invoices = await db.fetch(
            """
            SELECT id, subscription_id FROM invoices WHERE id = ANY ($1)
            UNION SELECT invoice_id, NULL FROM inputs
            WHERE invoice_id = ANY ($1) AND subscription_id IS NULL
            """,
            [failure.invoice_id for failure in failures],
        )
        rows = await db.fetch(
            "SELECT id, state FROM subscriptions WHERE id = ANY ($1)",
            [failure.subscription_id for failure in failures],
        )
    owners = {row["id"]: row["subscription_id"] for row in invoices}
    states = {row["id"]: Subscription.model_validate_json(row["state"]) for row in rows}
    known = await customers.contacts(database, [failure.customer.id for failure in failures])
    return [
        _one(
            each,
            policies,
            owners,
            states,
            mails and bool(each.customer.email or known[each.customer.id].email),
            database.clock.now(),
        )
        for each in failures
    ]


def _one(
    failure: RenewalFailure,
    policies: Policies,
    owners: dict[str, str | None],
    states: dict[str, Subscription],
    can_be_mailed: bool,
    now: datetime,
) -> Forecast:
    id_ = failure.subscription_id
    if (owner := owners.get(failure.invoice_id)) and owner != id_:
        return Forecast(outcome="refused", why=f"the invoice belongs to subscription {owner}")
    if failure.invoice_id in owners:
        return Forecast(outcome="nothing", why="the invoice is already known")
    state = states.get(id_) or Subscription(id=id_)
    try:
        command = command_of(failure, policy_for(failure, policies), None, now)
        check_fits(state, command)
    except (RejectedError, RefusedError) as error:
        return Forecast(outcome="refused", why=str(error))
    step = advance(state, [Input(id=0, command=command)], now)
    if ignored := [entry for entry in step.entries if entry.kind == "ignored"]:
        return Forecast(outcome="nothing", why=ignored[0].why)
    if step.state.episode is None:
        return Forecast(outcome="nothing", why="the policy writes it off")
    charged = step.state.attempt is not None
    past_deadline = not step.episode.retries and not state.in_arrears
    notices = any(entry.kind == "notice" for entry in step.entries)
    if attempt := step.state.attempt:
        declined = Answer(attempt_id=attempt.id, status="declined", decline_code="do_not_honor")
        step = advance(step.state, [], now, declined)
        notices |= any(entry.kind == "notice" for entry in step.entries)
    after = step.state
    return Forecast(
        outcome="past_deadline" if past_deadline else "charged_at_once" if charged else "scheduled",
        charged=charged,
        mailed=notices and can_be_mailed,
        access=after.access if after.access not in {state.access, "full"} else None,
        status=after.status if after.status != state.status else None,
    )
