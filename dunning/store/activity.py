"""Who did what."""

from dataclasses import dataclass

import asyncpg

from dunning.rules.roles import Via
from dunning.store.database import Connection, Database


@dataclass(frozen=True)
class Deed:
    actor: str
    via: Via
    action: str
    # The invoice, the customer, the key or whatever else it was done to.
    subject: str | None = None
    reason: str | None = None
    claimed: str | None = None


async def record(db: Connection, deed: Deed, subscription_id: str | None = None) -> None:
    await db.execute(
        "INSERT INTO dunning_activity"
        " (actor, via, action, subject, reason, claimed, subscription_id)"
        " VALUES ($1, $2, $3, $4, $5, $6, $7)",
        deed.actor,
        deed.via,
        deed.action,
        deed.subject,
        deed.reason,
        deed.claimed,
        subscription_id,
    )


async def latest(
    database: Database, actor: str | None, before: int | None, limit: int
) -> list[asyncpg.Record]:
    whose = "actor = $1" if actor else "$1::text IS NULL"
    async with database.connection() as db:
        return await db.fetch(
            f"SELECT * FROM dunning_activity WHERE {whose} AND id < $2 ORDER BY id DESC LIMIT $3",  # noqa: S608
            actor,
            before or 2**62,
            limit,
        )
