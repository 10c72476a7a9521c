"""Child processes that do not outlive us, even if we are killed."""

import asyncio
import ctypes
import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from dunning.errors import SetupError

_PR_SET_PDEATHSIG = 1
_START_SECONDS = 90
_STOP_SECONDS = 20


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Child:
    def __init__(self, name: str, process: subprocess.Popen[bytes], log: Path) -> None:
        self.name, self.process, self._log = name, process, log

    def _failure(self, what: str) -> SetupError:
        tail = "\n".join(self._log.read_text(errors="replace").splitlines()[-8:])
        return SetupError(f"{self.name} {what}. The end of {self._log}:\n{tail}")

    async def wait_until(self, ready: Callable[[], Awaitable[bool]]) -> None:
        deadline = asyncio.get_running_loop().time() + _START_SECONDS
        while not await ready():
            if self.process.poll() is not None or asyncio.get_running_loop().time() > deadline:
                raise self._failure("did not start")
            await asyncio.sleep(0.05)

    async def watch(self) -> None:
        while self.process.poll() is None:  # noqa: ASYNC110 - Popen can only be polled
            await asyncio.sleep(0.5)
        raise self._failure("has stopped")


def _stop(process: psutil.Process) -> None:
    # SIGINT is Postgres's fast shutdown, and an ordinary stop for Temporal.
    with suppress(psutil.NoSuchProcess):
        for number in (signal.SIGINT, signal.SIGKILL):
            process.send_signal(number)
            for _ in range(_STOP_SECONDS * 20):
                if process.status() == psutil.STATUS_ZOMBIE:
                    return
                time.sleep(0.05)


async def stop_leftover(folder: Path, name: str) -> None:
    """Stop the child of a run that was killed. Its start time guards against a reused id."""
    with suppress(FileNotFoundError, ValueError, psutil.Error):
        pid, started = json.loads((folder / f"{name.lower()}.pid").read_text())
        process = psutil.Process(pid)
        if abs(process.create_time() - started) < 1:
            await asyncio.to_thread(_stop, process)


def _dies_with_us() -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGINT))


@asynccontextmanager
async def child(
    name: str, command: Sequence[str], folder: Path, **options: Any
) -> AsyncIterator[Child]:
    log, record = folder / f"{name.lower()}.log", folder / f"{name.lower()}.pid"
    with log.open("wb") as output:
        # In a session of its own, so that Ctrl-C reaches us alone and things stop in order.
        process = subprocess.Popen(  # noqa: S603, ASYNC220
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=_dies_with_us(),
            **options,
        )
    handle = psutil.Process(process.pid)
    try:
        record.write_text(json.dumps([process.pid, handle.create_time()]))
        yield Child(name, process, log)
    finally:
        await asyncio.to_thread(_stop, handle)
        process.wait()
        record.unlink(missing_ok=True)
