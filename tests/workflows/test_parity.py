"""Seeded random scenarios give the same on the test clock as in the real workflow on Temporal.

The workflow is given the test's time and is signalled as each timer falls due, as the relay does
for a timer that is late. So the two sides must agree to the second, and word for word.
"""

import os
import re
from bisect import bisect
from datetime import timedelta
from random import Random

import pytest
from temporalio import workflow

from dunning import DunningError
from dunning.clock import TestClock, real_time
from dunning.rules.policy import PRESETS
from dunning.store import test_clock
from dunning.store.signals import Signal
from tests.support.service import START, running_service
from tests.support.smtp import running_smtp, text
from tests.support.waiting import until
from workers.signaler import TemporalSignaler
from workflows.runtime import TemporalRuntime

pytestmark = pytest.mark.temporal

# `PARITY_SEEDS=50 make test ARGS="-k parity"` tries more.
SEEDS = range(int(os.environ.get("PARITY_SEEDS", "5")))
MOVES = 16
ANSWERS = ["insufficient_funds"] * 5 + ["do_not_honor", "expired_card", "processing_error"]
ANSWERS += ["lost_card", "lost:do_not_honor", "succeeded", "lost:succeeded"]


def scenario(seed):
    """Each move is a method of the client, or `wait`, with its arguments."""
    random, now, invoices = Random(seed), START, 0
    pick, sub = random.choice, f"sub_parity_{seed}"
    policy = {"preset": pick(list(PRESETS)), "use_backup": pick([True, False])}
    terms = {"amount": 2900, "currency": "USD", "policy": policy}
    terms["customer"] = {"id": "cus_1", "email": "customer@example.com"}
    terms["payment_method"] = {"id": "pm_0"}

    def failure():
        nonlocal invoices
        invoices += 1
        ids = {"subscription_id": sub, "invoice_id": f"in_{invoices}"}
        code = pick(["insufficient_funds", "do_not_honor", "expired_card"])
        backups = [{"id": "pm_backup"}]
        return "report_failure", [], terms | ids | {"decline_code": code, "backup_methods": backups}

    renewing = {"interval": "week", "current_period_end": now + timedelta(days=1)}
    moves = [("register", [sub], terms | renewing) if seed % 5 == 4 else failure()]
    while len(moves) < MOVES:
        invoice, later = f"in_{invoices}", now + timedelta(days=random.randint(1, 12))
        if moves[-1][0] != "wait":
            gap = timedelta(hours=pick([1, 30, 50, 100, 200]))
            now += gap
            moves.append(("wait", [gap], {}))
            continue
        levers = [
            ("update_card", [sub, {"id": f"pm_{len(moves)}"}], {}),
            ("retry", [sub], {}),
            ("credit", [invoice, 400], {}),
            ("mark_paid", [invoice], {"amount": pick([None, 900])}),
            ("report_reversal", [invoice], {"decline_code": "insufficient_funds"}),
            ("reschedule", [sub, later], {}),
            ("extend_grace", [sub, later], {}),
            pick([("cancel", [sub, later], {}), ("void", [invoice], {})]),
        ]
        moves.append(failure() if random.random() < 0.25 else pick(levers))
    return sub, random.choices(ANSWERS, k=30), [*moves, ("wait", [timedelta(days=30)], {})]


class TimeForTemporal:
    def __init__(self, service, monkeypatch):
        self.service = service
        self.signaler = TemporalSignaler(
            service.temporal, service.database, service.settings.task_queue
        )
        # By the real time of its task, so that a replay finds the time that the task had.
        self.moved_at, self.times = [], [START]
        monkeypatch.setattr(
            TemporalRuntime, "now", lambda _: self.times[bisect(self.moved_at, workflow.now())]
        )

    async def settle(self):
        async def nothing_waits():
            return not await self.service.sql(
                """
                SELECT FROM subscriptions WHERE pending_inputs > 0 OR wake_at <= dunning_now()
                UNION ALL SELECT FROM deliveries WHERE sent < wanted
                """
            )

        await until(nothing_waits)

    async def advance(self, by):
        service = self.service
        until_ = service.clock.now() + by
        while service.clock.now() < until_:
            [(wake_at,)] = await service.sql("SELECT wake_at FROM subscriptions")
            await test_clock.move(service.database, min(wake_at or until_, until_))
            self.times.append(service.clock.now())
            self.moved_at.append(real_time())
            if wake_at and wake_at <= until_:
                await self.signaler.send([Signal(service.id, "timer_overdue")])
                await self.settle()


async def play(seed, service, inbox, time):
    """Returns all that the merchant and the customer can see, move by move."""
    service.id, answers, moves = scenario(seed)
    merchant, seen = service.merchant, []
    merchant.answer(*answers)
    for name, arguments, keywords in moves:
        try:
            move = time.advance if name == "wait" else getattr(service.client, name)
            said = await move(*arguments, **keywords) or None
        except DunningError as refusal:
            said = refusal.detail
        await time.settle()
        state = (await service.now()).model_dump(exclude={"recovery_url"})
        # A change of access that is overtaken before it is sent is never sent.
        seen.append((name, said, state, merchant.benefits[-1:]))
    events = [(each["type"], each["timestamp"], each["data"]) for each in merchant.events]
    mails = [(m["Date"], m["Subject"], re.sub(r"http\S+", "", text(m))) for m in inbox.messages]
    charges = list(merchant.charges.values())
    return {"moves": seen, "charges": charges, "events": events, "mails": mails}


@pytest.mark.parametrize("seed", SEEDS)
async def test_money_status_access_and_messages_are_the_same(servers, monkeypatch, seed):
    async with (
        running_smtp() as inbox,
        running_service(servers, TestClock(START), **inbox.settings) as service,
    ):
        on_test_clock = await play(seed, service, inbox, service)
    async with (
        running_smtp() as inbox,
        running_service(
            servers, TestClock(START), temporal=servers.temporal, **inbox.settings
        ) as service,
    ):
        on_temporal = await play(seed, service, inbox, TimeForTemporal(service, monkeypatch))
    for part, seen in on_test_clock.items():
        assert seen == on_temporal[part], part
    assert all(on_test_clock.values()), "the scenario is too tame to show anything"
