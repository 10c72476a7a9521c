"""The connection pool, and one error for every way that Postgres can be away."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import asyncpg

from dunning.errors import SetupError

if TYPE_CHECKING:
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Connection = asyncpg.Connection

_AWAY = (
    OSError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
    asyncpg.ReadOnlySQLTransactionError,
)


class UnavailableError(Exception):
    """Postgres cannot be reached, or cannot work just now."""


async def _no_reset(_: Any) -> None:
    """We keep no session state, so the pool's round trip to clear it is saved."""


class Database:
    def __init__(self, pool: "asyncpg.Pool[asyncpg.Record]") -> None:
        self._pool = pool

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        try:
            async with self._pool.acquire(timeout=10) as connection:
                yield connection
        except _AWAY as error:
            raise UnavailableError(str(error) or type(error).__name__) from error

    async def ping(self) -> None:
        async with self.connection() as connection:
            await connection.execute("SELECT 1")

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self.connection() as connection, connection.transaction():
            yield connection


@asynccontextmanager
async def open_database(url: str, size: int = 10) -> AsyncIterator[Database]:
    if not url.startswith(("postgres://", "postgresql://")):
        raise SetupError("DUNNING_DATABASE_URL must look like postgresql://user:password@host/name")
    pool = await asyncpg.create_pool(
        url, min_size=0, max_size=size, timeout=5, command_timeout=30, reset=_no_reset
    )
    try:
        database = Database(pool)
        try:
            async with database.connection():
                pass
        except (UnavailableError, ValueError) as error:
            raise SetupError(f"cannot use Postgres at DUNNING_DATABASE_URL: {error}") from None
        yield database
    finally:
        pool.terminate()


async def lock_name(db: Connection, kind: str, name: str = "") -> None:
    """Hold a lock, until the transaction ends, on something that may have no row."""
    await db.execute("SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))", kind, name)
