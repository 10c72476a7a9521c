"""What the API reads."""

import asyncio

from dunning.errors import InvalidError, NotFoundError
from dunning.rules.machine import advance
from dunning.rules.state import Status, Subscription
from dunning.schemas import EventPage, Invoice, Timeline, TimelineEntry
from dunning.store import invoices, snapshots
from dunning.store.database import Connection, Database, lock_name
from dunning.store.outbox import event_of

# A read that follows a write gives the workflow this long to catch up.
_CATCH_UP_PAUSES = (0.02, 0.03, 0.05, 0.1, 0.1, 0.2, 0.2, 0.3)

# A card update for an id never seen makes a row, but no subscription that we know anything of.
KNOWN = "(customer_id IS NOT NULL OR status = 'canceled')"


_ENTRIES = """
SELECT *, (SELECT reference FROM attempts WHERE attempts.id = attempt_id)
FROM timeline WHERE subscription_id = $1
"""


async def _catch_up(database: Database, subscription_id: str) -> None:
    for pause in _CATCH_UP_PAUSES:
        async with database.connection() as db:
            waiting = await db.fetchval(
                f"SELECT pending_inputs FROM subscriptions WHERE id = $1 AND {KNOWN}",  # noqa: S608
                subscription_id,
            )
        if waiting is None:
            raise NotFoundError(f"no subscription {subscription_id} is known")
        if not waiting:
            return
        await asyncio.sleep(pause)


async def subscription(database: Database, subscription_id: str) -> Subscription:
    """The state with every accepted input counted in, even while no worker is running."""
    await _catch_up(database, subscription_id)
    async with database.connection() as db:
        snapshot = await snapshots.read_existing(db, subscription_id)
    state = snapshot.state.model_copy(update={"on_hold": snapshot.on_hold})
    return advance(state, snapshot.inputs, database.clock.now()).state if snapshot.inputs else state


async def subscriptions(
    database: Database, status: Status | None, customer: str | None, after: str | None, limit: int
) -> list[Subscription]:
    """`customer` is an id, or an email address in any case."""
    whose = "$4::text IS NULL"
    if customer:
        by_email = "SELECT id FROM customers WHERE lower(email) = lower($4)"
        whose = f"customer_id = ANY (ARRAY({by_email}) || $4::text)"
    chosen = "status = $3" if status else "$3::text IS NULL"
    async with database.connection() as db:
        rows = await db.fetch(
            f"SELECT state || jsonb_build_object('on_hold', {snapshots.ON_HOLD}) AS state"  # noqa: S608
            f" FROM subscriptions WHERE id > $1 AND version > 0 AND {KNOWN}"
            f" AND {chosen} AND {whose} ORDER BY id LIMIT $2",
            after or "",
            limit,
            status,
            customer,
        )
    return [Subscription.model_validate_json(row["state"]) for row in rows]


async def invoice(database: Database, invoice_id: str) -> Invoice:
    async with database.connection() as db:
        owner = await invoices.owner_of(db, invoice_id)
        snapshot = await snapshots.read_existing(db, owner, None, invoice_id) if owner else None
    found = snapshot and snapshot.informed(database.clock.now()).invoice(invoice_id)
    if not (owner and found):
        raise NotFoundError(f"no invoice {invoice_id} is known")
    return Invoice(
        id=invoice_id,
        subscription_id=owner,
        status=found.status,
        amount_due=found.amount_due if found.owing else 0,
        currency=found.currency or None,
    )


async def timeline(database: Database, subscription_id: str, after: int, limit: int) -> Timeline:
    await _catch_up(database, subscription_id)
    async with database.connection() as db:
        rows = await db.fetch(
            f"{_ENTRIES} AND id > $2 ORDER BY id LIMIT $3",
            subscription_id,
            after,
            limit + 1,
        )
    more = len(rows) > limit
    return Timeline(
        data=[TimelineEntry(**row) for row in rows[:limit]],
        has_more=more,
        next=str(rows[limit - 1]["id"]) if more else None,
    )


async def events(database: Database, after: str | None, limit: int) -> EventPage:
    async with database.transaction() as db:
        position = 0
        if after:
            position = await _position_of(db, after)
        await _place_events(db, None, limit + 1)
        rows = await db.fetch(
            "SELECT id, type, at, data FROM events WHERE position > $1 ORDER BY position LIMIT $2",
            position,
            limit + 1,
        )
    data = [event_of(row) for row in rows[:limit]]
    return EventPage(data=data, has_more=len(rows) > limit, next=data[-1].id if data else after)


async def _position_of(db: Connection, event_id: str) -> int:
    select = "SELECT position, written FROM events WHERE id = $1"
    row = await db.fetchrow(select, event_id)
    if row is None:
        raise InvalidError("after", "is not the id of an event")
    if row["position"] is None:
        # The id came by webhook, before anybody had read that far in the feed.
        await _place_events(db, row["written"], None)
    position: int = await db.fetchval(select, event_id)
    return position


async def _place_events(db: Connection, up_to: int | None, limit: int | None) -> None:
    """Give committed events their place in the feed, one reader at a time."""
    await lock_name(db, "event feed")
    await db.execute(
        """
        UPDATE events SET position = placed.position FROM (
            SELECT id, row_number() OVER (ORDER BY written)
                + (SELECT coalesce(max(position), 0) FROM events) AS position
            FROM events WHERE position IS NULL AND coalesce(written <= $1, true)
            ORDER BY written LIMIT $2
        ) AS placed WHERE events.id = placed.id
        """,
        up_to,
        limit,
    )


async def latest_entries(
    database: Database, subscription_id: str, limit: int
) -> dict[int, TimelineEntry]:
    """Newest first, by their ids."""
    async with database.connection() as db:
        rows = await db.fetch(f"{_ENTRIES} ORDER BY id DESC LIMIT $2", subscription_id, limit)
    return {row["id"]: TimelineEntry(**row) for row in rows}


async def paid_invoices(database: Database, subscription_id: str) -> list[str]:
    """The latest invoices that have had a payment."""
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT invoice_id FROM timeline WHERE subscription_id = $1 AND kind = 'payment'
            GROUP BY invoice_id ORDER BY max(id) DESC LIMIT 24
            """,
            subscription_id,
        )
    return [row["invoice_id"] for row in rows]


async def secret(database: Database, name: str) -> str:
    async with database.connection() as db:
        value: str = await db.fetchval("SELECT value FROM secrets WHERE name = $1", name)
    return value
