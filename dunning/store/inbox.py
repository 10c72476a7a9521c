"""Putting a command in a subscription's inbox, whose lock the caller holds."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from dunning import tracing
from dunning.rules.agenda import next_wake
from dunning.rules.inputs import Command
from dunning.rules.machine import advance
from dunning.rules.state import Subscription
from dunning.store import steps
from dunning.store.database import Connection
from dunning.store.snapshots import Snapshot

# If the signal is lost with the process that should have sent it, the relay sends it after this.
SIGNAL_WITHIN = timedelta(seconds=10)


@dataclass(frozen=True)
class Origin:
    actor: str
    reason: str | None = None
    from_billing: bool = False


API, STRIPE, CUSTOMER = Origin("api"), Origin("stripe", from_billing=True), Origin("customer")
# Stripe without Billing only moves the money, and the merchant's own system bills.
STRIPE_PAYMENTS = Origin("stripe")


async def store(
    db: Connection,
    subscription_id: str | None,
    command: Command,
    once: str | None = None,
    origin: Origin = API,
) -> int | None:
    """Returns the input's id, or None if one with the same `once` is already there."""
    stored: int | None = await db.fetchval(
        """
        WITH new AS (
            INSERT INTO inputs
                (subscription_id, invoice_id, command, once, actor, reason, from_billing,
                 traceparent)
            VALUES ($1, $2, $3, $4, $6, $7, $8, $9)
            ON CONFLICT (once) DO NOTHING RETURNING id
        ), counted AS (
            UPDATE subscriptions SET
                pending_inputs = pending_inputs + 1, check_at = least(check_at, dunning_now() + $5)
            WHERE id = $1 AND EXISTS (SELECT FROM new)
        )
        SELECT id FROM new
        """,
        subscription_id,
        getattr(command, "invoice_id", None),
        command.model_dump_json(),
        once,
        SIGNAL_WITHIN,
        origin.actor,
        origin.reason,
        origin.from_billing,
        tracing.traceparent(),
    )
    return stored


async def has(db: Connection, once: str) -> bool:
    return bool(await db.fetchval("SELECT true FROM inputs WHERE once = $1", once))


async def adopt_early_reports(db: Connection, subscription_id: str, invoice_id: str) -> bool:
    """Move what was reported of an invoice before it was known into its subscription's inbox."""
    adopted = await db.fetchval(
        """
        WITH early AS (
            UPDATE inputs SET subscription_id = $1
            WHERE invoice_id = $2 AND subscription_id IS NULL RETURNING id
        )
        UPDATE subscriptions SET
            pending_inputs = pending_inputs + (SELECT count(*) FROM early),
            check_at = least(check_at, dunning_now() + $3)
        WHERE id = $1 AND EXISTS (SELECT FROM early) RETURNING true
        """,
        subscription_id,
        invoice_id,
        SIGNAL_WITHIN,
    )
    return bool(adopted)


def at_rest(state: Subscription) -> bool:
    return state.attempt is None and next_wake(state) is None


async def record_if_quiet(db: Connection, snapshot: Snapshot, now: datetime) -> bool:
    """Apply the waiting inputs here and now if they leave a workflow nothing to do or send."""
    # A hold only makes it look at rest: mail may be waiting for the release.
    if snapshot.state.on_hold or not at_rest(snapshot.state):
        return False
    step = advance(snapshot.state, snapshot.inputs, now)
    sends = (
        step.billing_updates
        or step.clock_set
        or any(entry.kind in {"event", "notice"} for entry in step.entries)
    )
    if sends or not at_rest(step.state):
        return False
    return await steps.write(db, step, snapshot.version, destinations=(), acts=False) is not None
