"""Who is signed in to the console. A session is known by a digest of its cookie."""

from datetime import timedelta

from dunning.store.database import Database


async def start(database: Database, digest: str, name: str, lasts: timedelta) -> None:
    async with database.connection() as db:
        await db.execute("DELETE FROM console_sessions WHERE expires_at < now()")
        insert = "INSERT INTO console_sessions VALUES ($1, $2, now() + $3)"
        await db.execute(insert, digest, name, lasts)


async def name_of(database: Database, digest: str) -> str | None:
    async with database.connection() as db:
        name: str | None = await db.fetchval(
            "SELECT name FROM console_sessions WHERE digest = $1 AND expires_at > now()", digest
        )
    return name


async def end(database: Database, digest: str) -> None:
    async with database.connection() as db:
        await db.execute("DELETE FROM console_sessions WHERE digest = $1", digest)
