"""The short way in for a subscription's first failure. It writes what `Intake.failure` would."""

from datetime import UTC, datetime

from dunning.errors import InvalidError
from dunning.rules.catalogue import Policies
from dunning.rules.limits import advised_until
from dunning.rules.money import money
from dunning.schemas import RenewalFailure, policy_for
from dunning.store.database import Database
from dunning.store.inbox import SIGNAL_WITHIN
from dunning.store.intake import command_of
from dunning.store.relay import Wakeup
from dunning.store.snapshots import new_state


async def accept(
    database: Database,
    failure: RenewalFailure,
    policies: Policies,
    key: str | None,
    fingerprint: str,
) -> Wakeup | None:
    """None means that nothing was written, and that `Intake` must decide."""
    if failure.amount == 0:
        return None
    try:
        policy = policy_for(failure, policies)
        command = command_of(failure, policy, failure.customer.timezone, datetime.now(UTC))
    except InvalidError:
        # It may be the repeat of a request that was sound under an earlier policy file.
        return None
    async with database.connection() as db:
        accepted = await db.fetchval(
            "SELECT accept_first_failure($1, $2, $3, $4, $5, $6, $7, $8, $9)",
            failure.subscription_id,
            new_state(failure.subscription_id),
            command.model_dump_json(),
            failure.customer.model_dump_json(),
            failure.action_url,
            advised_until(command.advice_code, command.failed_at),
            SIGNAL_WITHIN,
            key,
            fingerprint,
        )
    owed = money(failure.amount, failure.currency)
    wakeup = Wakeup(failure.subscription_id, command.type, failure.customer.id, owed)
    return wakeup if accepted else None
