"""Money that goes back after it recovered an invoice."""

import pytest

from tests.gateways.stripe.conftest import both_shapes


@pytest.fixture
async def recovered(billing):
    await billing.retry_with_funds()
    assert billing.service.is_over()
    return billing


@both_shapes
@pytest.mark.parametrize(
    ("reason", "how", "queued"),
    [("fraudulent", "webhook", "disputed"), ("insufficient_funds", "repair", "unpayable")],
)
async def test_it_is_owed_again_and_never_charged_unasked(recovered, stripe, reason, how, queued):
    service = recovered.service
    stripe.dispute(recovered.invoice, reason)
    await (recovered.hear() if how == "webhook" else recovered.repair())
    await service.stands(status="past_due", amount_due=2900)
    await recovered.repair()
    await service.advance("14d10m")
    await service.stands(status="unpaid")
    assert (await service.queued(), len(recovered.keys)) == ([queued], 1)
    assert service.merchant.event_types.count("invoice.payment_reversed") == 1
    assert (await service.client.report()).money[0].recovered == 0


@both_shapes
@pytest.mark.parametrize("how", ["webhook", "repair"])
async def test_an_inquiry_moves_nothing_and_a_win_pays_it_again(recovered, stripe, how):
    service = recovered.service
    dispute = stripe.dispute(recovered.invoice, "general", "warning_needs_response", amount=900)
    await recovered.hear()
    assert (await service.now()).status == "active"
    stripe.withdraw(dispute)
    await recovered.hear()
    assert (await service.now()).amount_due == 900
    dispute["status"] = "won"
    if how == "webhook":
        stripe.emit("charge.dispute.closed", dispute)
        stripe.emit("charge.dispute.closed", dispute)
        await recovered.hear()
    else:
        dispute["created"] -= 90 * 86400
        await recovered.repair()
    await service.stands(status="active", access="full")
    assert await service.values("flag") == ["disputed"]
    assert (await service.client.report()).money[0].recovered == 2900


async def test_two_disputes_of_one_payment_that_are_won_both_count(recovered, stripe):
    service, disputes = recovered.service, []
    for amount in (900, 700):
        disputes.append(stripe.dispute(recovered.invoice, "general", amount=amount))
        await recovered.hear()
        # A dispute is known by its time, which Stripe gives in seconds.
        await service.advance("1s")
    assert (await service.now()).amount_due == 1600
    for dispute in disputes:
        dispute["status"] = "won"
        stripe.emit("charge.dispute.closed", dispute)
        await recovered.hear()
    await recovered.repair()
    assert (await service.now()).status == "active"
    assert (await service.client.report()).money[0].recovered == 2900
    assert "refund" not in await service.queued()


async def test_a_dispute_of_an_old_invoice_takes_nothing_from_a_paying_customer(recovered, stripe):
    stripe.renew(recovered.subscription, "in_2")
    stripe.dispute(recovered.invoice, "duplicate")
    stripe.dispute(stripe.objects["in_2"], "duplicate", "warning_closed")
    await recovered.hear()
    now = await recovered.service.now()
    assert (now.access, now.upcoming, await recovered.service.queued()) == (
        "full",
        [],
        ["disputed"],
    )


async def test_a_key_that_cannot_read_disputes_still_tells_a_person(recovered, stripe):
    stripe.denied.add("dispute")
    stripe.dispute(recovered.invoice, "fraudulent")
    await recovered.hear()
    await recovered.repair()
    [item] = (await recovered.service.client.queue()).data
    assert (item.kind, "lacks a permission" in item.why) == ("reversal", True)


async def test_a_retry_is_not_taken_for_the_payment_that_went_back(recovered, stripe):
    service = recovered.service
    await service.client.report_reversal("in_1", decline_code="insufficient_funds")
    stripe.change(recovered.subscription, description="read me again")
    await recovered.hear()
    assert ((await service.now()).amount_due, await service.queued()) == (2900, ["unpayable"])
    stripe.denied.add("subscription")
    await service.client.retry(service.id)
    assert await service.values("unknown")
    stripe.denied.clear()
    await service.advance("1m")
    now = await service.stands(open_attempt_id=None)
    assert (now.amount_due, len(stripe.collected), await service.queued()) == (
        2900,
        1,
        ["unpayable"],
    )
