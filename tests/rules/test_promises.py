"""The five promises, over seeded random lives of a subscription.

First come inputs, repeats, outages and every kind of gateway answer. Then the faults stop, and the
subscription must come to rest. The test keeps its own books and judges from those.

Hypothesis draws a seed for each moment of a life. It shrinks a failing life by setting those to
zero, which leaves the moment out, and prints the moments that are left.
"""

import json
import os
from collections import Counter
from datetime import UTC, datetime, time, timedelta
from random import Random
from typing import get_args

import pytest
from hypothesis import HealthCheck, given, note, seed, settings
from hypothesis import strategies as st

from dunning.rules import inputs
from dunning.rules.agenda import agenda, next_wake
from dunning.rules.attempts import why_unwanted
from dunning.rules.calendar import Calendar
from dunning.rules.customer_requests import open_days
from dunning.rules.machine import advance
from dunning.rules.policy import PRESETS, PolicySpec
from dunning.rules.state import Method, QueueReason, Subscription
from dunning.store.deltas import changed_fields, delta_of, with_delta

CODES = ["insufficient_funds"] * 4 + ["do_not_honor", None, "expired_card", "lost_card"]
CODES += ["processing_error"] * 2 + ["am04", "md01", "amount_too_small", "invoice_not_payable"]
CODES += ["request_refused"]
DEBIT = Method(id="pm_debit", kind="sepa_debit")
BACKUPS = [Method(id="pm_1"), Method(id="pm_backup"), DEBIT]
# `LIVES=5000 make test ARGS="-k promises"` tries more.
LIVES = int(os.environ.get("LIVES", "250"))
# Hypothesis mixes in the numbers that it finds in whatever source has been imported, which differs
# from run to run. None of them is this large.
_FAR = 7**20
SEEDS = st.integers(_FAR, _FAR + 2**32).map(lambda number: number - _FAR)
CHASING = {"payment_failed", "action_needed", "reminder", "final_warning"}


class Life:
    def __init__(self, seed):
        self.random = Random(seed)
        self.now = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=self.random.randrange(365))
        self.state = Subscription(id="sub", seed=str(seed))
        self.inputs, self.story = 0, []
        self.seen = Counter()
        self.keys = set()
        self.open_key = None
        # What each invoice is for, and the money on it: ours, and all that is known of.
        self.totals, self.collected, self.held = {}, Counter(), Counter()
        self.payments, self.reversals, self.returns = [], [], Counter()
        self.on_hold = False
        self.settled = set()
        self.dead_methods = set()
        self.revoked = False
        self.sequence = 0
        self.retries_answered, self.asked_at = 0, []
        self.policy = PolicySpec(
            preset=self.random.choice(list(PRESETS)),
            grace=self.random.choice(["0d", "2d", "7d", "30d"]),
            on_hard_decline=self.random.choice(["end", "wait"]),
            on_exhausted=self.random.choice(["cancel", "unpaid", "leave_open"]),
        ).resolve("random")
        extras = {
            "review": self.random.random() < 0.3,
            "fallback_plan": self.random.choice([None, None, "free"]),
            "late_recovery": self.random.choice(["full", "prorate"]),
            "write_off_below": self.random.choice([0, 1000]),
            "use_backup": self.random.random() < 0.4,
            "choose_day": self.random.random() < 0.7,
            "send_between": self.random.choice([None, (time(8), time(20)), (time(22), time(2))]),
        }
        self.policy = self.policy.model_copy(update=extras)
        self.charged_at, self.billed_until = [], self.now
        self.billed_elsewhere = self.random.random() < 0.3

    def some_time(self):
        return timedelta(minutes=self.random.choice([0, 1, 90, 1440, 2880, 20000]))

    def command(self):
        pick = self.random.choice
        known = [each.id for each in self.state.invoices if each.owing]
        invoice, later = pick([f"in_{n}" for n in range(6)] + known), self.now + self.some_time()
        failure = inputs.RenewalFailed(
            invoice_id=invoice,
            customer_id="cus",
            amount=pick([0, 500, 2900, 2900]),
            currency="USD",
            failed_at=self.now - self.some_time(),
            policy=self.policy,
            decline_code=pick(CODES),
            advice_code=pick([None] * 6 + ["25", "28"]),
            period=(self.now - timedelta(days=1), self.now + timedelta(days=30)),
            method=pick([None, None, Method(id="pm_0"), Method(kind="bank"), DEBIT]),
            dated=pick([True, False]),
            backups=pick([None, self.random.sample(BACKUPS, 2)]),
        )
        card = inputs.CardUpdated(at=self.now, method=pick([None, Method(id=f"pm_{pick('012')}")]))
        renewal = pick([invoice, f"in_later_{self.inputs}"])
        rare = [inputs.Revoke(), inputs.Cancel(at=later), inputs.InvoiceVoided(invoice_id=invoice)]
        return pick(
            [failure] * 6
            + [card] * 3
            + [
                inputs.InvoicePaid(invoice_id=invoice),
                inputs.InvoiceCredited(invoice_id=invoice, amount=pick([100, 5000])),
                inputs.Retry(),
                inputs.TryAgain(),
                inputs.ChooseDay(day=pick([later.date(), *open_days(self.state, self.now)])),
                pick([inputs.Uncancel(), inputs.MoveRenewal(at=later)]),
                inputs.Reschedule(at=later),
                inputs.ExtendGrace(until=later),
                pick([inputs.Pause(), inputs.Resume(), inputs.Resume()]),
                inputs.Review(decision=pick(get_args(inputs.Decision)), until=later, plan="free"),
                pick(rare),
                inputs.InvoicePaid(invoice_id=invoice, amount=self.random.randint(1, 2899)),
                pick([inputs.Hold(), inputs.Release(), inputs.Release()]),
                pick([inputs.Reinstate(), inputs.InvoicePaid(invoice_id=renewal, renewal=True)]),
            ]
        )

    def reversal(self):
        """The bank takes back a charge of ours, or word of an earlier reversal comes again."""
        if self.reversals and self.random.random() < 0.3:
            again = self.random.choice(self.reversals)
            return [again.model_copy(update={"at": self.now} if not again.dated else {})]
        if not self.payments or self.random.random() < 0.6:
            return []
        attempt = self.payments.pop()
        amount = self.random.choice([None, None, max(attempt.amount // 3, 1)])
        for books in (self.collected, self.held):
            books[attempt.invoice_id] -= amount or attempt.amount
        self.settled.discard(attempt.invoice_id)
        others = self.held[attempt.invoice_id] or attempt.reversals
        self.reversals.append(
            inputs.InvoiceReversed(
                invoice_id=attempt.invoice_id,
                at=self.now,
                amount=amount,
                attempt_id=attempt.id if others or self.random.random() < 0.5 else None,
                decline_code=self.random.choice(["am04", "am04", "md06", None]),
                policy=self.policy,
            )
        )
        return self.reversals[-1:]

    def answer(self, *, faults):
        attempt = self.state.attempt
        if attempt is None:
            return None
        statuses = ["succeeded", "declined", "declined", "declined"]
        status = self.random.choice(statuses + ["unknown", "pending", None] * faults)
        if why_unwanted(self.state, attempt.id, self.now) and self.random.random() < 0.5:
            status = "withdrawn"
        if status is None:
            return None
        if status in {"succeeded", "declined", "withdrawn"}:
            self.open_key = None
        if status in {"succeeded", "declined"}:
            self.charged_at.append(attempt.started_at)
        if status == "succeeded":
            self.collected[attempt.invoice_id] += attempt.amount
            self.held[attempt.invoice_id] += attempt.amount
            self.payments.append(attempt)
            if attempt.reversals == len(self.state.invoice(attempt.invoice_id).reversals):
                self.settled.add(attempt.invoice_id)
        if status == "declined" and attempt.method_id == DEBIT.id:
            self.returns[attempt.invoice_id] += 1
        if status in {"succeeded", "declined"} and attempt.trigger == "scheduled":
            self.retries_answered += 1
        code = self.random.choice(CODES) if status == "declined" else None
        return inputs.Answer(attempt_id=attempt.id, status=status, decline_code=code)

    def step(self, commands, answer):
        batch = [
            inputs.Input(id=self.inputs + n, command=command, from_billing=self.billed_elsewhere)
            for n, command in enumerate(commands)
        ]
        self.inputs += len(batch)
        self.story.append((self.now, commands, answer))
        for command in commands:
            self.take_note(command)
        for command in {id(each): each for each in commands}.values():
            if command.type == "invoice_paid":
                self.held[command.invoice_id] += command.amount or 0
        before, untouched = self.state, self.state.model_dump_json()
        step = advance(before, batch, self.now, answer)
        assert before.model_dump_json() == untouched
        # The state passes through JSON between any two steps of a real episode.
        self.state = Subscription.model_validate_json(step.state.model_dump_json())
        delta = delta_of(step.state, changed_fields(before, step.state))
        assert (
            with_delta(before, json.loads(json.dumps(delta))).model_dump()
            == self.state.model_dump()
        )
        self.seen.update(f"{entry.kind} {entry.value}" for entry in step.entries)

        self.never_twice(step)
        self.nothing_lost(step, batch)
        self.nobody_chased(step, before, commands)
        self.a_hold_holds(step, before, commands)
        self.outages_cost_nothing(step, before, commands, answer)
        self.customers_are_heeded(step, before, commands)
        self.explained(step)
        self.periods_are_billed_once(step)
        assert advance(self.state, [], self.now, answer).entries == [], "a step left work undone"

    def take_note(self, command):
        if command.type == "invoice_voided" or (
            command.type == "invoice_paid" and not command.amount
        ):
            self.settled.add(command.invoice_id)
        self.revoked = {"revoke": True, "reinstate": False}.get(command.type, self.revoked)
        self.on_hold = {"hold": True, "release": False}.get(command.type, self.on_hold)

    def never_twice(self, step):
        for invoice in self.state.invoices:
            if invoice.amount is not None:
                total = self.totals.setdefault(invoice.id, invoice.amount)
                # Whatever it holds beyond that was flagged for refund.
                assert invoice.received - invoice.surplus + invoice.amount_due <= total
                assert self.collected[invoice.id] <= total
        for entry in step.entries:
            if entry.kind == "charge":
                assert self.open_key is None
                assert entry.attempt_id not in self.keys
                assert (
                    0 < entry.amount <= self.totals[entry.invoice_id] - self.held[entry.invoice_id]
                )
                self.open_key = entry.attempt_id
                self.keys.add(entry.attempt_id)

    def nothing_lost(self, step, batch):
        assert {item.id for item in batch} <= {entry.input_id for entry in step.entries}
        assert not self.settled & {invoice.id for invoice in self.state.open_invoices}
        assert not self.revoked or (self.state.status, self.state.access) == ("canceled", "none")

    def nobody_chased(self, step, before, commands):
        state = self.state
        for entry in step.entries:
            if entry.kind == "charge":
                assert entry.invoice_id not in self.settled
                assert state.in_arrears or (entry.value == "renewal" and state.status != "canceled")
                assert state.block is None
                assert not state.paused
                assert not state.invoice(entry.invoice_id).queued
                assert state.attempt.method_id != DEBIT.id or self.returns[entry.invoice_id] < 3
                assert sum(self.now - at < timedelta(days=1) for at in self.charged_at) < 10
                assert state.attempt.method_id not in state.barred_methods
            if entry.kind == "notice":
                assert self.open_key is None
                assert entry.value not in CHASING or (state.in_arrears and state.amount_due)
        reinstated = any(command.type == "reinstate" for command in commands)
        assert before.status != "canceled" or state.status == "canceled" or reinstated
        assert not state.paying or (state.status, state.access) == ("past_due", "full")
        assert state.status != "active" or (state.access == "full" and not state.amount_due)
        assert not state.in_arrears or state.amount_due

    def a_hold_holds(self, step, before, commands):
        asked = before.cancel_at or any(c.type in {"cancel", "revoke", "review"} for c in commands)
        for entry in step.entries if self.on_hold else ():
            assert entry.kind not in {"charge", "notice"}
            assert asked or entry.value not in {"limited", "none", "unpaid", "canceled"}

    def outages_cost_nothing(self, step, before, commands, answer):
        state = self.state
        assert not state.episode or state.episode.retry_count <= self.retries_answered
        asked = before.cancel_at or any(c.type in {"cancel", "revoke", "review"} for c in commands)
        if state.status != before.status and state.status in {"unpaid", "canceled"} and not asked:
            assert self.open_key is None
            # However long the gap, the last word was a real decline or a method that cannot work.
            last_chance_used = state.block or (answer and answer.status == "declined")
            waited = before.status == "unpaid" or before.in_review or before.halted
            # What waited for a person has just been paid or forgiven, or cannot be charged.
            waited = waited or any(each.queued for each in before.invoices + state.invoices)
            if answer and answer.decline_code == "processing_error" and before.round:
                assert before.round.outages == 4 or state.block or not state.chargeable_invoices
            waited = waited or any(command.type == "still_owed" for command in commands)
            assert last_chance_used or waited or state.episode.ended_by_decline

    def customers_are_heeded(self, step, before, commands):
        old, new = before.episode, self.state.episode
        only_asked = commands and all(c.type in {"try_again", "choose_day"} for c in commands)
        if only_asked and old and new and new.retries and old.retries:
            assert new.retries[-1] == old.retries[-1]
        for entry in step.entries:
            if entry.kind == "lever" and entry.value == "try_again":
                self.asked_at.append((self.state.episodes, self.now))
                day = self.now - timedelta(days=1)
                assert sum(n == self.state.episodes and at > day for n, at in self.asked_at) <= 3
            if entry.kind == "charge":
                assert self.policy.use_backup or self.state.attempt.method_id != "pm_backup"
                assert not (self.state.set_aside and (self.state.cycle or new.backups_stopped))
                assert entry.value != "scheduled" or not new.chosen_at
            if entry.value in {"reminder", "final_warning"} and self.policy.send_between:
                opens, closes = (each.hour for each in self.policy.send_between)
                ends = filter(None, (new.grace_ends_at, new.limited_until, new.deadline))
                urgent = any(timedelta(0) <= at - self.now < timedelta(days=1) for at in ends)
                assert urgent or (self.now.hour - opens) % 24 < (closes - opens) % 24

    def explained(self, step):
        for entry in step.entries:
            assert entry.why[0].isalnum()
            assert entry.why.endswith(".")
            if entry.kind == "event":
                self.sequence += 1
                assert entry.data["sequence"] == self.sequence
        assert all(upcoming.why for upcoming in agenda(self.state))

    def register(self):
        interval = self.random.choice(["day", "week", "month"])
        calendar = Calendar(anchor=self.now + self.some_time(), interval=interval)
        terms = {
            "customer_id": "cus",
            "currency": "USD",
            "policy": self.policy,
            "calendar": calendar,
        }
        trialing, amount = self.random.random() < 0.3, self.random.choice([0, 2900, 2900, 2900])
        self.step([inputs.Registered(**terms, trialing=trialing, amount=amount)], None)

    def periods_are_billed_once(self, step):
        new = [
            entry.invoice_id
            for entry in step.entries
            if entry.kind == "period" and entry.invoice_id
        ]
        assert len(new) <= 1, "a burst of back charges"
        if any(entry.value == "move_renewal" and entry.kind == "lever" for entry in step.entries):
            self.billed_until = min(self.billed_until, self.state.cycle.calendar.anchor)
        for invoice_id in new:
            start, end = self.state.invoice(invoice_id).period
            assert self.billed_until <= start <= self.now < end
            self.billed_until = end

    def live(self, moments):
        if not self.billed_elsewhere and self.random.random() < 0.5:
            self.register()
        for number, moment in enumerate(moments):
            if not moment:
                continue
            # Hypothesis likes to repeat a value, which must not repeat the moment.
            self.random = Random(f"{self.state.seed} {number} {moment}")
            wake = next_wake(self.state)
            self.now += self.some_time()
            if wake and self.random.random() < 0.7:  # otherwise an outage passes over it
                self.now = min(self.now, wake.at)
            commands = [self.command() for _ in range(self.random.choice([0, 0, 1, 1, 3]))]
            commands = self.reversal() + commands
            self.step(commands + commands[:1] * self.random.randrange(2), self.answer(faults=1))
        self.random = Random(0)
        ending = [inputs.Cancel()] if self.state.cycle else []
        self.step([inputs.Resume(), inputs.Release(), *ending], None)
        for _ in range(200):
            wake = next_wake(self.state)
            if not self.state.attempt and not wake:
                return
            if not self.state.attempt:
                assert wake.at > self.now
                self.now = wake.at
            asked = self.state.episode and self.state.episode.ask_again_at
            self.step([inputs.StillOwed()] if asked else [], self.answer(faults=0))
        pytest.fail("it never came to rest")


def briefly(input_):
    fields = input_.model_dump(mode="json", exclude={"policy"}, exclude_defaults=True)
    return f"{type(input_).__name__} {fields}"


def test_the_promises_hold():
    seen = Counter()

    @seed(1)
    @settings(max_examples=LIVES, database=None, deadline=None, suppress_health_check=HealthCheck)
    @given(SEEDS, st.lists(SEEDS, min_size=40, max_size=40))
    def hold_in(start, moments):
        life = Life(start)
        try:
            life.live(moments)
        except Exception:
            for at, commands, answer in life.story:
                note(f"{at}: {', '.join(map(briefly, filter(None, [*commands, answer])))}")
            raise
        expected = "full" if life.state.status == "active" or life.state.paying else "none"
        assert life.state.access == ("limited" if life.state.fallback_plan else expected)
        seen.update(life.seen)

    hold_in()
    reached = ["status active", "status unpaid", "status canceled", "flag refund", "withdrawn None"]
    reached += ["review waiting", "wait None", "lever resume", "charge renewal"]
    reached += ["outage None", "reversal am04", "paying None", "lever reinstate", "lever release"]
    reached += ["charge backup", "charge customer", "lever try_again", "lever choose_day"]
    # Only a billing system invoices periods without access; the Stripe tests have those.
    queued = set(get_args(QueueReason)) - {"no_access"}
    reached += [f"flag {kind}" for kind in (*queued, "amount_differs", "reversal")]
    assert [kind for kind in reached if not seen[kind]] == [], "the lives are too tame"
