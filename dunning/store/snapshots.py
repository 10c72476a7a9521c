"""Reading a subscription's state together with the inputs that it has not yet taken in."""

from datetime import datetime

from dunning.rules.fields import Frozen
from dunning.rules.inputs import Input, InvoiceRefunded, InvoiceReversed, RenewalFailed
from dunning.rules.machine import absorb
from dunning.rules.state import Invoice, Subscription
from dunning.store import legacy_invoices
from dunning.store.database import Connection, Database

_NEED_PAYMENTS = RenewalFailed | InvoiceReversed | InvoiceRefunded

ON_HOLD = "EXISTS (SELECT FROM holds WHERE released_at IS NULL)"
BACKLOG = """
SELECT coalesce(json_object_agg(lane, wanted ORDER BY lane), '{}') FROM deliveries
WHERE subscription_id = $1 AND sent < wanted AND (lane <> 'events' OR handed_over)
    AND retry_at IS DISTINCT FROM 'infinity'
"""
RESENDS = """
SELECT coalesce(json_object_agg(lane, resends), '{}') FROM deliveries
WHERE subscription_id = $1 AND resends > 0
"""


class Snapshot(Frozen):
    version: int
    state: Subscription
    inputs: list[Input]
    # More inputs are waiting behind these.
    more: bool
    # For each destination with a backlog, the sequence number that it must reach.
    backlog: dict[str, int]
    # For each destination, a number that rises whenever its wait for the next try is cut short.
    resends: dict[str, int] = {}
    # The service is on hold, whether or not the state knows of it yet.
    on_hold: bool = False

    def informed(self, now: datetime) -> Subscription:
        """The state with every waiting input counted in."""
        state = absorb(self.state, self.inputs, now).state if self.inputs else self.state
        return state.model_copy(update={"on_hold": True}) if self.on_hold else state


class _Row(Snapshot):
    invoices: list[Invoice]


def new_state(subscription_id: str) -> str:
    return Subscription(id=subscription_id).model_dump_json()


async def lock(db: Connection, subscription_id: str, *, likely_new: bool = False) -> int:
    """Lock a subscription, creating it if need be, and return how many inputs are waiting."""
    select = "SELECT pending_inputs FROM subscriptions WHERE id = $1 FOR NO KEY UPDATE"
    waiting: int | None = None if likely_new else await db.fetchval(select, subscription_id)
    if waiting is None:
        waiting = await db.fetchval(
            """
            INSERT INTO subscriptions (id, state) VALUES ($1, seeded($2))
            ON CONFLICT (id) DO UPDATE SET checks = subscriptions.checks RETURNING pending_inputs
            """,
            subscription_id,
            new_state(subscription_id),
        )
    assert waiting is not None
    return waiting


async def read(
    db: Connection, subscription_id: str, limit: int | None = None, invoice_id: str | None = None
) -> Snapshot | None:
    """`limit` bounds the inputs. `invoice_id` is brought back into the state if it is settled."""
    text = await db.fetchval(
        f"""
        WITH waiting AS (
            SELECT id, command, invoice_id, from_billing FROM inputs
            WHERE subscription_id = $1 AND applied_at IS NULL ORDER BY id LIMIT $2
        )
        SELECT json_build_object(
            'version', version,
            'state', state,
            'more', coalesce(pending_inputs > $2, false),
            'inputs', ARRAY(
                SELECT json_build_object(
                    'id', id, 'command', command, 'from_billing', from_billing)
                FROM waiting ORDER BY id),
            'invoices', ARRAY(
                SELECT record FROM invoices
                WHERE id = ANY (ARRAY(SELECT invoice_id FROM waiting) || $3::text)
                    AND record IS NOT NULL),
            'on_hold', {ON_HOLD},
            'resends', ({RESENDS}),
            'backlog', ({BACKLOG}))
        FROM subscriptions WHERE id = $1
        """,  # noqa: S608 - a constant
        subscription_id,
        limit,
        invoice_id,
    )
    if text is None:
        return None
    fields = dict(_Row.model_validate_json(text))
    # The stored state drops settled invoices to stay small; those that an input names come back.
    state: Subscription = fields["state"]
    state.invoices += [each for each in fields.pop("invoices") if not state.invoice(each.id)]
    commands = (item.command for item in fields["inputs"])
    judged = {c.invoice_id for c in commands if isinstance(c, _NEED_PAYMENTS)}
    for invoice in state.invoices:
        if invoice.id in {invoice_id, *judged} and legacy_invoices.is_incomplete(invoice):
            await legacy_invoices.complete(db, state, invoice)
    return Snapshot(**fields)


async def informed(
    database: Database, subscription_id: str, invoice_id: str | None = None
) -> Subscription:
    """The state with every accepted input counted in, and that invoice even if it is settled."""
    async with database.connection() as db:
        snapshot = await read_existing(db, subscription_id, None, invoice_id)
    return snapshot.informed(database.clock.now())


async def read_existing(
    db: Connection, subscription_id: str, limit: int | None = None, invoice_id: str | None = None
) -> Snapshot:
    snapshot = await read(db, subscription_id, limit, invoice_id)
    assert snapshot is not None, "subscriptions are never deleted"
    return snapshot
