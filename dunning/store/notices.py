"""Notices that the rules have decided on, and what became of each."""

from dataclasses import dataclass

from dunning.rules.state import Notice
from dunning.store.database import Database


@dataclass(frozen=True)
class Waiting:
    number: int
    episode: int
    kind: Notice


async def waiting(database: Database, subscription_id: str, up_to: int) -> list[Waiting]:
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT number, episode, kind FROM notices
            WHERE subscription_id = $1 AND number <= $2 AND outcome IS NULL ORDER BY number
            """,
            subscription_id,
            up_to,
        )
    return [Waiting(**row) for row in rows]


async def close(
    database: Database, subscription_id: str, notice: Waiting, outcome: str, why: str
) -> None:
    async with database.connection() as db:
        await db.execute(
            """
            WITH closed AS (
                UPDATE notices SET outcome = $3
                WHERE subscription_id = $1 AND number = $2 AND outcome IS NULL RETURNING number
            )
            INSERT INTO timeline (subscription_id, at, kind, value, why)
            SELECT $1, now(), 'mail', $3, $4 FROM closed
            """,
            subscription_id,
            notice.number,
            outcome,
            why,
        )
