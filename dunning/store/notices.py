"""Notices that the rules have decided on, and what became of each."""

from dataclasses import dataclass
from typing import Literal

from dunning.rules.inputs import NoticeFailed, Undelivered
from dunning.rules.state import Notice
from dunning.store import snapshots
from dunning.store.database import Database
from dunning.store.inbox import Origin
from dunning.store.intake import open_intake
from dunning.store.outbox import Outbox
from dunning.store.signals import Signal

Outcome = Literal["sent", "dropped", Undelivered]


@dataclass(frozen=True)
class Waiting:
    number: int
    episode: int
    kind: Notice
    # How often the mail server may have taken it without saying so.
    copies: int


async def waiting(
    database: Database, subscription_id: str, destination: str, outbox: Outbox
) -> list[Waiting]:
    """The column `outcome` is the mail's. Of posted notices, only the outbox keeps count."""
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT number, episode, kind, copies FROM notices
            WHERE subscription_id = $1 AND number > $2 AND number <= $3
                AND (outcome IS NULL OR $4 <> 'mail')
            ORDER BY number
            """,
            subscription_id,
            outbox.sent,
            outbox.wanted,
            destination,
        )
    return [Waiting(**row) for row in rows]


async def count_copy(
    database: Database, subscription_id: str, notice: Waiting, version: int
) -> bool:
    """Counted before it is sent, so a crash counts. False if anything has happened meanwhile."""
    async with database.connection() as db:
        return bool(
            await db.fetchval(
                f"""
                UPDATE notices SET copies = copies + 1
                WHERE subscription_id = $1 AND number = $2 AND outcome IS NULL AND copies = $4
                    AND NOT {snapshots.ON_HOLD} AND EXISTS (
                        SELECT FROM subscriptions
                        WHERE id = $1 AND version = $3 AND pending_inputs = 0)
                RETURNING true
                """,  # noqa: S608 - a constant
                subscription_id,
                notice.number,
                version,
                notice.copies,
            )
        )


async def uncount_copy(database: Database, subscription_id: str, notice: Waiting) -> None:
    """The mail server has said that it did not take it."""
    async with database.connection() as db:
        await db.execute(
            "UPDATE notices SET copies = $3 WHERE subscription_id = $1 AND number = $2",
            subscription_id,
            notice.number,
            notice.copies,
        )


_CLOSE = """
WITH closed AS (
    UPDATE notices SET outcome = $3
    WHERE subscription_id = $1 AND number = $2 AND outcome IS NULL RETURNING episode
), line AS (
    INSERT INTO timeline (subscription_id, at, kind, value, why)
    SELECT $1, dunning_now(), 'mail', $3, $4 FROM closed
)
SELECT $3 IS NOT DISTINCT FROM (
    SELECT outcome FROM notices
    WHERE subscription_id = $1 AND episode = closed.episode AND outcome <> 'dropped'
    ORDER BY number DESC LIMIT 1)
FROM closed
"""


async def close(
    database: Database, subscription_id: str, notice: Waiting, outcome: Outcome, why: str
) -> list[Signal]:
    """One that has failed becomes an input, for which the signals are returned."""
    arguments = (subscription_id, notice.number, outcome, why)
    if outcome in {"sent", "dropped"}:
        async with database.connection() as db:
            await db.execute(_CLOSE, *arguments)
        return []
    async with open_intake(database, Origin("mail")) as intake:
        waiting_inputs = await snapshots.lock(intake.db, subscription_id)
        if (again := await intake.db.fetchval(_CLOSE, *arguments)) is not None:
            report = NoticeFailed(notice=notice.kind, cause=outcome, why=why, again=again)
            await intake.enqueue(subscription_id, report, waiting_inputs)
    return intake.signals
