"""What each destination is still to be sent. A subscription has one outbox for each.

The destinations are `benefits`, `events`, `mail`, posted `notices`, the renewal `clock`, and the
billing system. The column `lane` holds the destination.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import asyncpg
from pydantic_core import from_json

from dunning.errors import NoAnswerError
from dunning.rules.step import BillingUpdate, FlagKind
from dunning.schemas import Event
from dunning.store import destinations
from dunning.store.database import Connection, Database, UnavailableError, lock_name
from dunning.store.signals import Signal

# A sender starts no call after WORK, and no HTTP call lasts LEASE - WORK, so two never overlap. A
# mail can take longer, so the lease is renewed while it does.
WORK = timedelta(seconds=5)
LEASE = timedelta(seconds=30)


class OutboxBusyError(Exception):
    """An earlier sender may still be at work, and a newer message must not overtake it."""


class OutboxLostError(Exception):
    """A failover has lost the step that first filled it."""


@dataclass
class Outbox:
    sent: int
    wanted: int
    deadline: float
    leased_until: datetime | None
    # Set if it can go no further until the state has moved past this version.
    held_at: int | None = None
    # The destination has taken something, and so is working.
    reached: bool = False
    # After a failure, it is not tried again sooner than this.
    least_gap: timedelta = timedelta(0)
    # Why it was not emptied, and when to try again. Without a time, the receiver is gone.
    error: NoAnswerError | None = None
    retry_in: timedelta | None = None

    @property
    def has_time(self) -> bool:
        return asyncio.get_running_loop().time() < self.deadline

    def accepted(self, up_to: int) -> None:
        self.sent, self.reached = up_to, True


async def send_from(
    database: Database,
    subscription_id: str,
    destination: str,
    send: Callable[[Outbox], Awaitable[None]],
    *,
    first_try: bool = False,
) -> Outbox:
    """Run `send` as the outbox's only sender, unless the destination has asked for no calls."""
    key = (subscription_id, destination)
    deadline = asyncio.get_running_loop().time() + WORK.total_seconds()
    async with database.connection() as db:
        row = await db.fetchrow(
            """
            UPDATE deliveries SET leased_until = now() + $3, retry_at = NULL
            FROM dunning_destinations AS d
            WHERE subscription_id = $1 AND deliveries.lane = $2 AND d.lane = $2
                AND coalesce(leased_until < now(), true) AND NOT (handed_over AND $4)
            RETURNING sent, wanted, leased_until, deliveries.failing_since IS NOT NULL AS failed,
                d.failing_since IS NOT NULL AS outage,
                d.not_before > dunning_now() AS asked_to_wait,
                (SELECT version FROM subscriptions WHERE id = $1)
            """,
            *key,
            LEASE,
            first_try,
        )
        if row is None:
            exists = "SELECT true FROM deliveries WHERE subscription_id = $1 AND lane = $2"
            raise OutboxBusyError if await db.fetchval(exists, *key) else OutboxLostError
    outbox = Outbox(row["sent"], row["wanted"], deadline, row["leased_until"])
    behind = outbox.sent < outbox.wanted
    waits = behind and row["asked_to_wait"]
    async with _leased(database, key, outbox):
        try:
            if behind and not waits:
                await send(outbox)
        except NoAnswerError as error:
            outbox.error = error
    if row["failed"] and outbox.sent > row["sent"]:
        await destinations.note_progress(database, *key)
    if row["outage"] and outbox.reached:
        await destinations.note_success(database, destination)
    if waits or outbox.error:
        outbox.retry_in = await destinations.note_failure(
            database, *key, outbox.error, outbox.least_gap
        )
        outbox.held_at = None if outbox.retry_in else row["version"]
    return outbox


@asynccontextmanager
async def _leased(database: Database, key: tuple[str, str], outbox: Outbox) -> AsyncIterator[None]:
    """Keeps the lease while the block runs. `sent` is saved at the end, also after a failure."""

    async def renew() -> None:
        while True:
            await asyncio.sleep(LEASE.total_seconds() / 3)
            with suppress(UnavailableError):
                async with database.connection() as db:
                    outbox.leased_until = await db.fetchval(
                        "UPDATE deliveries SET leased_until = now() + $4"
                        " WHERE subscription_id = $1 AND lane = $2 AND leased_until = $3"
                        " RETURNING leased_until",
                        *key,
                        outbox.leased_until,
                        LEASE,
                    )

    renewing = asyncio.create_task(renew())
    try:
        yield
    except asyncio.CancelledError:
        # A call may still be on its way, so the lease is left to run out.
        outbox.leased_until = None
        raise
    finally:
        renewing.cancel()
        async with database.connection() as db:
            await db.execute(
                """
                UPDATE deliveries SET
                    sent = greatest(sent, $3), leased_until = nullif(leased_until, $4),
                    handed_over = handed_over AND greatest(sent, $3) < wanted
                WHERE subscription_id = $1 AND lane = $2
                """,
                *key,
                outbox.sent,
                outbox.leased_until,
            )


async def hand_over_events(db: Connection, subscription_id: str) -> Signal | None:
    """Leave the unsent events, if there are any, to the workflow. Returns what tells it so."""
    due = await db.fetchval(
        """
        UPDATE deliveries SET handed_over = true
        WHERE subscription_id = $1 AND lane = 'events' AND sent < wanted
        RETURNING retry_at IS DISTINCT FROM 'infinity'
        """,
        subscription_id,
    )
    return Signal(subscription_id, "events_waiting") if due else None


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
            " VALUES ($1, dunning_now(), $2, $3, $4)",
            subscription_id,
            kind,
            value,
            why,
        )


async def flag_once(database: Database, subscription_id: str, kind: FlagKind, why: str) -> None:
    """For what is found again each time that the billing system is read."""
    async with database.transaction() as db:
        # Two events of one change are read at the same time.
        await lock_name(db, "flag", subscription_id)
        await db.execute(
            """
            INSERT INTO timeline (subscription_id, at, kind, value, why)
            SELECT $1, dunning_now(), 'flag', $2, $3 WHERE NOT EXISTS (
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
