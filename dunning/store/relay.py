"""Finding subscriptions that a crash, an outage or a terminated workflow has left waiting."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from asyncpg import Record

from dunning.store import outbox, snapshots
from dunning.store.database import Connection, Database
from dunning.store.signals import Signal

# When the workflow should next have acted. A charge that the gateway has not settled is no timer.
TIMER = """
CASE WHEN state->'attempt'->>'phase' IN ('unknown', 'pending') THEN timer_at ELSE wake_at END
"""
OLDEST_OVERDUE = f"""
SELECT id, date_part('epoch', dunning_now() - {TIMER}) AS seconds FROM subscriptions
WHERE wake_at < dunning_now() AND {TIMER} < dunning_now() ORDER BY seconds DESC LIMIT 1
"""  # noqa: S608 - a constant


async def claim_overdue(
    database: Database, destinations: Collection[str], limit: int
) -> tuple[list[Signal], bool]:
    """Claim subscriptions whose check is due. Each is checked again later, ever more rarely.

    Returns those that turn out to be waiting, and whether more checks may be due.
    """
    async with database.connection() as db:
        rows = await db.fetch(
            f"""
            WITH due AS MATERIALIZED (
                SELECT id, {TIMER} <= dunning_now() AS overdue,
                  pending_inputs > 0 OR wake_at <= dunning_now() OR EXISTS (
                    SELECT FROM deliveries
                    WHERE subscription_id = s.id AND sent < wanted AND lane = ANY ($1)
                        AND NOT (held AND lane IN ('mail', 'notices'))
                        AND coalesce(retry_at < dunning_now(), true)
                    OFFSET 0) AS waiting, -- Without the offset, Postgres hashes the whole table.
                  (SELECT min(retry_at) FROM deliveries
                   WHERE subscription_id = s.id AND sent < wanted
                       AND retry_at > dunning_now() AND isfinite(retry_at)) AS retry_at
                FROM subscriptions AS s WHERE check_at <= dunning_now()
                ORDER BY check_at LIMIT $2 FOR NO KEY UPDATE SKIP LOCKED
            )
            UPDATE subscriptions AS s SET
                checks = checks + 1,
                check_at = CASE
                    WHEN waiting THEN dunning_now() + interval '15 seconds' * 2 ^ least(checks, 5)
                    ELSE least(wake_at, retry_at) + interval '60 seconds' END
            FROM due WHERE s.id = due.id RETURNING s.id, waiting, overdue, checks
            """,  # noqa: S608 - a constant
            list(destinations),
            limit,
        )
        signals = [await _signal_for(db, row, destinations) for row in rows if row["waiting"]]
        return signals, len(rows) == limit


async def _signal_for(db: Connection, row: Record, destinations: Collection[str]) -> Signal:
    # A worker may have died before it sent the events, or before it could tell the workflow.
    events = await outbox.hand_over_events(db, row["id"]) if "events" in destinations else None
    try:
        snapshot = await snapshots.read_existing(db, row["id"], 50)
    except ValueError:
        # An unreadable row fails in its own workflow, where it shows, and blocks no other.
        return Signal(row["id"], None)
    signal = Signal.of(snapshot)
    woken = "redeliver" if snapshot.resends.keys() & snapshot.backlog.keys() else None
    # If the database has gone back in time, the workflow sleeps by a later state until it is told.
    overdue = "timer_overdue" if row["overdue"] else None
    cause = signal.cause or overdue or woken or (events.cause if events else None)
    return replace(signal, cause=cause, late=bool(row["overdue"]) or row["checks"] > 1)


async def count_waiting(database: Database, subscription_ids: Sequence[str]) -> int:
    async with database.connection() as db:
        count: int = await db.fetchval(
            "SELECT count(*) FROM subscriptions WHERE id = ANY ($1) AND pending_inputs > 0",
            list(subscription_ids),
        )
    return count


async def check_soon(database: Database, subscription_ids: Sequence[str]) -> None:
    """Temporal could not be reached, so the relay should try again without backing off."""
    async with database.connection() as db:
        await db.execute(
            """
            UPDATE subscriptions SET check_at = dunning_now() + interval '1 second', checks = 0
            WHERE id = ANY (ARRAY(
                SELECT id FROM subscriptions WHERE id = ANY ($1) FOR NO KEY UPDATE SKIP LOCKED))
            """,
            list(subscription_ids),
        )


async def oldest_overdue(database: Database) -> tuple[str, float] | None:
    """The subscription whose workflow is the most behind, and by how many seconds."""
    async with database.connection() as db:
        row = await db.fetchrow(OLDEST_OVERDUE)
    return (row["id"], row["seconds"]) if row else None
