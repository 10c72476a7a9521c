"""Numbered SQL migrations."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from time import monotonic

import asyncpg

from dunning.errors import SetupError
from dunning.store.database import Connection, Database, UnavailableError

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 3600
# While a migration waits for a lock, everything else that needs the table waits behind it.
_LOCK_TIMEOUT = "500ms"
_LONGEST_PAUSE_SECONDS = 15

_TAKEN = (asyncpg.DuplicateTableError, asyncpg.DuplicateFunctionError, asyncpg.DuplicateObjectError)


def migrations() -> dict[str, str]:
    scripts = (files("dunning.store") / "migrations").iterdir()
    found = {s.name.removesuffix(".sql"): s.read_text() for s in scripts if s.name.endswith(".sql")}
    return dict(sorted(found.items()))


async def _missing(db: Connection) -> dict[str, str]:
    applied = set()
    if await db.fetchval("SELECT to_regclass('dunning_migrations') IS NOT NULL"):
        applied = {row["name"] for row in await db.fetch("SELECT name FROM dunning_migrations")}
    return {name: sql for name, sql in migrations().items() if name not in applied}


async def migrate(database: Database) -> list[str]:
    """Apply what is missing, all or nothing. A second process waits, then finds nothing to do."""
    give_up_at, pause = monotonic() + _PATIENCE_SECONDS, 1.0
    try:
        while (applied := await _try(database)) is None:
            holders = await _lock_holders(database)
            if monotonic() > give_up_at:
                raise SetupError(f"nothing was migrated: for an hour, {holders} held a table")
            log.warning("The migration waits for %s, and tries again in %gs", holders, pause)
            await asyncio.sleep(pause)
            pause = min(pause * 2, _LONGEST_PAUSE_SECONDS)
    except UnavailableError as error:
        raise SetupError(f"Postgres went away ({error}); run `dunning migrate` again") from None
    return applied


@asynccontextmanager
async def alone(database: Database, task: str) -> AsyncIterator[Connection]:
    """A transaction that waits until no other process is at that task."""
    async with database.transaction() as db:
        # Hosted roles often come with timeouts of some seconds.
        for timeout in ("statement", "lock", "idle_in_transaction_session"):
            await db.execute(f"SET LOCAL {timeout}_timeout = 0")
        await db.execute(
            "SELECT pg_advisory_xact_lock(hashtext($1))", task, timeout=_PATIENCE_SECONDS
        )
        yield db


async def _try(database: Database) -> list[str] | None:
    """Returns None, having changed nothing, if a table is in use."""
    try:
        async with alone(database, "dunning migrations") as db:
            await db.execute(f"SET LOCAL lock_timeout = '{_LOCK_TIMEOUT}'")
            if not await db.fetchval("SELECT to_regclass('dunning_migrations') IS NOT NULL"):
                await _begin_ledger(database, db)
            missing = await _missing(db)
            for name, sql in missing.items():
                await db.execute(sql, timeout=_PATIENCE_SECONDS)
                await db.execute("INSERT INTO dunning_migrations (name) VALUES ($1)", name)
            await _copy_grants(db, _tables(missing))
    except (asyncpg.LockNotAvailableError, asyncpg.DeadlockDetectedError):
        return None
    except asyncpg.PostgresError as error:
        advice = await _advice(database, error)
        raise SetupError(f"nothing was migrated: {error.args[0]}{advice}") from None
    return list(missing)


async def _begin_ledger(database: Database, db: Connection) -> None:
    """An empty ledger beside the real one would have forgotten who has paid, so it is refused."""
    address = database.address
    schema = address.schema
    exists = await db.fetchval("SELECT true FROM pg_namespace WHERE nspname = $1", schema)
    if not (exists or address.has_search_path) and (other := await _other_ledger(db)):
        raise SetupError(
            f"the tables are in the schema {other} already; set DUNNING_DATABASE_SCHEMA={other}. "
            "For a second, empty ledger, create its schema yourself and name that one"
        )
    if schema and not exists:
        await db.execute(f'CREATE SCHEMA "{schema}"')
    await db.execute(
        "CREATE TABLE dunning_migrations"
        " (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
    )


async def _other_ledger(db: Connection) -> str | None:
    schema: str | None = await db.fetchval(
        "SELECT schemaname FROM pg_tables"
        " WHERE tablename = 'dunning_migrations' AND tableowner = current_user"
    )
    return schema


async def _lock_holders(database: Database) -> str:
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT pid, application_name FROM pg_stat_activity
            WHERE datname = current_database() AND pid <> pg_backend_pid() AND pid IN (
                SELECT pid FROM pg_locks JOIN pg_class ON oid = relation
                WHERE granted AND relnamespace = (
                    SELECT relnamespace FROM pg_class
                    WHERE oid = to_regclass('dunning_migrations')))
            ORDER BY xact_start NULLS FIRST LIMIT 3
            """
        )
    named = (f"{name or 'a client'} (process {pid})" for pid, name in rows)
    return ", ".join(named) or "other transactions"


async def _advice(database: Database, error: asyncpg.PostgresError) -> str:
    if isinstance(error, _TAKEN):
        return (
            ". The database holds something else under a name that dunning needs; "
            "set DUNNING_DATABASE_SCHEMA=dunning to keep its tables in a schema of their own"
        )
    if not isinstance(error, asyncpg.InsufficientPrivilegeError | asyncpg.InvalidSchemaNameError):
        return ""
    async with database.connection() as db:
        [(role, owner)] = await db.fetch(
            "SELECT quote_ident(current_user), (SELECT relowner::regrole::text FROM pg_class"
            " WHERE oid = to_regclass('dunning_migrations'))"
        )
    if owner:
        return f". Run `dunning migrate` as {owner}, which owns the tables"
    schema = database.address.schema or "dunning"
    return (
        f". The role {role} may not create tables. Have the database's owner run "
        f"`CREATE SCHEMA {schema} AUTHORIZATION {role}` (or, if that schema exists, "
        f"`GRANT ALL ON SCHEMA {schema} TO {role}`), and set DUNNING_DATABASE_SCHEMA={schema}"
    )


async def require_migrated(database: Database) -> None:
    try:
        async with database.connection() as db:
            await _require_access(db)
            missing = await _missing(db)
    except UnavailableError as error:
        raise SetupError(f"cannot use Postgres at DUNNING_DATABASE_URL: {error}") from None
    if missing:
        lacks = "has no tables yet" if missing == migrations() else f"lacks {', '.join(missing)}"
        raise SetupError(f"the database {lacks}; run `dunning migrate`")


def _tables(scripts: dict[str, str]) -> list[str]:
    return re.findall(r"CREATE TABLE (\w+)", "".join(scripts.values()))


async def _copy_grants(db: Connection, tables: list[str]) -> None:
    """The service may run as another role, and must be able to use a new table from the start."""
    grants = await db.fetch(
        """
        SELECT format('GRANT SELECT, INSERT, UPDATE, DELETE ON %I TO %s', name, grantee::regrole)
        FROM pg_class, aclexplode(relacl), unnest($1::text[]) AS name
        WHERE oid = to_regclass('inputs') AND privilege_type = 'INSERT'
            AND grantee NOT IN (0, relowner)
        """,
        tables,
    )
    for (grant,) in grants:
        await db.execute(grant)


async def _require_access(db: Connection) -> None:
    grant = await db.fetchval(
        """
        SELECT format('GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA %s TO %I',
                      relnamespace::regnamespace, current_user)
        FROM pg_class, unnest('{SELECT,INSERT,UPDATE}'::text[]) AS privilege
        WHERE relname = ANY ($1) AND NOT has_table_privilege(oid, privilege)
            AND (relname <> 'dunning_migrations' OR privilege = 'SELECT')
            AND relnamespace = (
                SELECT relnamespace FROM pg_class WHERE oid = to_regclass('dunning_migrations'))
        """,
        ["dunning_migrations", *_tables(migrations())],
    )
    if grant:
        raise SetupError(f"this role may not use the tables; have their owner run `{grant}`")
