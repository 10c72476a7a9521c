"""What sleeping episodes cost: memory, and work while nothing is due."""

import asyncio

import psutil

from benchmarks.speed.bench import Bench, failure, names, post_all

WATCH_SECONDS = 30

_ROWS_READ = """
SELECT sum(coalesce(seq_tup_read, 0) + coalesce(idx_tup_fetch, 0)) FROM pg_stat_user_tables
"""


async def measure(bench: Bench) -> None:
    worker = psutil.Process(bench.processes["worker"].popen.pid)
    for count in (1000, 10_000):
        have = await bench.rig.value("SELECT count(*) FROM subscriptions WHERE status = 'past_due'")
        for start in range(have, count, 250):
            batch = (failure(id_, policy={"grace": "7d"}) for id_ in names(min(250, count - start)))
            await post_all(bench.rig.api_port, batch)
            await bench.settled()
        # The relay looks once more at each subscription, a minute after its last delivery.
        await asyncio.sleep(80)
        before, rows = bench.cpu(), await bench.rig.value(_ROWS_READ)
        await asyncio.sleep(WATCH_SECONDS)
        used, rows = (
            bench.cpu_since(before, WATCH_SECONDS),
            await bench.rig.value(_ROWS_READ) - rows,
        )
        print(f"{count:>6,} sleeping: worker {worker.memory_info().rss / 1e6:.0f} MB")
        print(f"  {rows} rows read in {WATCH_SECONDS} s. CPU ms a second: {used}")
