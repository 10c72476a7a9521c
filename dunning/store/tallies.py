"""Counts that each process gathers and adds to the ledger's, so that one scrape has them all."""

import asyncio
import logging
from bisect import bisect_left
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from time import monotonic

from dunning.store.database import Database, UnavailableError

log = logging.getLogger(__name__)

SECONDS_BETWEEN_SAVES = 10
# The upper bounds of the histogram of gateway calls, in seconds.
BUCKETS = ("0.1", "0.25", "0.5", "1", "2.5", "5", "10", "20", "60", "+Inf")


def count(database: Database, source: str, *labels: str, by: int = 1) -> None:
    """Labels are single words from a bounded set, and never a user's text."""
    database.tallies[source, " ".join(labels)] += by


@contextmanager
def timing_the_gateway(database: Database, gateway: str, call: str) -> Iterator[None]:
    began = monotonic()
    try:
        yield
    finally:
        took = monotonic() - began
        bucket = BUCKETS[bisect_left(BUCKETS, took, key=float)]
        count(database, "gateway_calls", gateway, call, bucket)
        count(database, "gateway_microseconds", gateway, call, by=round(took * 1e6))


async def save(database: Database) -> None:
    """What cannot be saved now is kept for the next time."""
    taken, database.tallies = database.tallies, Counter()
    try:
        if taken:
            async with database.connection() as db:
                rows = [(*key, number) for key, number in taken.items()]
                await db.executemany("INSERT INTO dunning_outcome_counts VALUES ($1, $2, $3)", rows)
    except UnavailableError:
        database.tallies += taken


@asynccontextmanager
async def saving(database: Database) -> AsyncIterator[None]:
    async def save_or_log(seconds: float | None = None) -> None:
        try:
            async with asyncio.timeout(seconds):
                await save(database)
        except Exception as error:
            log.warning("Some counts for the metrics were lost: %r", error)

    async def repeat() -> None:
        while True:
            await asyncio.sleep(SECONDS_BETWEEN_SAVES)
            await save_or_log()

    task = asyncio.create_task(repeat())
    try:
        yield
    finally:
        task.cancel()
        await save_or_log(seconds=2)
