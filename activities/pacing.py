"""How an activity tells Temporal that it is alive, or that it should be run again later."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta

from temporalio import activity
from temporalio.exceptions import ApplicationError, ApplicationErrorCategory

HEARTBEAT_TIMEOUT = timedelta(seconds=10)


@asynccontextmanager
async def heartbeats() -> AsyncIterator[None]:
    """Lets a dead worker be noticed in seconds. A call that is quick sends none."""

    async def beat() -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_TIMEOUT.total_seconds() / 4)
            activity.heartbeat()

    beating = asyncio.create_task(beat())
    try:
        yield
    finally:
        beating.cancel()


def try_again(why: str) -> ApplicationError:
    """An expected wait: Temporal retries and shows `why`, and no traceback is logged."""
    return ApplicationError(why, type="Waiting", category=ApplicationErrorCategory.BENIGN)
