"""Later renewals, invoices that Stripe will not charge, and money that goes back."""

import pytest

from tests.support.waiting import until

SHAPES = pytest.mark.parametrize("stripe", ["modern", "before 2025-03-31"], indirect=True)


@SHAPES
async def test_a_paid_later_renewal_restores_access_and_the_old_invoice_is_tried(billing, stripe):
    service = billing.service
    await billing.fail("pm_insufficient_funds")
    await service.skip("15d")
    await service.reaches(status="unpaid", access="none")
    stripe.add("payment_method", "pm_insufficient_funds", mended=True)
    stripe.renew(billing.subscription, "in_2")
    await billing.hear()
    await service.reaches(status="active", access="full")
    assert [each[0] for each in stripe.collected] == ["in_2", "in_1"]


@SHAPES
async def test_an_invoice_whose_payment_is_canceled_is_queued_and_passed_over(billing, stripe):
    service = billing.service
    await billing.fail("pm_expired_card")
    stripe.objects[billing.invoice["payment_intent"]]["status"] = "canceled"
    stripe.renew(billing.subscription, "in_2")
    await billing.hear()
    stripe.new_default_card(billing.subscription, "pm_ok")
    await billing.hear()
    await until(lambda: stripe.collected)
    await service.closed()
    assert stripe.collected == [("in_2", 2900, "pm_ok")]
    assert (await service.queued(), (await service.now()).upcoming) == (["unpayable"], [])


async def test_a_part_payment_lowers_the_invoice_in_stripe_too(billing, stripe):
    await billing.fail()
    await billing.service.client.mark_paid("in_1", amount=900)
    await until(lambda: billing.invoice["amount_remaining"] == 2000)
    await billing.hear()
    [money] = (await billing.service.client.report()).money
    assert (money.at_risk, money.recovered, money.forgiven) == (2000, 900, 0)


async def test_a_reversal_goes_to_a_person_since_stripe_keeps_the_invoice_paid(billing, stripe):
    service = billing.service
    await billing.retry_with_funds()
    await service.closed()
    await service.client.report_reversal("in_1", decline_code="insufficient_funds")
    stripe.change(billing.subscription, description="read me again")
    await billing.hear()
    assert ((await service.now()).amount_due, await service.queued()) == (2900, ["unpayable"])
    await service.client.retry(service.id)
    await until(lambda: service.values("cleared"))
    await service.reaches(open_attempt_id=None)
    assert (len(stripe.collected), await service.queued()) == (1, ["unpayable"])
