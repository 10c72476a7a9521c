"""Finding subscriptions that a crash, an outage or a terminated workflow has left waiting."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

from dunning.rules.inputs import RenewalFailed
from dunning.rules.money import money
from dunning.store import outbox, snapshots
from dunning.store.database import Database
from dunning.store.snapshots import Snapshot

# When the workflow should next have acted. A charge that the gateway has not settled is no timer.
_TIMER = """
CASE WHEN state->'attempt'->>'phase' IN ('unknown', 'pending') THEN timer_at ELSE wake_at END
"""
OLDEST_OVERDUE = f"""
SELECT id, date_part('epoch', now() - {_TIMER}) AS seconds FROM subscriptions
WHERE wake_at < now() AND {_TIMER} < now() ORDER BY seconds DESC LIMIT 1
"""  # noqa: S608 - a constant


@dataclass(frozen=True)
class Wakeup:
    subscription_id: str
    # The type of the newest waiting input. Without one, the workflow need only be running.
    news: str | None
    customer_id: str | None
    owed: str | None
    # It has had time to act, so its workflow may be somewhere that no worker looks.
    late: bool = False

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        state, commands = snapshot.state, [item.command for item in snapshot.inputs]
        customer_id = state.customer_id
        owed = (
            money(state.amount_due, state.currency) if state.amount_due and state.currency else None
        )
        for command in commands:
            if isinstance(command, RenewalFailed) and owed is None:
                customer_id, owed = command.customer_id, money(command.amount, command.currency)
        return cls(state.id, commands[-1].type if commands else None, customer_id, owed)


class Waker(Protocol):
    async def wake(self, wakeups: Sequence[Wakeup]) -> None:
        """Signal each workflow, starting it if need be. What fails is left to the relay."""

    async def take_up(self, event_ids: Sequence[str]) -> None:
        """Start the workflow of each stored Stripe event. What fails is left to the relay."""

    async def reachable(self) -> bool: ...


async def claim_overdue(
    database: Database, lanes: Collection[str], limit: int
) -> tuple[list[Wakeup], bool]:
    """Claim subscriptions whose check is due. Each is checked again later, ever more rarely.

    Returns those that turn out to be waiting, and whether more checks may be due.
    """
    async with database.connection() as db:
        rows = await db.fetch(
            f"""
            WITH due AS MATERIALIZED (
                SELECT id, {_TIMER} <= now() AS overdue,
                  pending_inputs > 0 OR wake_at <= now() OR EXISTS (
                    SELECT FROM deliveries
                    WHERE subscription_id = s.id AND sent < wanted AND lane = ANY ($1)
                        AND NOT (held AND lane = 'mail')
                    OFFSET 0) AS waiting -- Without the offset, Postgres hashes the whole table.
                FROM subscriptions AS s WHERE check_at <= now()
                ORDER BY check_at LIMIT $2 FOR NO KEY UPDATE SKIP LOCKED
            )
            UPDATE subscriptions AS s SET
                checks = checks + 1,
                check_at = CASE
                    WHEN waiting THEN now() + interval '15 seconds' * 2 ^ least(checks, 5)
                    ELSE wake_at + interval '60 seconds' END
            FROM due WHERE s.id = due.id RETURNING s.id, waiting, overdue, checks
            """,  # noqa: S608 - a constant
            list(lanes),
            limit,
        )
        wakeups = []
        for row in rows:
            if not row["waiting"]:
                continue
            try:
                # A worker may have died before it sent them, or before it could tell the workflow.
                await outbox.hand_over(db, row["id"])
                snapshot = await snapshots.read_existing(db, row["id"], 50)
                wakeup = replace(Wakeup.of(snapshot), late=row["overdue"] or row["checks"] > 1)
                if row["overdue"]:
                    # If the database has gone back in time, the workflow sleeps by a later state.
                    wakeup = replace(wakeup, news=wakeup.news or "timer_overdue")
                if "events" in snapshot.backlog and "events" in lanes:
                    wakeup = replace(wakeup, news=wakeup.news or "events_waiting")
                wakeups.append(wakeup)
            except ValueError:
                # An unreadable row fails in its own workflow, where it shows, and blocks no other.
                wakeups.append(Wakeup(row["id"], None, None, None))
        return wakeups, len(rows) == limit


async def check_soon(database: Database, subscription_ids: Sequence[str]) -> None:
    """Temporal could not be reached, so the relay should try again without backing off."""
    async with database.connection() as db:
        await db.execute(
            """
            UPDATE subscriptions SET check_at = now() + interval '1 second', checks = 0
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
