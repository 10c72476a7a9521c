"""The test clock's time, and the work that its worker must find without a signal."""

from dataclasses import dataclass
from datetime import datetime

from dunning.clock import TestClock
from dunning.store.database import Database

# Columns whose default is the real time. Changing that in a migration would lock the busiest tables
# of a running service, for no gain there.
_STAMPED = {
    "subscriptions": ["updated_at"],
    "inputs": ["accepted_at"],
    "idempotency_keys": ["created_at"],
    "holds": ["since"],
    "stripe_events": ["received_at"],
    "stripe_connection": ["since"],
    "dunning_activity": ["at"],
    "dunning_mails": ["at"],
    "dunning_refunds": ["asked_at", "check_at"],
}


async def install(database: Database, start: datetime) -> None:
    """Stop the database's clock for good."""
    async with database.transaction() as db:
        await db.execute(
            """
            CREATE TABLE dunning_test_clock (at timestamptz NOT NULL);
            CREATE TABLE dunning_test_clock_targets (key text PRIMARY KEY, at timestamptz NOT NULL);
            CREATE OR REPLACE FUNCTION dunning_now(real_time timestamptz DEFAULT now())
            RETURNS timestamptz LANGUAGE sql STABLE AS 'SELECT at FROM dunning_test_clock'
            """
        )
        await db.execute(
            ";".join(
                f"ALTER TABLE {table} ALTER {column} SET DEFAULT dunning_now()"
                for table, columns in _STAMPED.items()
                for column in columns
            )
        )
        await db.execute("INSERT INTO dunning_test_clock VALUES ($1)", start)
    await database.read_clock()


async def target_of(database: Database, key: str, at: datetime) -> datetime:
    """Where the advance with this idempotency key ends: at this time, if the key is new."""
    async with database.connection() as db:
        target: datetime = await db.fetchval(
            "INSERT INTO dunning_test_clock_targets AS old VALUES ($1, $2)"
            " ON CONFLICT (key) DO UPDATE SET at = old.at RETURNING at",
            key,
            at,
        )
    return target


async def move(database: Database, to: datetime) -> None:
    assert isinstance(database.clock, TestClock)
    async with database.connection() as db:
        await db.execute("UPDATE dunning_test_clock SET at = $1", to)
    database.clock.at = to


async def resume(database: Database) -> list[str]:
    """Prepare for a worker that remembers no timer. Returns the subscriptions to start."""
    async with database.transaction() as db:
        # There is only one worker, so a lease that is left belongs to a process that was killed.
        await db.execute(
            """
            UPDATE attempts SET leased_until = NULL WHERE leased_until IS NOT NULL;
            UPDATE dunning_refunds SET leased_until = NULL WHERE leased_until IS NOT NULL;
            UPDATE deliveries SET leased_until = NULL WHERE leased_until IS NOT NULL;
            -- The workflows are to set each renewal's timer again, and to send the waiting events.
            UPDATE deliveries SET sent = wanted - 1 WHERE lane = 'clock';
            UPDATE deliveries SET handed_over = true WHERE lane = 'events' AND sent < wanted
            """
        )
        rows = await db.fetch(
            "SELECT id FROM subscriptions WHERE wake_at IS NOT NULL"
            " UNION SELECT subscription_id FROM deliveries WHERE sent < wanted"
        )
    return [row["id"] for row in rows]


@dataclass(frozen=True)
class Unfinished:
    # Each waiting input's id, and its subscription.
    inputs: dict[int, str]
    stripe_events: list[str]
    refunds: list[str]


async def unfinished(database: Database) -> Unfinished:
    """The relay leaves these some seconds for their signal, which a still clock never gives."""
    async with database.connection() as db:
        [(inputs, events, refunds)] = await db.fetch(
            """
            SELECT ARRAY(SELECT (id, subscription_id) FROM inputs
                         WHERE applied_at IS NULL AND subscription_id IS NOT NULL ORDER BY id),
                   ARRAY(SELECT id FROM stripe_events WHERE check_at IS NOT NULL),
                   ARRAY(SELECT id FROM dunning_refunds WHERE check_at IS NOT NULL)
            """
        )
    return Unfinished(dict(inputs), events, refunds)
