"""Everything in one process tree, on loopback, with its data in one folder."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from dunning.clock import TestClock, real_time
from dunning.errors import SetupError
from dunning.notices.mailbox import Mailbox
from dunning.rules.times import when
from dunning.settings import Settings, load_settings
from dunning.store import test_clock
from dunning.store.database import Database
from dunning.store.migrate import migrate
from workers.dev import data_folder
from workers.dev.child_processes import Child, free_port, stop_leftover
from workers.dev.postgres import running_postgres
from workers.dev.programs import Program
from workers.dev.temporal import find_temporal, running_temporal
from workers.dev.test_clock.worker import TestClockWorker
from workers.process import database_of, refuse_live_key
from workers.schedules import schedule_retention
from workers.server import listen, running_api
from workers.signaler import TemporalSignaler
from workers.temporal import connect
from workers.worker import running_worker

HOST = "127.0.0.1"


@dataclass
class Stack:
    settings: Settings
    database: Database
    mailbox: Mailbox | None
    programs: list[Program]
    # The test clock has neither.
    temporal_address: str | None = None
    ui_url: str | None = None
    # One of these ends only if something is badly wrong.
    tasks: list[asyncio.Task[None]] = field(default_factory=list)

    def watch(self, server: Child, exits: AsyncExitStack) -> None:
        self.tasks.append(asyncio.create_task(server.watch()))
        exits.callback(self.tasks[-1].cancel)


def _ui_port(temporal_port: int, asked: int | None) -> int:
    try:
        listen(HOST, asked or min(temporal_port + 1000, 65535), "--ui-port").close()
    except SetupError:
        if asked:
            raise
        return free_port()
    return asked or min(temporal_port + 1000, 65535)


def _checked_settings(overrides: dict[str, Any]) -> Settings:
    given = load_settings(**overrides)
    given.load_policies()  # A bad policy file is named before anything starts.
    return given


async def _start_postgres(
    exits: AsyncExitStack,
    folder: Path,
    listener: socket.socket,
    given: Settings,
    overrides: dict[str, Any],
) -> Stack:
    kept = data_folder.kept_secrets(folder)
    postgres = await exits.enter_async_context(running_postgres(folder, kept["postgres_password"]))
    url = f"http://{HOST}:{listener.getsockname()[1]}"
    ours = {
        "api_key": given.api_key or kept["api_key"],
        "signing_secret": given.signing_secret or kept["signing_secret"],
        "gateway": given.gateway or ("http" if given.gateway_url else "sandbox"),
        "database_url": postgres.url,
        "database_schema": None,
        "url": url,
        "public_url": given.public_url or url,
        "mail_from": given.mail_from or "Example <billing@example.com>",
    }
    settings = load_settings(**overrides | ours)
    database = await exits.enter_async_context(database_of(settings))
    await migrate(database)
    mailbox = None if settings.smtp_url else Mailbox(folder / "mail")
    stack = Stack(settings, database, mailbox, [postgres.program])
    stack.watch(postgres.child, exits)
    return stack


@asynccontextmanager
async def running_stack(
    folder: Path, port: int, temporal_port: int, ui_port: int | None = None, **overrides: Any
) -> AsyncIterator[Stack]:
    given = _checked_settings(overrides)
    folder = await asyncio.to_thread(folder.resolve)
    async with AsyncExitStack() as exits:
        enter = exits.enter_async_context
        exits.enter_context(data_folder.owned(folder, test_clock=False))
        listener = exits.enter_context(listen(HOST, port))
        await stop_leftover(folder, "Temporal")
        listen(HOST, temporal_port, "--temporal-port").close()
        ui_port = _ui_port(temporal_port, ui_port)
        address, ui_url = f"{HOST}:{temporal_port}", f"http://{HOST}:{ui_port}"
        program = await asyncio.to_thread(find_temporal, folder)
        temporal = await enter(running_temporal(program, folder, temporal_port, ui_port))
        overrides |= {"temporal_ui_url": f"{ui_url}/namespaces/default"}
        stack = await _start_postgres(exits, folder, listener, given, overrides)
        stack.temporal_address, stack.ui_url = address, ui_url
        stack.programs.append(program)
        stack.watch(temporal, exits)

        settings, database = stack.settings, stack.database
        client = await connect(address, key=settings.payload_key)
        await schedule_retention(client, settings.task_queue)
        signaler = TemporalSignaler(client, database, settings.task_queue)
        stack.tasks += await enter(running_worker(settings, database, client, stack.mailbox))
        api = running_api(settings, database, signaler, listener, stack.mailbox)
        stack.tasks.append(await enter(api))
        exits.enter_context(data_folder.announced(folder, settings, address))
        yield stack


@asynccontextmanager
async def running_on_test_clock(
    folder: Path, port: int, start: datetime | None
) -> AsyncIterator[Stack]:
    overrides = {"temporal_ui_url": None}
    given = _checked_settings(overrides)
    refuse_live_key(given)
    folder = await asyncio.to_thread(folder.resolve)
    async with AsyncExitStack() as exits:
        exits.enter_context(data_folder.owned(folder, test_clock=True))
        listener = exits.enter_context(listen(HOST, port))
        stack = await _start_postgres(exits, folder, listener, given, overrides)
        settings, database = stack.settings, stack.database
        if not isinstance(database.clock, TestClock):
            await test_clock.install(database, start or real_time().replace(microsecond=0))
        elif start and start != database.clock.now():
            raise SetupError(
                f"the clock in {folder} is at {when(database.clock.now())} already; "
                "leave --start out, or choose a new folder with --data"
            )
        worker = TestClockWorker(database)
        await exits.enter_async_context(worker.running(settings, stack.mailbox))
        api = running_api(settings, database, worker, listener, stack.mailbox, worker)
        stack.tasks.append(await exits.enter_async_context(api))
        exits.enter_context(data_folder.announced(folder, settings, None))
        yield stack
