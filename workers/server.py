"""The API process."""

import asyncio
import errno
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from dunning.errors import SetupError
from dunning.notices.mailbox import Mailbox
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.store.signals import Signaler
from dunning.web.app import create_app
from dunning.web.services import TestClockControl, open_services
from workers.monitor import monitoring

log = logging.getLogger(__name__)

# A load balancer answers 502 if we close an idle connection just as it reuses it. Amazon's keep
# theirs for 60 seconds, and Google's for 600.
KEEP_ALIVE_SECONDS = 620


def listen(host: str, port: int, flag: str = "--port") -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = "is taken" if error.errno == errno.EADDRINUSE else f"cannot be used: {error}"
        raise SetupError(f"port {port} on {host} {cause}; choose another with {flag}") from None
    # Accepted sockets inherit this. Without it, an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the process, which has more than this server to stop."""
        yield


@asynccontextmanager
async def serving(app: ASGIApp, listener: socket.socket) -> AsyncIterator[asyncio.Task[None]]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=10,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        while not server.started and not task.done():  # noqa: ASYNC110 - uvicorn has only a flag
            await asyncio.sleep(0.01)
        yield task
    finally:
        server.should_exit = True
        await task


@asynccontextmanager
async def running_api(
    settings: Settings,
    database: Database,
    signaler: Signaler,
    listener: socket.socket,
    mailbox: Mailbox | None = None,
    test_clock: TestClockControl | None = None,
) -> AsyncIterator[asyncio.Task[None]]:
    for advice in settings.weak_secrets:
        log.warning("%s", advice)
    async with (
        monitoring(settings, database),
        open_services(settings, database, signaler, mailbox, test_clock) as services,
        serving(create_app(services), listener) as task,
    ):
        yield task
