"""What reporting some failures would do, worked out without doing it."""

from collections.abc import Sequence
from datetime import UTC, datetime

from dunning.errors import RejectedError
from dunning.rules.catalogue import Policies
from dunning.rules.inputs import Input
from dunning.rules.machine import advance
from dunning.rules.opening import check_fits
from dunning.rules.state import Subscription
from dunning.rules.step import RefusedError
from dunning.schemas import Forecast, RenewalFailure, policy_for
from dunning.store.database import Database
from dunning.store.failures import command_of


async def forecast(
    database: Database, policies: Policies, failures: Sequence[RenewalFailure]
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
    return [_one(failure, policies, owners, states) for failure in failures]


def _one(
    failure: RenewalFailure,
    policies: Policies,
    owners: dict[str, str | None],
    states: dict[str, Subscription],
) -> Forecast:
    id_, now = failure.subscription_id, datetime.now(UTC)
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
    if not step.episode.retries and not state.in_arrears:
        return Forecast(outcome="past_deadline")
    return Forecast(outcome="charged_at_once" if step.state.attempt else "scheduled")
