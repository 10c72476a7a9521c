"""The fault run: real processes, killed at random, and judged from the outside parties' records.

The seed fixes the episodes and the order of the kills. Timing is real, so no two runs are the same.
"""

import argparse
import asyncio
import sys
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from itertools import cycle
from random import Random
from typing import Any

import httpx
from aiosmtpd.smtp import SMTP
from temporalio.service import RPCError

from benchmarks import outside
from benchmarks.judge import judge
from benchmarks.merchant import (
    KINDS,
    PART,
    PRICE,
    REACTING,
    RETRY_SECONDS,
    SETTLE_SECONDS,
    Episode,
    Merchant,
)
from benchmarks.rig import DUNNING, Process, Rig, hardware, open_rig, until
from workers.temporal import connect

PATIENCE_SECONDS, HOLD_SECONDS, FAILOVER_SECONDS = 900, 10, 30
VICTIMS = ("postgres", "temporal", "api", "worker-1", "worker-2")


class Run:
    def __init__(self, rig: Rig, merchant: Merchant, http: httpx.AsyncClient, seed: int) -> None:
        self.rig, self.merchant, self.http, self.seed = rig, merchant, http, seed
        self.processes: dict[str, Process] = {}
        self.kills, self.broken = Counter[str](), Counter[str]()

    async def send(self, path: str, body: Any, key: str) -> float:
        """Until it is accepted, as a merchant would. Returns when that was."""

        async def accepted() -> bool:
            response = await self.http.post(path, json=body, headers={"Idempotency-Key": key})
            assert response.status_code in {202, 503}, response.text
            return response.status_code == 202

        await until(accepted, PATIENCE_SECONDS, 0.5)
        return time.time()

    async def play(self, episode: Episode, delay: float) -> None:
        name, news = episode.name, KINDS[episode.kind][0]
        random = Random(f"{self.seed} {name}")  # noqa: S311
        await asyncio.sleep(delay)
        episode.failed_at = time.time()
        # News that comes at any time must find the episode open, so these have no near deadline.
        retries = [f"{seconds}s" for seconds in RETRY_SECONDS] + ["30d"] * bool(
            news or episode.kind == "pays_part"
        )
        if episode.kind == "outage":
            # Its one retry meets the outage, which must not end it.
            retries = retries[2:3]
        failure = {
            "subscription_id": name,
            "invoice_id": name,
            "amount": PRICE,
            "currency": "USD",
            "customer": {"id": name, "email": f"{name}@example.com"},
            "failed_at": datetime.fromtimestamp(episode.failed_at, UTC).isoformat(),
            "payment_method": {"id": f"old_{name}"},
            "policy": {"retries": retries, "grace": "6s", "reminders": ["9s"]},
        }

        async def report(copy: int, after: float) -> None:
            await asyncio.sleep(after)
            at = await self.send("/v1/renewal-failures", failure, f"{name} {copy}")
            episode.failure_accepted_at = episode.failure_accepted_at or at

        async def tell(after: float) -> None:
            await asyncio.sleep(after)
            episode.news_sent_at = episode.news_sent_at or time.time()
            path = f"/v1/{'invoices' if news == 'paid' else 'subscriptions'}/{name}/{news}"
            body = {"payment_method": {"id": f"new_{name}"}} if news == "update-card" else {}
            at = await self.send(path, body, f"{name} news")
            episode.news_accepted_at = episode.news_accepted_at or at

        # Everything is sent twice, and one report in five is overtaken by its own news.
        first = 3 if random.random() < 0.2 else 0
        news_at = random.uniform(0.1, 3 if first else 18)
        sending = [report(0, first), report(1, first + random.uniform(0, 25))]
        await asyncio.gather(*sending, *(tell(news_at + gap) for gap in (0, 2) if news))

    async def follow_up(self, episode: Episode) -> None:
        """Send, twice, what a customer or a bank does once the first charge has been made."""
        name, kind = episode.name, episode.kind

        async def twice(path: str, body: Any, *, same_key: bool = True) -> None:
            for copy in (0, 1):
                await self.send(f"/v1/{path}", body, f"{path} {0 if same_key else copy}")
                await asyncio.sleep(2)

        async def charged() -> bool:
            return bool(episode.charges)

        await until(charged, PATIENCE_SECONDS, 0.5)
        if kind == "returned":
            episode.move(-PRICE)
            reversal = {"attempt_id": episode.charges[0][1], "decline_code": "AM04"}
            await twice(f"invoices/{name}/reversed", reversal, same_key=False)
            return
        if kind == "pays_part":
            episode.move(PART)
            await twice(f"invoices/{name}/paid", {"amount": PART})
        await twice(f"subscriptions/{name}/update-card", {"payment_method": {"id": f"new_{name}"}})

    async def hold(self, after: float) -> None:
        await asyncio.sleep(after)
        since = await self.send("/v1/hold", {}, "hold")
        await asyncio.sleep(HOLD_SECONDS)
        self.merchant.hold = (since, time.time())
        await self.send("/v1/release", {}, "release")

    async def kill(self, victim: str) -> None:
        self.kills[victim] += 1
        if victim in self.processes:
            self.processes[victim].kill()
            return
        async with self.rig.http() as http:
            await until(lambda: http.get("/healthz"), 120)
            await self.rig.kill_store(victim)
            status = (
                await http.post(f"/v1/subscriptions/probe-{self.kills.total()}/cancel")
            ).status_code
            stored = await http.post(f"/v1/invoices/probe-{self.kills.total()}/paid")
            if victim == "postgres" and (status, stored.status_code) != (503, 503):
                self.broken["the API did not answer 503 without Postgres"] += 1
            if victim == "temporal" and stored.status_code != 202:
                self.broken["the API did not accept without Temporal"] += 1
        await asyncio.sleep(1.5)
        await self.rig.start_store(victim)

    async def fail_over(self) -> None:
        async with self.rig.http() as http:

            async def accepts() -> bool:
                return (await http.post("/v1/invoices/probe-failover/paid")).status_code == 202

            await until(accepts, PATIENCE_SECONDS)
            await self.rig.fail_over()
            promoted = time.time()
            try:
                await until(accepts, FAILOVER_SECONDS)
            except TimeoutError:
                self.broken["the API stayed on the demoted server"] += 1
        print(f"after a failover, the API accepted again in {time.time() - promoted:.1f} s")

    async def kill_at_random(self, kills: int, pause: float) -> None:
        random = Random(self.seed)  # noqa: S311
        victims = [name for _ in range(kills) for name in random.sample(VICTIMS, len(VICTIMS))]
        for number, victim in enumerate(victims[:kills]):
            if number == kills // 2:
                await self.fail_over()
            self.merchant.down = {
                part for part in ("events", "benefits", "mail") if random.random() < 0.3
            }
            await asyncio.sleep(random.uniform(0.5, 1.5) * pause)
            await self.kill(victim)

    async def supervise(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            for process in self.processes.values():
                if process.popen.poll() is not None:
                    process.start()

    async def settle(self) -> None:
        temporal = await connect(self.rig.temporal_address)
        busy = """
            SELECT (SELECT count(*) FROM subscriptions
                    WHERE pending_inputs > 0 OR wake_at IS NOT NULL)
                 + (SELECT count(*) FROM deliveries WHERE sent < wanted)
        """

        async def closed() -> bool:
            with suppress(RPCError):
                running = await temporal.count_workflows("ExecutionStatus = 'Running'")
                return not running.count and not await self.rig.value(busy)
            return False

        try:
            await until(closed, PATIENCE_SECONDS, 1)
        except TimeoutError:
            self.broken["episodes did not close"] += 1

    async def verdict(self) -> None:
        for episode in self.merchant.episodes.values():
            now = (await self.http.get(f"/v1/subscriptions/{episode.name}")).json()
            for promise in judge(episode, now["status"], now["access"], self.merchant.hold):
                self.broken[promise] += 1
                if self.broken[promise] == 1:
                    print(f"{promise}: {now['status']}, {episode}")


async def chaos(options: argparse.Namespace) -> Counter[str]:
    random = Random(options.seed)  # noqa: S311
    merchant, start = Merchant(random), time.time()
    kinds = cycle(["funds_arrive", "new_card", "behind_proxy"] if options.without_guard else KINDS)
    merchant.episodes = {f"e{n}": Episode(f"e{n}", next(kinds)) for n in range(options.episodes)}
    smtp = await asyncio.get_running_loop().create_server(
        lambda: SMTP(merchant, hostname="localhost"), "127.0.0.1", 0
    )
    async with open_rig() as rig, outside.serving(merchant.answer) as url, rig.http() as http:
        mail = f"smtp://127.0.0.1:{smtp.sockets[0].getsockname()[1]}"
        rig.set(**outside.settings_for(url), smtp_url=mail, mail_from="billing@example.com")
        rig.set(gateway_timeout="3s", gateway_settle=f"{SETTLE_SECONDS}s")
        worker = (
            [sys.executable, "-m", "benchmarks.unguarded"] if options.without_guard else DUNNING
        )
        run = Run(rig, merchant, http, options.seed)
        run.processes = {name: rig.run(name, [*worker, "worker"]) for name in VICTIMS[3:]}
        run.processes["api"] = await rig.serve()
        supervisor = asyncio.create_task(run.supervise())
        span = options.episodes * 0.4
        plays = [run.play(each, random.uniform(0, span)) for each in merchant.episodes.values()]
        plays += [
            run.follow_up(each) for each in merchant.episodes.values() if each.kind in REACTING
        ]
        kills = run.kill_at_random(options.kills, span / max(options.kills, 1))
        await asyncio.gather(kills, run.hold(span / 2), *plays)
        merchant.faulty, merchant.down, calm = False, set(), time.time()
        await run.settle()
        await run.verdict()
        supervisor.cancel()
    smtp.close()
    episodes = merchant.episodes.values()
    print(f"{len(episodes)} episodes, {run.kills.total()} kills {dict(run.kills)}")
    print(f"gateway calls by fault: {dict(merchant.faults)}")
    counts = {
        part: sum(len(getattr(each, part)) for each in episodes)
        for part in ("charges", "events", "access", "mails")
    }
    print(f"received: {counts}")
    print(f"faults lasted {calm - start:.0f} s; all had closed {time.time() - calm:.0f} s later")
    return run.broken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=500)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--without-guard", action="store_true", help="must find a double collection"
    )
    options = parser.parse_args()
    print(f"{hardware()}; seed {options.seed}")
    broken = asyncio.run(chaos(options))
    print(f"BROKEN: {dict(broken)}" if broken else "Every promise held.")
    if options.without_guard:
        return int(not broken["collected twice"])
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
