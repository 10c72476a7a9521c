"""Numbered SQL migrations."""

from importlib.resources import files

from dunning.errors import SetupError
from dunning.store.database import Connection, Database

_PATIENCE_SECONDS = 3600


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
    async with database.transaction() as db:
        await db.execute(
            "SELECT pg_advisory_xact_lock(hashtext('dunning migrations'))",
            timeout=_PATIENCE_SECONDS,
        )
        await db.execute(
            "CREATE TABLE IF NOT EXISTS dunning_migrations"
            " (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        missing = await _missing(db)
        for name, sql in missing.items():
            await db.execute(sql, timeout=_PATIENCE_SECONDS)
            await db.execute("INSERT INTO dunning_migrations (name) VALUES ($1)", name)
    return list(missing)


async def require_migrated(database: Database) -> None:
    async with database.connection() as db:
        if missing := await _missing(db):
            raise SetupError(f"the database lacks {', '.join(missing)}; run `dunning migrate`")
