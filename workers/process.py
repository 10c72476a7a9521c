"""Running a process until it is told to stop."""

import asyncio
import gc
import logging
import signal
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

import uvloop

from dunning.clock import TestClock
from dunning.errors import SetupError
from dunning.settings import Settings, environment_advice
from dunning.store import tallies
from dunning.store.database import Database, open_database
from workers import logs
from workers.telemetry import exporting_traces

log = logging.getLogger(__name__)


def run(
    main: Coroutine[Any, Any, None], level: int = logging.INFO, *, as_json: bool = False
) -> None:
    """Run `main`. Ctrl-C or SIGTERM cancels it once, and it then winds down undisturbed."""
    logs.configure(level, as_json=as_json)
    for advice in environment_advice():
        log.warning("%s", advice)

    async def guarded() -> None:
        task = asyncio.create_task(main)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        with suppress(asyncio.CancelledError):
            await task

    tune_garbage_collection()
    with exporting_traces():
        uvloop.run(guarded())


def tune_garbage_collection() -> None:
    # What is loaded by now lives for good, and need not be walked by every collection.
    gc.freeze()
    # Young collections can be rare. Full ones cannot: a workflow that leaves the worker's cache is
    # an old cycle, so without them the worker grows with every episode that it has ever run.
    gc.set_threshold(20_000, 1, 1)


async def until_one_ends(tasks: Iterable[asyncio.Task[None]]) -> None:
    """Wait for good. A part that ends by itself takes the process down, to be restarted whole."""
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    error = done.pop().exception()
    raise error if isinstance(error, SetupError) else SetupError(f"a part has stopped: {error!r}")


@asynccontextmanager
async def database_of(settings: Settings) -> AsyncIterator[Database]:
    url = settings.need("database_url", "it looks like postgresql://user:password@host/name")
    async with open_database(
        url, settings.database_connections, settings.database_schema
    ) as database:
        if isinstance(database.clock, TestClock):
            refuse_live_key(settings)
        async with tallies.saving(database):
            yield database


def refuse_live_key(settings: Settings) -> None:
    if settings.has_live_key:
        raise SetupError(
            "the test clock makes weeks of charges in seconds, so it refuses a live key; "
            "set DUNNING_STRIPE_API_KEY to a sandbox's key, such as sk_test_…"
        )
