"""The connection pool, and one error for every way that Postgres can be away."""

import socket
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import asyncpg

from dunning.clock import Clock, TestClock
from dunning.errors import SetupError
from dunning.store.address import BAD_URL, Address, read_address

if TYPE_CHECKING:
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Connection = asyncpg.Connection

# After one of these, the pool's other connections are likely to be useless too.
_MOVED = (
    OSError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    asyncpg.PostgresConnectionError,
    asyncpg.AdminShutdownError,
    asyncpg.CrashShutdownError,
    asyncpg.ReadOnlySQLTransactionError,
    # A migration has changed a table under a prepared statement.
    asyncpg.InvalidCachedStatementError,
)
_AWAY = (
    *_MOVED,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
)
_READ_ONLY = "the server accepts no writes, as a standby or a demoted primary does not"


class UnavailableError(Exception):
    """Postgres cannot be reached, or cannot work just now."""


def _cause(error: Exception) -> str:
    if isinstance(error, asyncpg.TargetServerAttributeNotMatched):
        return _READ_ONLY
    return "no answer in time" if isinstance(error, TimeoutError) else str(error) or repr(error)


class Database:
    def __init__(self, pool: "asyncpg.Pool[asyncpg.Record]", address: Address) -> None:
        self._pool, self.address, self.clock = pool, address, Clock()
        # What `store/tallies.py` has counted and not yet saved.
        self.tallies: Counter[tuple[str, str]] = Counter()

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        try:
            async with self._pool.acquire(timeout=10) as connection:
                try:
                    yield connection
                except _MOVED:
                    # A demoted server keeps its connections open, and the pool would keep them.
                    await self._pool.expire_connections()
                    raise
        except _AWAY as error:
            raise UnavailableError(_cause(error)) from error

    async def read_clock(self) -> None:
        """A database that belongs to a test clock brings its time to whoever opens it."""
        async with self.connection() as db:
            if await db.fetchval("SELECT to_regclass('dunning_test_clock') IS NOT NULL"):
                self.clock = TestClock(await db.fetchval("SELECT dunning_now()"))

    async def require_writable(self) -> None:
        async with self.connection() as connection:
            if await connection.fetchval("SHOW transaction_read_only", timeout=5) == "on":
                raise asyncpg.ReadOnlySQLTransactionError(_READ_ONLY)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self.connection() as connection, connection.transaction():
            yield connection


async def _no_reset(_: Any) -> None:
    """We keep no session state, so the pool's round trip to clear it is saved."""


async def _keep_alive(address: Address, connection: Any) -> None:
    # asyncpg has no option for this. A Unix socket, or a kernel, may know none of it.
    with suppress(OSError, AttributeError):
        tcp = connection._transport.get_extra_info("socket")
        tcp.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in address.tcp_options.items():
            tcp.setsockopt(socket.IPPROTO_TCP, option, value)


async def _pool_arguments(address: Address) -> dict[str, Any]:
    """Asks the server whether a pooler such as PgBouncer stands in front of it."""
    probe = await asyncpg.connect(**address.arguments, statement_cache_size=0, command_timeout=10)
    try:
        [(pid, path, role, name)] = await probe.fetch(
            "SELECT pg_backend_pid(), current_setting('search_path'), quote_ident(current_user),"
            " quote_ident(current_database())"
        )
        first_schema = await probe.fetchval("SELECT current_schema()")
        # A pooler makes up the process id that it gives at the start.
        pooled = address.says_pooled or pid != probe.get_server_pid()
    finally:
        probe.terminate()
    schema = address.schema
    if not pooled:
        return {"server_settings": {"search_path": f'"{schema}"'}} if schema else {}
    if schema and schema not in {first_schema, path.strip('"')}:
        raise SetupError(
            f"a pooler cannot pass on the schema {schema}. Give dunning a role of its own, run "
            f"`ALTER ROLE {role} IN DATABASE {name} SET search_path = {schema}`, "
            "and make the pooler reconnect"
        )
    # Each transaction may get another server connection, which lacks what was prepared before.
    return {"statement_cache_size": 0}


@asynccontextmanager
async def open_database(
    url: str, size: int = 10, schema: str | None = None
) -> AsyncIterator[Database]:
    address = read_address(url, schema)
    try:
        arguments = address.arguments | await _pool_arguments(address)
    except (*_AWAY, asyncpg.PostgresError) as error:
        raise SetupError(f"cannot use Postgres at DUNNING_DATABASE_URL: {_cause(error)}") from None
    except (ValueError, IndexError, OverflowError):
        # Its own text may quote a piece of the password.
        raise SetupError(BAD_URL) from None
    pool = await asyncpg.create_pool(
        min_size=0,
        max_size=size,
        command_timeout=30,
        init=partial(_keep_alive, address),
        reset=_no_reset,
        **arguments,
    )
    try:
        database = Database(pool, address)
        try:
            await database.read_clock()
        except UnavailableError as error:
            raise SetupError(f"cannot use Postgres at DUNNING_DATABASE_URL: {error}") from None
        yield database
    finally:
        pool.terminate()


async def lock_name(db: Connection, kind: str, name: str = "") -> None:
    """Hold a lock, until the transaction ends, on something that may have no row."""
    await db.execute("SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))", kind, name)


async def lock_names(db: Connection, kind: str, names: list[str]) -> None:
    """In one order, so that two callers cannot each wait for the other."""
    await db.execute(
        "SELECT pg_advisory_xact_lock(hashtext($1), key)"
        " FROM (SELECT hashtext(unnest($2::text[])) AS key ORDER BY 1) AS keys",
        kind,
        names,
    )
