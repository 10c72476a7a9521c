from datetime import UTC, datetime, timedelta
from itertools import pairwise
from random import Random
from zoneinfo import ZoneInfo

import pytest

from dunning.rules import inputs
from dunning.rules.agenda import next_wake
from dunning.rules.calendar import Calendar
from dunning.rules.machine import advance
from dunning.rules.policy import PRESETS
from dunning.rules.state import Method, Subscription

START = datetime(2027, 1, 1, tzinfo=UTC)


def day(number):
    return START + timedelta(days=number)


class Cycle:
    """A registered subscription, driven by hand. It first renews on day 10."""

    advice = None

    def __init__(self, interval="week", count=1, policy="three_weeks", amount=2900, **terms):
        self.state, self.entries, self.answer = Subscription(id="sub"), [], "succeeded"
        calendar = Calendar(anchor=day(10), interval=interval, count=count)
        price = {"amount": amount, "currency": "USD", "policy": PRESETS[policy]}
        self.at(START, inputs.Registered(customer_id="cus", calendar=calendar, **price, **terms))

    def at(self, now, *commands):
        batch, answer = [inputs.Input(id=1, command=command) for command in commands], None
        while True:
            step = advance(self.state, batch, now, answer)
            self.state, batch = step.state, []
            self.entries += step.entries
            if not self.state.attempt or self.answer is None:
                return
            status = "succeeded" if self.answer == "succeeded" else "declined"
            answer = inputs.Answer(
                attempt_id=self.state.attempt.id,
                status=status,
                decline_code=self.answer,
                advice_code=self.advice,
            )

    def run_to(self, end):
        while True:
            wake = next_wake(self.state)
            now = min(filter(None, (wake and wake.at, self.state.cycle.clock_at)), default=None)
            if now is None or now > end:
                return self
            self.at(now)

    def days(self, kind, value=None):
        return [
            (e.at - START).days for e in self.entries if e.kind == kind and value in (None, e.value)
        ]


@pytest.mark.parametrize(
    ("anchor", "interval", "dates"),
    [
        ("2027-01-31", "month", ["2027-02-28", "2027-03-31", "2027-04-30", "2027-05-31"]),
        ("2028-02-29", "year", ["2029-02-28", "2030-02-28", "2031-02-28", "2032-02-29"]),
    ],
)
def test_periods_are_counted_from_the_anchor(anchor, interval, dates):
    zone = ZoneInfo("Europe/Berlin")
    calendar = Calendar(
        anchor=datetime.fromisoformat(anchor).replace(tzinfo=zone),
        interval=interval,
        timezone=zone.key,
    )
    found = [f"{calendar.boundary(index).astimezone(zone):%F %R}" for index in range(1, 5)]
    assert found == [f"{date} 00:00" for date in dates]


def test_periods_neither_overlap_nor_leave_gaps():
    for seed in range(200):
        random = Random(seed)
        calendar = Calendar(
            anchor=START + timedelta(minutes=30 * random.randrange(70_000)),
            interval=random.choice(["day", "week", "month", "year"]),
            count=random.randint(1, 3),
            timezone=random.choice(
                ["UTC", "America/New_York", "Australia/Lord_Howe", "America/Santiago"]
            ),
        )
        for index in random.sample(range(1, 200), 10):
            start, end = calendar.boundary(index - 1), calendar.boundary(index)
            inside = (
                start,
                start + (end - start) * random.random(),
                end - timedelta(microseconds=1),
            )
            assert start < end, seed
            assert [calendar.first_after(at) for at in inside] == [index] * 3, seed


@pytest.mark.parametrize("interval", ["day", "week", "month"])
def test_each_period_is_invoiced_once_however_often_the_clock_rings(interval):
    cycle, random = Cycle(interval, amount=100), Random(interval)
    for _ in range(14):
        now = cycle.state.cycle.clock_at + timedelta(minutes=random.randrange(600))
        for _ in range(random.randint(1, 3)):
            cycle.at(now, inputs.Tick(at=now))
    periods = [invoice.period for invoice in cycle.state.invoices]
    assert len(periods) == len(cycle.days("charge")) == 14
    assert all(earlier[1] == later[0] for earlier, later in pairwise(periods))


def test_a_daily_plan_that_is_paid_is_not_held_up_by_the_network_limits():
    assert Cycle("day").run_to(day(49)).days("charge") == list(range(10, 50))


def test_an_outage_brings_one_charge():
    cycle = Cycle()
    cycle.at(day(40))
    assert cycle.days("charge") == [40]
    assert cycle.state.cycle.period_end == day(45)


def test_no_invoices_pile_up_behind_an_unknown_charge():
    cycle = Cycle("day")
    cycle.answer = None
    for number in range(10, 20):
        cycle.at(day(number))
    assert len(cycle.state.invoices) == 1


def test_an_unpaid_subscription_is_not_renewed_and_recovers_without_back_charges():
    cycle = Cycle("month", policy="two_weeks")
    cycle.answer = "expired_card"
    cycle.run_to(day(200))
    cycle.answer = "succeeded"
    cycle.at(day(200), inputs.CardUpdated(at=day(200)))
    assert cycle.run_to(day(230)).days("charge") == [10, 200, 222]


def test_a_free_trial_renews_without_a_charge_and_a_paid_one_is_first_charged_at_its_end():
    free = Cycle(amount=0, trialing=True).run_to(day(17))
    assert (free.days("charge"), free.days("event", "subscription.renewed")) == ([], [10, 17])
    paid = Cycle(trialing=True)
    assert (paid.state.status, paid.state.access) == ("trialing", "full")
    assert paid.run_to(day(10)).days("charge") == paid.days("status", "active") == [10]


def test_a_manual_method_opens_an_episode_without_a_charge():
    cycle = Cycle(method=Method(kind="bank_transfer")).run_to(day(17))
    assert (cycle.days("charge"), cycle.days("failure")) == ([], [10, 17])
    assert (cycle.state.status, cycle.state.amount_due) == ("past_due", 5800)


def test_cancel_means_the_periods_end_and_follows_a_moved_date():
    cycle = Cycle()
    cycle.at(day(1), inputs.Cancel(), inputs.MoveRenewal(at=day(12)))
    cycle.run_to(day(30))
    assert (cycle.days("charge"), cycle.days("access", "none")) == ([], [12])
    kept = Cycle()
    kept.at(day(1), inputs.Cancel())
    kept.at(day(9), inputs.Uncancel(), inputs.MoveRenewal(at=day(12)))
    assert kept.run_to(day(20)).days("charge") == [12, 19]


def test_no_reminder_for_what_is_free_or_set_to_cancel():
    assert Cycle("year").run_to(day(400)).days("notice") == [3, 368]
    assert Cycle("year", amount=0).run_to(day(20)).days("notice") == []
    ending = Cycle("year")
    ending.at(day(1), inputs.Cancel())
    assert ending.run_to(day(20)).days("notice", "renewal") == []


@pytest.mark.parametrize(("interval", "advice"), [("week", "30"), ("day", "25"), ("day", "02")])
def test_renewals_do_not_keep_an_episode_from_ending(interval, advice):
    cycle = Cycle(interval)
    cycle.answer, cycle.advice = "do_not_honor", advice
    assert cycle.run_to(day(50)).state.status == "canceled"


def test_a_renewal_due_with_the_last_retry_waits_for_its_outcome():
    cycle = Cycle()
    cycle.answer = "do_not_honor"
    cycle.run_to(day(60))
    assert cycle.days("charge") == [10, 12, 17, 24, 31]
    assert (cycle.days("period"), cycle.days("status", "canceled")) == ([10, 17, 24], [31])


def test_a_renewal_in_an_episode_collects_the_older_invoice_too():
    cycle = Cycle("day", count=5)
    cycle.answer = "do_not_honor"
    cycle.run_to(day(14))
    cycle.answer = "succeeded"
    assert cycle.run_to(day(15)).days("payment") == [15, 15]
    assert cycle.state.status == "active"


def test_proration_does_not_give_a_lapsed_subscription_back_for_nothing():
    cycle = Cycle("year", policy="two_weeks")
    cycle.state.cycle.policy = PRESETS["two_weeks"].model_copy(update={"late_recovery": "prorate"})
    cycle.answer = "expired_card"
    cycle.run_to(day(400)).at(day(400), inputs.CardUpdated(at=day(400)))
    assert (cycle.state.status, cycle.state.amount_due) == ("unpaid", 2900)
