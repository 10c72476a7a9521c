"""Accepting failures, beside a route that makes one insert."""

import statistics
import time

from benchmarks.rig import until
from benchmarks.speed.bench import CONTENDERS, Bench, failure, names, post_all
from workers.dev.child_processes import free_port

BURST, RUN = 300, 20_000


async def _rate(port: int, count: int) -> float:
    start = time.perf_counter()
    await post_all(port, map(failure, names(count)))
    return count / (time.perf_counter() - start)


def _report(count: int, bare: float, product: float) -> None:
    print(f"accepting {count:>6,}: {product:.0f}/s, {product / bare:.2f} of a bare {bare:.0f}/s")


async def measure(bench: Bench) -> None:
    await bench.rig.value("CREATE TABLE bare (id text PRIMARY KEY, body jsonb)")
    port, ours, bare, product = free_port(), bench.rig.api_port, [], []
    bench.rig.run("route", [*CONTENDERS, "route", str(port)])
    async with bench.rig.http(f"http://127.0.0.1:{port}") as http:
        await until(lambda: http.get("/"), 60)
    for _ in range(5):
        bare.append(await _rate(port, BURST))
        product.append(await _rate(ours, BURST))
        await bench.settled()
    _report(BURST, statistics.median(bare), statistics.median(product))

    # A burst is over before its workflows start. A longer run shares the machine with them.
    bare_rate, before = await _rate(port, RUN), bench.cpu()
    _report(RUN, bare_rate, await _rate(ours, RUN))
    print("  CPU ms a request:", bench.cpu_since(before, RUN))
