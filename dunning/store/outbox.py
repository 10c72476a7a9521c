"""What each receiver is still owed. A lane is one receiver's queue for one subscription."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta

import asyncpg
from pydantic_core import from_json

from dunning.rules.step import Order
from dunning.schemas import Event
from dunning.store.database import Connection, Database

# A sender starts no call after WORK, and no call lasts LEASE - WORK, so two never overlap.
WORK = timedelta(seconds=5)
LEASE = timedelta(seconds=30)


class LaneBusyError(Exception):
    """An earlier sender may still be at work, and a newer message must not overtake it."""


@dataclass
class Lane:
    sent: int
    wanted: int
    deadline: float
    held_at: int | None = None

    @property
    def has_time(self) -> bool:
        return asyncio.get_running_loop().time() < self.deadline


@asynccontextmanager
async def hold_lane(
    database: Database, subscription_id: str, name: str, *, first_try: bool = False
) -> AsyncIterator[Lane]:
    """Be the lane's only sender. `sent` is saved at the end, also after a failure."""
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
            name,
            LEASE,
            first_try,
        )
    if row is None:
        raise LaneBusyError
    lane, in_flight = Lane(row["sent"], row["wanted"], deadline), False
    try:
        yield lane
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
                name,
                lane.sent,
                None if in_flight else row["leased_until"],
            )


async def hand_over(db: Connection, subscription_id: str) -> bool:
    """Leave the unsent events to the workflow. True if it has yet to be told."""
    newly = await db.fetchval(
        """
        UPDATE deliveries SET handed_over = true
        WHERE subscription_id = $1 AND lane = 'events' AND sent < wanted AND NOT handed_over
        RETURNING true
        """,
        subscription_id,
    )
    return bool(newly)


def event_of(row: asyncpg.Record) -> Event:
    return Event(id=row["id"], type=row["type"], timestamp=row["at"], data=from_json(row["data"]))


async def next_order(database: Database, subscription_id: str, after: int) -> Order | None:
    async with database.connection() as db:
        body = await db.fetchval(
            "SELECT body FROM orders WHERE subscription_id = $1 AND number > $2"
            " ORDER BY number LIMIT 1",
            subscription_id,
            after,
        )
    return Order.model_validate_json(body) if body else None


async def note(database: Database, subscription_id: str, kind: str, value: str, why: str) -> None:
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
