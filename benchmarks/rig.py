"""Real Postgres and Temporal in a passing folder, and the product's processes on them."""

import asyncio
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

from benchmarks.failover import copy_as_standby, switch_over
from benchmarks.pgbouncer import configure
from dunning.store.database import Database, UnavailableError, open_database
from dunning.store.migrate import migrate
from workers.dev.child_processes import Child, free_port
from workers.dev.postgres import running_postgres
from workers.dev.temporal import find_temporal, running_temporal

KEY = "benchmark"
DUNNING = [sys.executable, "-c", "from workers.cli import main; main()"]
ROOT = Path(__file__).parents[1]


def hardware() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


async def until(
    probe: Callable[[], Awaitable[Any]], seconds: float | None, pause: float = 0.1
) -> Any:
    async with asyncio.timeout(seconds):
        while True:
            with suppress(httpx.TransportError, UnavailableError):
                if found := await probe():
                    return found
            await asyncio.sleep(pause)


class Process:
    def __init__(self, command: list[str], env: dict[str, str], log: Path, source: Path) -> None:
        self.command, self.env, self.log, self.source = command, env, log, source
        self.start()

    def start(self) -> None:
        with self.log.open("a") as output:
            self.popen = subprocess.Popen(  # noqa: S603
                self.command, env=self.env, stdout=output, stderr=output, cwd=self.source
            )

    def kill(self) -> None:
        self.popen.send_signal(signal.SIGKILL)
        self.popen.wait()


class Rig:
    database: Database

    def __init__(self, folder: Path, stack: AsyncExitStack) -> None:
        self.folder, self._stack = folder, stack
        self._ports = {
            name: free_port() for name in ("postgres", "standby", "temporal", "pgbouncer")
        }
        # The checkout whose code the next process runs.
        self.source = ROOT
        self._postgres_folder = folder
        self._stores: dict[str, tuple[AsyncExitStack, Child]] = {}
        self.temporal_address = f"127.0.0.1:{self._ports['temporal']}"
        self.api_port = free_port()
        self.url = f"http://127.0.0.1:{self.api_port}"
        self.env = {
            k: v for k, v in os.environ.items() if not k.startswith(("DUNNING_", "TEMPORAL_"))
        }
        self.env |= {"TEMPORAL_ADDRESS": self.temporal_address}
        self.set(api_key=KEY, url=self.url, public_url=self.url, gateway="sandbox")
        hosts = ",".join(f"127.0.0.1:{self._ports[name]}" for name in ("postgres", "standby"))
        self.set(database_url=f"postgresql://dunning:{KEY}@{hosts}/postgres")

    def set(self, **settings: object) -> None:
        self.env |= {f"DUNNING_{name.upper()}": str(value) for name, value in settings.items()}

    async def start_store(self, name: str) -> None:
        stack = await self._stack.enter_async_context(AsyncExitStack())
        if name == "postgres":
            postgres = await stack.enter_async_context(
                running_postgres(self._postgres_folder, KEY, self._ports[name])
            )
            self._primary_url = postgres.url
            self._stores[name] = stack, postgres.child
        else:
            server = running_temporal(
                find_temporal(self.folder), self.folder, self._ports[name], None
            )
            self._stores[name] = stack, await stack.enter_async_context(server)

    async def fail_over(self, lost_seconds: float) -> None:
        """The standby becomes the store `postgres`. The old one stays up until the end."""
        old_url, self._postgres_folder = self._primary_url, self.folder / "standby"
        await copy_as_standby(old_url, self._postgres_folder)
        self._ports["postgres"] = self._ports["standby"]
        await self.start_store("postgres")
        await switch_over(old_url, self._primary_url, lost_seconds)
        # The rig only reads, so its own connections would stay on the old primary unawares.
        self.database = await self._stack.enter_async_context(
            open_database(self.env["DUNNING_DATABASE_URL"])
        )

    def pooler(self) -> tuple[list[str], str]:
        """Points PgBouncer at the primary. Gives its command, and the URL that leads through it."""
        binary = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        if binary is None:
            sys.exit("pgbouncer is not on PATH")
        # PgBouncer may run as another user, who must be able to reach its folder.
        self.folder.chmod(0o711)
        folder = self.folder / "pgbouncer"
        folder.mkdir(exist_ok=True)
        arguments, url = configure(folder, self._primary_url, self._ports["pgbouncer"], pool_size=8)
        return [binary, *arguments], url

    async def kill_store(self, name: str) -> None:
        stack, child = self._stores.pop(name)
        child.process.kill()
        await stack.aclose()

    def store_pid(self, name: str) -> int:
        return self._stores[name][1].process.pid

    def run(self, name: str, command: list[str], **env: str) -> Process:
        process = Process(command, self.env | env, self.folder / f"{name}.log", self.source)
        self._stack.callback(process.kill)
        return process

    async def serve(self) -> Process:
        process = self.run("api", [*DUNNING, "serve", "--port", str(self.api_port)])
        async with self.http() as http:
            await until(lambda: http.get("/readyz"), 60)
        return process

    def http(self, url: str | None = None) -> httpx.AsyncClient:
        headers = {"Authorization": f"Bearer {KEY}"}
        limits = httpx.Limits(keepalive_expiry=2)
        return httpx.AsyncClient(
            base_url=url or self.url, headers=headers, timeout=60, limits=limits
        )

    async def value(self, query: str, *arguments: object) -> Any:
        async with self.database.connection() as db:
            return await db.fetchval(query, *arguments, timeout=300)


@asynccontextmanager
async def open_rig(*, migrated: bool = True) -> AsyncIterator[Rig]:
    async with AsyncExitStack() as stack:
        rig = Rig(
            Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dunning-rig-"))), stack
        )
        for name in ("postgres", "temporal"):
            await rig.start_store(name)
        rig.database = await stack.enter_async_context(
            open_database(rig.env["DUNNING_DATABASE_URL"])
        )
        if migrated:
            await migrate(rig.database)
        yield rig
