"""Everything in one process tree, on loopback, with its data in one folder."""

import asyncio
import base64
import fcntl
import json
import os
import secrets
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dunning.errors import SetupError
from dunning.notices.mailbox import Mailbox
from dunning.settings import Settings, load_settings
from dunning.store.migrate import migrate
from workers.dev.child_processes import free_port, stop_leftover
from workers.dev.postgres import running_postgres
from workers.dev.temporal import running_temporal
from workers.process import database_of
from workers.schedules import schedule_retention
from workers.server import listen, running_api
from workers.temporal import connect
from workers.worker import running_worker

HOST = "127.0.0.1"


@dataclass(frozen=True)
class Stack:
    settings: Settings
    temporal_address: str
    ui_url: str
    tasks: list[asyncio.Task[None]]


@contextmanager
def _own(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise SetupError(f"cannot use {folder} for data: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(f"{folder} is in use by another dunning; see --data") from None
        yield


def _secrets(folder: Path) -> dict[str, str]:
    """Made once, so that a key pasted into an application still works after a restart."""
    path = folder / "secrets.json"
    if not path.exists():
        made = {
            "api_key": f"dk_{secrets.token_hex(16)}",
            "signing_secret": f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}",
            "postgres_password": secrets.token_hex(16),
        }
        draft = path.with_suffix(".new")
        draft.touch(mode=0o600)
        with draft.open("w") as file:
            json.dump(made, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.rename(path)
    kept: dict[str, str] = json.loads(path.read_text())
    return kept


@contextmanager
def _announced(folder: Path, settings: Settings, temporal_address: str) -> Iterator[None]:
    """Tells other commands, by their `--data`, where this stack is."""
    names = (
        "database_url",
        "url",
        "api_key",
        "gateway",
        "signing_secret",
        "public_url",
        "mail_from",
    )
    found = {f"DUNNING_{name.upper()}": settings.need(name, "") for name in names}
    path = folder / "running.json"
    path.touch(mode=0o600)
    path.write_text(json.dumps(found | {"TEMPORAL_ADDRESS": temporal_address}))
    try:
        yield
    finally:
        path.unlink()


def _ui_port(temporal_port: int, asked: int | None) -> int:
    try:
        listen(HOST, asked or min(temporal_port + 1000, 65535), "--ui-port").close()
    except SetupError:
        if asked:
            raise
        return free_port()
    return asked or min(temporal_port + 1000, 65535)


@asynccontextmanager
async def running_stack(
    folder: Path, port: int, temporal_port: int, ui_port: int | None = None, **overrides: Any
) -> AsyncIterator[Stack]:
    given = load_settings(**overrides)
    given.load_policies()  # A bad policy file is named before anything starts.
    folder = await asyncio.to_thread(folder.resolve)
    async with AsyncExitStack() as stack:
        stack.enter_context(_own(folder))
        listener = stack.enter_context(listen(HOST, port))
        await stop_leftover(folder, "Temporal")
        listen(HOST, temporal_port, "--temporal-port").close()
        ui_port = _ui_port(temporal_port, ui_port)
        kept = _secrets(folder)

        enter = stack.enter_async_context
        postgres = await enter(running_postgres(folder, kept["postgres_password"]))
        temporal = await enter(running_temporal(folder, temporal_port, ui_port))
        url = f"http://{HOST}:{listener.getsockname()[1]}"
        ours = {
            "api_key": given.api_key or kept["api_key"],
            "signing_secret": given.signing_secret or kept["signing_secret"],
            "gateway": given.gateway or ("http" if given.gateway_url else "sandbox"),
            "database_url": postgres.url,
            "database_schema": None,
            "url": url,
            "temporal_ui_url": f"http://{HOST}:{ui_port}/namespaces/default",
            "public_url": given.public_url or url,
            "mail_from": given.mail_from or "Example <billing@example.com>",
        }
        settings = load_settings(**overrides | ours)
        database = await enter(database_of(settings))
        await migrate(database)
        address = f"{HOST}:{temporal_port}"
        client = await connect(address, key=settings.payload_key)
        await schedule_retention(client, settings.task_queue)
        mailbox = None if settings.smtp_url else Mailbox(folder / "mail")
        tasks = [
            *await enter(running_worker(settings, database, client, mailbox)),
            await enter(running_api(settings, database, client, listener, mailbox)),
        ]
        for server in (postgres.child, temporal):
            tasks.append(asyncio.create_task(server.watch()))
            stack.callback(tasks[-1].cancel)
        stack.enter_context(_announced(folder, settings, address))
        yield Stack(settings, address, f"http://{HOST}:{ui_port}", tasks)
