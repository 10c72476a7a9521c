"""Who is signed in to the console. A session is known by a digest of its cookie."""

from datetime import timedelta

from dunning.rules.roles import Caller
from dunning.store import activity
from dunning.store.database import Database, lock_name

TRIES_FOR_A_NAME, TRIES_FROM_A_SOURCE = 10, 50


async def start(database: Database, digest: str, who: Caller, lasts: timedelta) -> None:
    async with database.connection() as db:
        await db.execute("DELETE FROM console_sessions WHERE expires_at < now()")
        await db.execute(
            "INSERT INTO console_sessions VALUES ($1, $2, now() + $3, $4, $5, $6)",
            digest,
            who.name,
            lasts,
            who.role,
            who.via,
            who.key_id,
        )
        await activity.record(db, activity.Deed(who.name, who.via, "sign in", f"as {who.role}"))


async def holder(database: Database, digest: str) -> Caller | None:
    async with database.connection() as db:
        row = await db.fetchrow(
            """
            SELECT name, role, via, key_id FROM console_sessions
            WHERE digest = $1 AND expires_at > now() AND NOT EXISTS (
                SELECT FROM dunning_keys WHERE id = key_id AND revoked_at IS NOT NULL)
            """,
            digest,
        )
    return Caller(**row) if row else None


async def end(database: Database, digest: str) -> None:
    async with database.connection() as db:
        await db.execute("DELETE FROM console_sessions WHERE digest = $1", digest)


async def take_try(database: Database, source: str, name: str) -> int | None:
    """Counted before the password is looked at, so that guesses sent together all count.

    None if there have been too many in the last minute.
    """
    async with database.transaction() as db:
        await lock_name(db, "sign in")
        await db.execute("DELETE FROM dunning_sign_in_tries WHERE at < now() - interval '1 minute'")
        taken: int | None = await db.fetchval(
            """
            INSERT INTO dunning_sign_in_tries (source, name)
            SELECT $1, $2 FROM dunning_sign_in_tries WHERE source = $1
            HAVING count(*) FILTER (WHERE name = $2) < $3 AND count(*) < $4 RETURNING id
            """,
            source,
            name,
            TRIES_FOR_A_NAME,
            TRIES_FROM_A_SOURCE,
        )
    return taken


async def give_back_try(database: Database, try_id: int) -> None:
    async with database.connection() as db:
        await db.execute("DELETE FROM dunning_sign_in_tries WHERE id = $1", try_id)
