"""How an activity tells Temporal that it is alive."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta

from temporalio import activity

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
