"""Who is signed in to the console. A session is known by a digest of its cookie."""

from datetime import timedelta

import asyncpg

from dunning.rules.identity import Identity, RoleLists
from dunning.rules.roles import Caller
from dunning.schemas import Session
from dunning.store import activity
from dunning.store.database import Database, lock_name
from dunning.store.intake import Intake

TRIES_FOR_A_NAME, TRIES_FROM_A_SOURCE = 10, 50


_OPEN = """
    SELECT * FROM console_sessions WHERE expires_at > now() AND NOT EXISTS (
        SELECT FROM dunning_keys WHERE id = key_id AND revoked_at IS NOT NULL)
"""


async def start(
    database: Database, digest: str, who: Caller, identity: Identity | None, lasts: timedelta
) -> None:
    async with database.connection() as db:
        await db.execute("DELETE FROM console_sessions WHERE expires_at < now()")
        await db.execute(
            "INSERT INTO console_sessions (digest, name, expires_at, role, via, key_id, identity)"
            " VALUES ($1, $2, now() + $3, $4, $5, $6, $7)",
            digest,
            who.name,
            lasts,
            who.role,
            who.via,
            who.key_id,
            identity and identity.model_dump_json(),
        )
        await activity.record(db, activity.Deed(who.name, who.via, "sign in", f"as {who.role}"))


def _as_it_stands(row: asyncpg.Record, lists: RoleLists) -> Session | None:
    role = row["role"]
    if row["via"] == "oidc":
        # A session that 0.3.0 began has no identity, so nothing shows that its role still holds.
        role = row["identity"] and lists.role_of(Identity.model_validate_json(row["identity"]))
    return Session(**{**row, "role": role}) if role else None


async def find(database: Database, lists: RoleLists, digest: str) -> Session | None:
    async with database.connection() as db:
        row = await db.fetchrow(f"{_OPEN} AND digest = $1", digest)
    return _as_it_stands(row, lists) if row else None


async def listed(database: Database, lists: RoleLists) -> list[Session]:
    async with database.connection() as db:
        rows = await db.fetch(f"{_OPEN} ORDER BY id DESC")
    return [session for row in rows if (session := _as_it_stands(row, lists))]


async def name_of(database: Database, session_id: int) -> str | None:
    async with database.connection() as db:
        name: str | None = await db.fetchval(
            "SELECT name FROM console_sessions WHERE id = $1", session_id
        )
    return name


async def end(intake: Intake, session_id: int) -> None:
    ended = "DELETE FROM console_sessions WHERE id = $1 RETURNING true"
    if not await intake.db.fetchval(ended, session_id):
        intake.repeat(f"no session with the number {session_id} is open")


async def sign_out(database: Database, digest: str) -> None:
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
