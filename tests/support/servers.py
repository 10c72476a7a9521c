"""A test process's real Postgres, and the Temporal server that it starts if a test needs one."""

from contextlib import AsyncExitStack, asynccontextmanager
from uuid import uuid4

import asyncpg

from dunning.store.database import open_database
from dunning.store.migrate import migrate
from workers.dev.child_processes import free_port
from workers.dev.postgres import running_postgres
from workers.dev.temporal import find_temporal, running_temporal
from workers.temporal import connect

# No test cuts the power, and waiting for the disk is what makes a busy machine's pauses long.
_NO_SYNC = ["-c", "fsync=off", "-c", "full_page_writes=off", "-c", "synchronous_commit=off"]
_NO_SQLITE_SYNC = "--sqlite-pragma=synchronous=OFF"


class Servers:
    def __init__(self, folder, postgres_url, admin, exits):
        self.postgres_url, self.temporal_address, self.temporal = postgres_url, None, None
        self._folder, self._admin, self._exits = folder, admin, exits
        self._databases = []

    async def start_temporal(self):
        if self.temporal is None:
            self.temporal_address = await self._exits.enter_async_context(
                temporal_server(find_temporal(), self._folder)
            )
            self.temporal = await connect(self.temporal_address)

    async def new_database(self, template="migrated", name=None):
        if name is None:
            self._databases.append(name := f"test_{uuid4().hex}")
        await self._admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        return f"{self.postgres_url.removesuffix('postgres')}{name}"

    async def drop_databases(self):
        while self._databases:
            await self._admin.execute(f"DROP DATABASE {self._databases.pop()} WITH (FORCE)")


@asynccontextmanager
async def temporal_server(program, folder, *flags):
    """Gives its address."""
    port = free_port()
    async with running_temporal(program, folder, port, None, [_NO_SQLITE_SYNC, *flags]):
        yield f"127.0.0.1:{port}"


@asynccontextmanager
async def running_servers(folder):
    async with AsyncExitStack() as exits:
        postgres = await exits.enter_async_context(running_postgres(folder, "test", None, _NO_SYNC))
        admin = await exits.enter_async_context(
            asyncpg.create_pool(postgres.url, min_size=1, max_size=1)
        )
        servers = Servers(folder, postgres.url, admin, exits)
        async with open_database(await servers.new_database("template0", "migrated")) as database:
            await migrate(database)
        yield servers
