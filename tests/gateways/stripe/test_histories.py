"""Seeded random histories in Stripe, with events lost, late, doubled and shuffled."""

import os
from random import Random

import pytest

# `STRIPE_HISTORY_SEEDS=50 make test ARGS="-k histories"` tries more.
SEEDS = range(int(os.environ.get("STRIPE_HISTORY_SEEDS", "3")))
SUBSCRIPTIONS, ROUNDS = 8, 7
POLICIES = [
    'retries = ["2d", "9d"]\non_exhausted = "unpaid"\ncancel_unpaid_after = "20d"',
    'retries = ["2d", "20d"]\non_exhausted = "cancel"\non_hard_decline = "wait"',
    'retries = ["2d"]\non_exhausted = "unpaid"',
]
OPEN_ATTEMPTS = "SELECT FROM attempts WHERE status = 'open'"
METHODS = ["ok", "ok", "ok", "insufficient_funds", "expired_card", "stolen_card", "debit", "3ds"]


class History:
    def __init__(self, stripe, id_, random):
        self.stripe, self.random, self.count = stripe, random, 0
        self.subscription = stripe.subscribe(id_, self._name("pm_insufficient_funds__", id_))
        self.their_pause = None
        self.renew()

    def _name(self, prefix, id_=None):
        self.count += 1
        return f"{prefix}{id_ or self.subscription['id']}_{self.count}"

    def invoices(self, **fields):
        return self.stripe.all("invoice", subscription=self.subscription["id"], **fields)

    def move(self):
        moves = [self.renew] * 3 + [self.renew_with_funds] * 2 + [self.new_method] * 2
        moves += [self.pay, self.write_off, self.exhaust, self.pause, self.pause_collection]
        if self.subscription["status"] != "canceled":
            self.random.choice(moves)()

    def _owed(self):
        owed = [each for each in self.invoices(status="open") if not self._processing(each)]
        return self.random.sample(owed, min(len(owed), 1))

    def _processing(self, invoice):
        return self.stripe.objects[invoice["payment_intent"]]["status"] == "processing"

    def renew(self):
        if self.subscription["status"] != "paused":
            self.stripe.renew(self.subscription, self._name("in_"))

    def new_method(self):
        method = self._name(f"pm_{self.random.choice(METHODS)}__")
        self.stripe.new_default_card(self.subscription, method)

    def renew_with_funds(self):
        """There is money for this renewal, and half the time for the older ones too."""
        methods = self.stripe.all("payment_method", customer=self.subscription["customer"])
        for method in methods:
            method["mended"] = True
        self.renew()
        for method in methods:
            method["mended"] = self.random.random() < 0.5 and "insufficient" in method["id"]

    def pay(self):
        for invoice in self._owed():
            self.stripe.pay(invoice, {"payment_method": self._name("pm_ok__")})

    def write_off(self):
        for invoice in self._owed():
            self.stripe.write_off(
                invoice, self.random.choice(["user_forgiven", "max_payment_attempts"])
            )

    def exhaust(self):
        for invoice in self._owed():
            self.stripe.exhaust(invoice)

    def pause(self):
        if self.subscription["status"] == "past_due":
            self.stripe.pause(self.subscription)

    def pause_collection(self):
        self.their_pause = None if self.their_pause else {"behavior": "void"}
        self.stripe.change(self.subscription, pause_collection=self.their_pause)

    def finish_debits(self):
        for invoice in filter(self._processing, self.invoices()):
            method = self.stripe.objects[invoice["payment_intent"]]["payment_method"]
            self.stripe.settle(invoice, method, self.random.choice([None, "account_closed"]))

    @property
    def paid_up(self):
        latest = self.stripe.latest_invoice(self.subscription)
        return latest is not None and latest["status"] == "paid"


@pytest.mark.parametrize(
    ("stripe", "seed"),
    [(("modern", "before 2025-03-31")[seed % 2], seed) for seed in SEEDS],
    indirect=["stripe"],
)
async def test_nobody_who_has_paid_loses_out_and_nothing_is_stuck(start_billing, stripe, seed):
    random = Random(seed)
    billing = await start_billing(POLICIES[seed % 3], stripe_pause_collection=seed % 4 in {0, 3})
    service = billing.service
    histories = {
        id_: History(stripe, id_, Random(random.random()))
        for id_ in (f"{service.id}_{number}" for number in range(SUBSCRIPTIONS))
    }

    def finish_debits():
        for history in histories.values():
            history.finish_debits()

    async def settle():
        """A debit that is under way ends, and is found by its next look-up."""
        for _ in range(10):
            finish_debits()
            if not await service.advance("15m") and not await service.sql(OPEN_ATTEMPTS):
                return
        pytest.fail(f"it is stuck: {await service.advance('0s')}")

    async def pass_days(days):
        for _ in range(days):
            await service.advance("1d")
            finish_debits()

    late = []
    for _ in range(ROUNDS):
        events, stripe.outbox = late + stripe.outbox, []
        late = []
        for event in events:
            random.choices([stripe.outbox, late, []], [6, 2, 2])[0].append(event)
        await billing.hear()
        await settle()
        await pass_days(random.choice([1, 3, 10]))
        await settle()
        for history in histories.values():
            history.move()
    for history in list(histories.values())[::2]:
        if history.subscription["status"] != "canceled":
            history.renew_with_funds()

    for _ in range(2):
        await settle()
        await billing.repair()
    await settle()

    known = {id_ for (id_,) in await service.sql("SELECT id FROM subscriptions")}
    assert len(known) > 1
    queued = {item.subscription_id for item in (await service.client.queue()).data}
    for id_ in known:
        history, now = histories[id_], await service.client.subscription(id_)
        subscription, story = (
            history.subscription,
            [e.why for e in await service.client.timeline(id_)],
        )
        if history.paid_up:
            assert (now.access, now.status == "canceled") == ("full", False), story
            assert subscription["status"] == "active" or id_ in queued, story
            assert subscription["pause_collection"] == history.their_pause, story
        if history.their_pause:
            assert subscription["pause_collection"] == history.their_pause, story
        assert (now.status == "canceled") == (subscription["status"] == "canceled"), story
        if now.status == "past_due":
            assert now.upcoming or id_ in queued, story
        for invoice in now.open_invoices if now.status != "canceled" else ():
            assert stripe.objects[invoice.id]["status"] not in {"paid", "void"}, story
    collected = [invoice_id for invoice_id, _, _ in stripe.collected]
    assert len(collected) == len(set(collected))
