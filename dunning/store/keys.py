"""Named API keys. Only a digest of each is kept."""

import secrets
from hashlib import sha256

from dunning.errors import ConflictError, NotFoundError
from dunning.rules.roles import Caller, Role
from dunning.schemas import Key
from dunning.store.database import Database
from dunning.store.intake import Intake

PREFIX = "dk_"


def new_secret() -> str:
    return f"{PREFIX}{secrets.token_hex(32)}"


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


async def create(intake: Intake, name: str, role: Role, secret: str) -> None:
    if not await intake.db.fetchval(
        "INSERT INTO dunning_keys (name, role, digest, created_by) VALUES ($1, $2, $3, $4)"
        " ON CONFLICT DO NOTHING RETURNING true",
        name,
        role,
        _digest(secret),
        intake.origin.actor,
    ):
        raise ConflictError(f"there is a key named {name} already; revoke it first")


async def revoke(intake: Intake, name: str) -> None:
    if await intake.db.fetchval(
        "UPDATE dunning_keys SET revoked_at = now()"
        " WHERE lower(name) = lower($1) AND revoked_at IS NULL RETURNING true",
        name,
    ):
        return
    if not await intake.db.fetchval(
        "SELECT true FROM dunning_keys WHERE lower(name) = lower($1)", name
    ):
        raise NotFoundError(f"no key is named {name}")
    intake.repeat("the key is revoked already")


async def listed(database: Database) -> list[Key]:
    async with database.connection() as db:
        rows = await db.fetch("SELECT * FROM dunning_keys ORDER BY revoked_at NULLS FIRST, name")
    return [Key(**row) for row in rows]


async def holder(database: Database, secret: str) -> Caller | None:
    """Asked for each request, so that a revocation holds at once in every process."""
    if not secret.startswith(PREFIX):
        return None
    async with database.connection() as db:
        row = await db.fetchrow(
            """
            WITH key AS (SELECT * FROM dunning_keys WHERE digest = $1 AND revoked_at IS NULL),
            used AS (
                UPDATE dunning_keys SET last_used_at = now() WHERE id = (SELECT id FROM key)
                    AND coalesce(last_used_at < now() - interval '10 minutes', true))
            SELECT id AS key_id, name, role FROM key
            """,
            _digest(secret),
        )
    return Caller(**row, via="key") if row else None


async def is_named(database: Database, name: str) -> bool:
    async with database.connection() as db:
        found = "SELECT true FROM dunning_keys WHERE dunning_fold(name) = dunning_fold($1)"
        return bool(await db.fetchval(found, name))
