"""Speed beside its yardsticks. `python -m benchmarks.speed [episodes latency accept sleeping]`."""

import asyncio
import json
import statistics
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

import psutil
from temporalio.api.enums.v1 import EventType
from temporalio.client import Client, WorkflowHistory

from benchmarks import outside
from benchmarks.contenders import QUEUE
from benchmarks.rig import DUNNING, KEY, Process, Rig, hardware, open_rig, until
from workers.embedded.children import free_port
from workers.temporal import connect

EPISODES, GAP_SECONDS, ROUNDS = 50, 6, 2
SET_UP_SECONDS = 140
CONTENDERS = [sys.executable, "-c", "from benchmarks.contenders import main; main()"]

_BILLED = {
    EventType.EVENT_TYPE_WORKFLOW_EXECUTION_STARTED,  # with its first signal
    EventType.EVENT_TYPE_TIMER_STARTED,
    EventType.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED,
    EventType.EVENT_TYPE_UPSERT_WORKFLOW_SEARCH_ATTRIBUTES,
}


def failure(name: str, **more: Any) -> dict[str, Any]:
    ids = {"subscription_id": name, "invoice_id": name, "customer": {"id": name}}
    return ids | {"amount": 2900, "currency": "USD", "payment_method": {"id": name}} | more


def names(count: int) -> list[str]:
    return [uuid4().hex for _ in range(count)]


def p95(seconds: list[float]) -> float:
    return 1000 * statistics.quantiles(seconds, n=20, method="inclusive")[-1]


def actions(history: WorkflowHistory) -> int:
    """As Temporal Cloud counts them: all the local activities of one task are one action."""
    markers = {
        event.marker_recorded_event_attributes.workflow_task_completed_event_id
        for event in history.events
        if event.event_type == EventType.EVENT_TYPE_MARKER_RECORDED
    }
    signals = sum(
        e.event_type == EventType.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED for e in history.events
    )
    return sum(e.event_type in _BILLED for e in history.events) + len(markers) + max(signals - 1, 0)


async def post_all(port: int, bodies: Iterable[dict[str, Any]], senders: int = 16) -> None:
    """Over plain sockets, since a full client would cost more than the route it measures."""
    waiting = iter(bodies)

    async def sender() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for body in map(json.dumps, waiting):
            head = f"Host: x\r\nAuthorization: Bearer {KEY}\r\nContent-Type: application/json"
            head += f"\r\nContent-Length: {len(body)}"
            writer.write(f"POST /v1/renewal-failures HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
            answer = await reader.readuntil(b"}")
            assert answer.startswith(b"HTTP/1.1 202"), answer
        writer.close()

    await asyncio.gather(*(sender() for _ in range(senders)))


class Bench:
    def __init__(self, rig: Rig, temporal: Client) -> None:
        self.rig, self.temporal = rig, temporal
        self.heard: list[float] = []
        self.charges: dict[str, list[float]] = defaultdict(list)
        self.processes: dict[str, Process] = {}

    async def answer(self, _: str, path: str, body: Any) -> tuple[int, Any]:
        self.heard.append(time.time())
        if path == "/charges":
            self.charges[body["payment_method_id"]].append(time.time())
        return 200, {"status": "declined", "decline_code": "insufficient_funds"}

    def cpu(self) -> Counter[str]:
        pids = {name: process.popen.pid for name, process in self.processes.items()}
        pids |= {name: self.rig.store_pid(name) for name in ("temporal", "postgres")}
        used = Counter[str]()
        for name, pid in pids.items():
            for process in (psutil.Process(pid), *psutil.Process(pid).children()):
                with suppress(psutil.Error):
                    used[name] += round(1000 * sum(process.cpu_times()[:4]))
        return used

    async def settled(self, seconds: float = 900) -> None:
        waiting = """
            SELECT NOT EXISTS (SELECT FROM inputs WHERE applied_at IS NULL)
               AND NOT EXISTS (SELECT FROM deliveries WHERE sent < wanted)
               AND NOT EXISTS (SELECT FROM attempts WHERE status = 'open')
        """
        await until(lambda: self.rig.value(waiting), seconds, 0.5)

    async def _wave_run(
        self, contender: str, count: int, gap: int
    ) -> tuple[float, list[WorkflowHistory]]:
        """Each retry is due for all episodes at once. Gives the time the five waves take."""
        start, ids = time.time(), names(count)
        if contender == "product":
            policy = {"retries": [f"{gap * n}s" for n in range(1, 5)]}
            at = datetime.fromtimestamp(start, UTC).isoformat()
            await post_all(
                self.rig.api_port, (failure(id_, policy=policy, failed_at=at) for id_ in ids)
            )
        else:
            arguments = [[start + gap * n for n in range(1, 5)], 3 * (contender == "usual")]
            begin = self.temporal.start_workflow
            await asyncio.gather(
                *(
                    begin("Retries", args=arguments, id=f"dunning-{id_}", task_queue=QUEUE)
                    for id_ in ids
                )
            )
        await asyncio.sleep(start + 5 * gap - time.time())
        handles = [self.temporal.get_workflow_handle(f"dunning-{id_}") for id_ in ids]
        for handle in handles:
            await handle.result()
        histories = [await handle.fetch_history() for handle in handles]
        times = [
            e.event_time.ToNanoseconds() / 1e9 for history in histories for e in history.events
        ]
        waves = defaultdict(list, {0: [start]})
        for at_ in (*times, *(heard for heard in self.heard if heard >= start)):
            waves[min(int((at_ - start) // gap), 4)].append(at_)
        if contender == "product" and count == EPISODES:
            assert all(len(self.charges[id_]) == 4 for id_ in ids), (
                "waves overlapped; widen the gap"
            )
        return sum(max(wave) - min(wave) for wave in waves.values()), histories

    async def episodes(self) -> None:
        contenders, rates = ("floor", "usual", "product"), defaultdict(list)
        await asyncio.gather(*(self._wave_run(contender, 8, 1) for contender in contenders))
        for contender in contenders * ROUNDS:
            before = self.cpu()
            seconds, histories = await self._wave_run(contender, EPISODES, GAP_SECONDS)
            rates[contender].append(EPISODES / seconds)
            used = ", ".join(
                f"{name} {ms / EPISODES:.0f}" for name, ms in (self.cpu() - before).most_common()
            )
            events = max(len(history.events) for history in histories)
            print(
                f"{contender:<8} {EPISODES / seconds:5.1f} episodes/s, at most {events} events and "
                f"{max(map(actions, histories))} actions. CPU ms an episode: {used}"
            )
        floor, usual, product = (statistics.mean(rates[contender]) for contender in contenders)
        print(f"product: {product / floor:.2f} of the floor, {product / usual:.2f} of the usual")

    async def _card_to_gateway(self, name: str) -> float:
        async def called() -> list[float]:
            return self.charges[f"new_{name}"]

        async with self.rig.http() as http:
            await http.get("/healthz")
            await http.post(
                f"/v1/subscriptions/{name}/update-card",
                json={"payment_method": {"id": f"new_{name}"}},
            )
            accepted = time.time()
            return float((await until(called, 600, 0.05))[0] - accepted)

    async def _signal_to_activity(self) -> float:
        handle = await self.temporal.start_workflow(
            "SignalToActivity", id=uuid4().hex, task_queue=QUEUE
        )
        await asyncio.sleep(0.15)
        start = time.time()
        await handle.signal("go")
        return float(await handle.result() - start)

    async def latency(self) -> None:
        ids, bare, ours = names(80), [], []
        await post_all(self.rig.api_port, map(failure, ids))
        await self.settled()
        for name in ids[:60]:
            bare.append(await self._signal_to_activity())
            ours.append(await self._card_to_gateway(name))
        print(
            f"card to gateway, p95: {p95(ours):.0f} ms; bare signal to activity: {p95(bare):.0f} ms"
        )

        due, crowd = time.time() + SET_UP_SECONDS, names(1000)
        at = datetime.fromtimestamp(due - 300, UTC).isoformat()
        policy = {"retries": ["300s", "30d"], "grace": "30d"}
        await post_all(
            self.rig.api_port, (failure(id_, failed_at=at, policy=policy) for id_ in crowd)
        )
        await self.settled()
        assert time.time() < due, "the retries fell due while they were being set up; allow longer"
        await asyncio.sleep(due + 1 - time.time())
        tasks = []
        for name in ids[60:]:
            tasks.append(asyncio.create_task(self._card_to_gateway(name)))
            await asyncio.sleep(0.5)
        left = sum(not self.charges[id_] for id_ in crowd)
        slow = p95(await asyncio.gather(*tasks))
        print(f"behind 1,000 due retries, p95: {slow:.0f} ms ({left} still waited)")
        print("  each, in ms:", *(f"{1000 * task.result():.0f}" for task in tasks))

    async def accept(self) -> None:
        await self.rig.value("CREATE TABLE bare (id text PRIMARY KEY, body jsonb)")
        port, rates = free_port(), defaultdict(list)
        route = self.rig.run("route", [*CONTENDERS, "route", str(port)])
        async with self.rig.http(f"http://127.0.0.1:{port}") as http:
            await until(lambda: http.get("/"), 60)
        for name, target in [("bare", port), ("product", self.rig.api_port)] * 3:
            await self.settled()
            start, before = time.perf_counter(), self.cpu()
            await post_all(target, map(failure, names(300)))
            used = self.cpu() - before
            rates[name].append(300 / (time.perf_counter() - start))
        bare, product = (statistics.median(rates[name]) for name in ("bare", "product"))
        print(f"accepting: {product:.0f}/s, {product / bare:.2f} of a bare insert's {bare:.0f}/s")
        print(
            "  CPU ms a request:", ", ".join(f"{n} {ms / 300:.1f}" for n, ms in used.most_common())
        )
        route.kill()

    async def sleeping(self) -> None:
        worker = psutil.Process(self.processes["worker"].popen.pid)
        for count in (1000, 10_000):
            have = await self.rig.value(
                "SELECT count(*) FROM subscriptions WHERE status = 'past_due'"
            )
            for start in range(have, count, 250):
                batch = names(min(250, count - start))
                await post_all(
                    self.rig.api_port, (failure(id_, policy={"grace": "7d"}) for id_ in batch)
                )
                await self.settled()
            await asyncio.sleep(35)
            before = self.cpu()
            await asyncio.sleep(20)
            used = self.cpu() - before
            idle = ", ".join(f"{name} {used[name] / 200:.1f}%" for name in ("worker", "postgres"))
            size = worker.memory_info().rss / 1e6
            print(f"{count:>6,} sleeping: worker {size:.0f} MB; idle CPU {idle}")


async def measure(part: Callable[[Bench], Awaitable[None]]) -> None:
    async with open_rig() as rig:
        bench = Bench(rig, await connect(rig.temporal_address))
        async with outside.serving(bench.answer) as url:
            rig.set(**outside.settings_for(url))
            bench.processes = {
                "worker": rig.run("worker", [*DUNNING, "worker"]),
                "contenders": rig.run("contenders", [*CONTENDERS, "worker"]),
                "api": await rig.serve(),
            }
            await post_all(rig.api_port, [failure("first")], 1)
            await bench.settled(60)
            await part(bench)


if __name__ == "__main__":
    print(hardware())
    for chosen in sys.argv[1:] or ("episodes", "latency", "accept", "sleeping"):
        asyncio.run(measure(getattr(Bench, chosen)))
