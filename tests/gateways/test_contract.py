"""What every gateway must do, judged from its own books."""

from datetime import timedelta

import pytest

from dunning.gateways.choose import choose_gateway
from dunning.gateways.protocol import Charge
from dunning.settings import Settings
from dunning.store.database import open_database
from tests.support.merchant import running_merchant

CHARGE = Charge(
    attempt_id="att_1",
    invoice_id="in_1",
    subscription_id="sub_1",
    customer_id="cus_sub_1",
    payment_method_id=None,
    amount=2900,
    currency="USD",
)
# For each behaviour: the merchant's scripted answer, the sandbox's card and Stripe's.
BEHAVIOURS = {
    "works": ("succeeded", "pm_ok", "pm_ok"),
    "declines": ("expired_card", "pm_expired_card", "pm_expired_card"),
    "is pending": ("pending:succeeded", "pm_pending", "pm_debit"),
    "loses its answer": ("lost:succeeded", "pm_timeout", "pm_ok"),
}


class Rig:
    def __init__(self, name, gateway, merchant, stripe, database):
        self.name, self.gateway = name, gateway
        self.merchant, self.stripe, self.database = merchant, stripe, database

    def charge_that(self, behaviour):
        answer, sandbox_card, stripe_card = BEHAVIOURS[behaviour]
        self.merchant.answer(answer)
        self.stripe.renew(self.stripe.subscribe("sub_1", "pm_do_not_honor"))
        self.stripe.faults.extend(["lost"] * (behaviour == "loses its answer"))
        card = stripe_card if self.name == "stripe" else sandbox_card
        return CHARGE.model_copy(update={"payment_method_id": card})

    async def collected(self):
        async with self.database.connection() as db:
            rows = await db.fetch("SELECT amount FROM sandbox_charges WHERE decline_code IS NULL")
        others = self.merchant.collected + self.stripe.collected
        return [row["amount"] for row in rows] + [each[1] for each in others]


def sent(charge):
    return charge.model_copy(update={"age": timedelta(seconds=1)})


@pytest.fixture(params=["http", "sandbox", "stripe"])
async def rig(request, servers, stripe):
    async with (
        running_merchant() as merchant,
        open_database(await servers.new_database()) as database,
    ):
        settings = Settings(**merchant.settings | stripe.settings | {"gateway": request.param})
        gateway = choose_gateway(settings, database)
        yield Rig(request.param, gateway, merchant, stripe, database)
        await gateway.close()


async def test_a_charge_collects_once_however_often_it_is_sent(rig):
    charge = rig.charge_that("works")
    assert await rig.gateway.look_up(sent(charge)) is None
    assert await rig.collected() == []
    outcomes = [await rig.gateway.charge(each) for each in (charge, sent(charge))]
    outcomes.append(await rig.gateway.look_up(sent(charge)))
    assert [outcome.status for outcome in outcomes] == ["succeeded"] * 3
    assert await rig.collected() == [2900]


async def test_a_decline_has_its_code_and_is_replayed(rig):
    charge = rig.charge_that("declines")
    for each in (charge, sent(charge)):
        outcome = await rig.gateway.charge(each)
        assert (outcome.status, outcome.decline_code) == ("declined", "expired_card")
    assert await rig.collected() == []
    assert len(rig.stripe.tried) + len(rig.merchant.charges) <= 1


async def test_pending_stays_pending(rig):
    charge = rig.charge_that("is pending")
    assert (await rig.gateway.charge(charge)).status == "pending"
    acknowledged = sent(charge).model_copy(update={"acknowledged": True})
    assert (await rig.gateway.look_up(acknowledged)).status == "pending"


async def test_a_lost_answer_is_unknown_until_it_is_looked_up(rig):
    charge = rig.charge_that("loses its answer")
    assert (await rig.gateway.charge(charge)).status == "unknown"
    assert (await rig.gateway.look_up(sent(charge))).status == "succeeded"
    assert await rig.collected() == [2900]
