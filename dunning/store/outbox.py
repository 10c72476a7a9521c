"""What each destination is still to be sent. A subscription has one outbox for each.

The destinations are `benefits`, `events`, `mail`, the renewal `clock`, and the billing system. The
column `lane` holds the destination.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta

import asyncpg
from pydantic_core import from_json

from dunning.rules.step import BillingUpdate
from dunning.schemas import Event
from dunning.store.database import Connection, Database
from dunning.store.signals import Signal

# The billing system as a destination, under the name that the database and the metrics have for it.
BILLING = "orders"

# A sender starts no call after WORK, and no call lasts LEASE - WORK, so two never overlap.
WORK = timedelta(seconds=5)
LEASE = timedelta(seconds=30)


class OutboxBusyError(Exception):
    """An earlier sender may still be at work, and a newer message must not overtake it."""


@dataclass
class Outbox:
    sent: int
    wanted: int
    deadline: float
    held_at: int | None = None

    @property
    def has_time(self) -> bool:
        return asyncio.get_running_loop().time() < self.deadline


@asynccontextmanager
async def lease_outbox(
    database: Database, subscription_id: str, destination: str, *, first_try: bool = False
) -> AsyncIterator[Outbox]:
    """Be the outbox's only sender. `sent` is saved at the end, also after a failure."""
    deadline = asyncio.get_running_loop().time() + WORK.total_seconds()
    async with database.connection() as db:
        row = await db.fetchrow(
            """
            UPDATE deliveries SET leased_until = now() + $3
            WHERE subscription_id = $1 AND lane = $2 AND coalesce(leased_until < now(), true)
                AND NOT (handed_over AND $4)
            RETURNING sent, wanted, leased_until
            """,
            subscription_id,
            destination,
            LEASE,
            first_try,
        )
    if row is None:
        raise OutboxBusyError
    outbox, in_flight = Outbox(row["sent"], row["wanted"], deadline), False
    try:
        yield outbox
    except asyncio.CancelledError:
        in_flight = True
        raise
    finally:
        async with database.connection() as db:
            await db.execute(
                """
                UPDATE deliveries SET
                    sent = greatest(sent, $3), leased_until = nullif(leased_until, $4),
                    handed_over = handed_over AND greatest(sent, $3) < wanted
                WHERE subscription_id = $1 AND lane = $2
                """,
                subscription_id,
                destination,
                outbox.sent,
                None if in_flight else row["leased_until"],
            )


async def hand_over_events(db: Connection, subscription_id: str) -> Signal | None:
    """Leave the unsent events, if there are any, to the workflow. Returns what tells it so."""
    unsent = await db.fetchval(
        """
        UPDATE deliveries SET handed_over = true
        WHERE subscription_id = $1 AND lane = 'events' AND sent < wanted RETURNING true
        """,
        subscription_id,
    )
    return Signal(subscription_id, "events_waiting") if unsent else None


def event_of(row: asyncpg.Record) -> Event:
    return Event(id=row["id"], type=row["type"], timestamp=row["at"], data=from_json(row["data"]))


async def next_billing_update(
    database: Database, subscription_id: str, after: int
) -> BillingUpdate | None:
    async with database.connection() as db:
        body = await db.fetchval(
            "SELECT body FROM orders WHERE subscription_id = $1 AND number > $2"
            " ORDER BY number LIMIT 1",
            subscription_id,
            after,
        )
    return BillingUpdate.model_validate_json(body) if body else None


async def note_outcome(
    database: Database, subscription_id: str, kind: str, value: str, why: str
) -> None:
    """Put a delivery's outcome on the timeline."""
    async with database.connection() as db:
        await db.execute(
            "INSERT INTO timeline (subscription_id, at, kind, value, why)"
            " VALUES ($1, now(), $2, $3, $4)",
            subscription_id,
            kind,
            value,
            why,
        )


async def flag_once(database: Database, subscription_id: str, kind: str, why: str) -> None:
    """For what is found again each time that the billing system is read."""
    async with database.connection() as db:
        await db.execute(
            """
            INSERT INTO timeline (subscription_id, at, kind, value, why)
            SELECT $1, now(), 'flag', $2, $3 WHERE NOT EXISTS (
                SELECT FROM timeline WHERE subscription_id = $1 AND kind = 'flag' AND why = $3)
            """,
            subscription_id,
            kind,
            why,
        )


async def events_after(
    database: Database, subscription_id: str, sequence: int, limit: int = 100
) -> list[Event]:
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT id, type, at, data FROM events
            WHERE subscription_id = $1 AND sequence > $2 ORDER BY sequence LIMIT $3
            """,
            subscription_id,
            sequence,
            limit,
        )
    return [event_of(row) for row in rows]
