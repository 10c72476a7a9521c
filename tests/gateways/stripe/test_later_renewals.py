"""Stripe goes on billing after the first failure."""

import pytest

from tests.gateways.stripe.conftest import both_shapes

CANCELS_UNPAID = 'retries = ["1d"]\non_exhausted = "unpaid"\ncancel_unpaid_after = "40d"'


@both_shapes
@pytest.mark.parametrize("how", ["webhook", "repair", "just before canceling"])
async def test_paid_renewals_restore_access_and_stop_the_cancellation(start_billing, stripe, how):
    billing = await start_billing(CANCELS_UNPAID, stripe_pause_collection=False)
    service = billing.service
    await billing.run_out()
    stripe.objects["pm_insufficient_funds"]["mended"] = True
    stripe.renew(billing.subscription, "in_2")
    stripe.renew(billing.subscription, "in_3")
    # For an hour the newest invoice is a draft.
    stripe.renew(billing.subscription, "in_4", status="draft", attempted=False)
    if how == "just before canceling":
        await service.advance("30d")
    else:
        await (billing.hear() if how == "webhook" else billing.repair())
    await service.stands(status="active", access="full")
    assert service.is_over()
    assert [each[0] for each in stripe.collected] == ["in_2", "in_3", "in_1"]
    assert billing.subscription["status"] == "active"


@both_shapes
async def test_an_old_failure_that_is_heard_of_last_ends_nothing(start_billing, stripe):
    billing = await start_billing('retries = ["1d"]\non_hard_decline = "end"')
    subscription = stripe.subscribe(billing.service.id, "pm_stolen_card")
    stripe.renew(subscription)
    late, stripe.outbox = stripe.outbox, []
    stripe.new_default_card(subscription, "pm_do_not_honor")
    second = stripe.renew(subscription, "in_2")
    await billing.hear()
    stripe.pay(second, {"payment_method": "pm_ok"})
    await billing.hear()
    assert billing.service.is_over()
    stripe.outbox = late
    await billing.hear()
    assert await billing.service.queued()
    now = await billing.service.now()
    assert (now.access, now.upcoming, subscription["status"]) == ("full", [], "active")
    assert await billing.service.queued() == ["old_invoice"]


@both_shapes
@pytest.mark.parametrize("revoked", [False, True])
async def test_a_renewal_paid_as_we_cancel_keeps_it_unless_revoked(start_billing, stripe, revoked):
    billing = await start_billing('retries = ["1d"]\ngrace = "9d"')
    service = billing.service
    await billing.fail()

    def renew():
        stripe.new_default_card(billing.subscription, "pm_debit")
        stripe.renew(billing.subscription, "in_2")

    stripe.after_call("POST", "invoices/in_1/pay", renew)
    await service.advance("1d1s")
    await service.stands(status="canceled")
    assert ("GET", "invoices", None) in stripe.calls
    if revoked:
        await service.client.revoke(service.id)
        await service.stands(access="none")
    stripe.settle(stripe.objects["in_2"], "pm_debit")
    await service.advance("10m")
    if revoked:
        assert billing.subscription["status"] == "canceled"
        await billing.hear()
        await service.stands(status="canceled", access="none")
        assert await service.values("status") == ["past_due", "canceled"]
        assert "stripe_still_paying" not in await service.queued()
        return
    await service.stands(status="active", access="full")
    assert billing.subscription["status"] == "active"
    assert await service.queued() == ["stripe_still_paying"]


async def test_one_that_a_payment_has_reinstated_can_still_be_revoked(start_billing, stripe):
    billing = await start_billing('retries = ["1d"]')
    service = billing.service
    await billing.fail()

    def renew():
        stripe.new_default_card(billing.subscription, "pm_debit")
        stripe.renew(billing.subscription, "in_2")

    stripe.after_call("POST", "invoices/in_1/pay", renew)
    await service.advance("1d1s")
    await service.stands(status="canceled", access="none")
    assert (await service.client.revoke(service.id)).ignored
    stripe.settle(stripe.objects["in_2"], "pm_debit")
    await service.advance("10m")
    await service.stands(status="active")
    await service.client.revoke(service.id)
    assert billing.subscription["status"] == "canceled"


async def test_a_policy_that_cancels_does_so_in_stripe(start_billing):
    billing = await start_billing('retries = ["1d"]')
    await billing.fail()
    await billing.service.advance("1d1s")
    assert billing.subscription["status"] == "canceled"
    assert billing.invoice["status"] == "open"


@both_shapes
async def test_collection_is_paused_while_unpaid_and_the_drafts_go_to_a_person(billing, stripe):
    await billing.run_out()
    for month in (1, 2, 3):
        stripe.renew(billing.subscription, f"in_{month + 1}", period=(30 * month, 30 * month + 30))
    await billing.new_card()
    await billing.service.stands(status="active", access="full")
    assert stripe.collected == [("in_1", 2900, "pm_ok")]
    assert (billing.subscription["pause_collection"], billing.subscription["metadata"]) == (
        None,
        {},
    )
    [item] = (await billing.service.client.queue()).data
    assert (item.kind, "in_4, in_3, in_2" in item.why) == ("stripe_drafts", True)


@both_shapes
@pytest.mark.parametrize("when", ["before ours", "over ours", "after lifting ours"])
async def test_the_merchants_pause_is_never_touched(billing, stripe, when):
    theirs = {"behavior": "void" if when == "over ours" else "keep_as_draft"}
    await billing.fail()
    if when == "before ours":
        stripe.change(billing.subscription, pause_collection=theirs)
    await billing.service.advance("15d")
    await billing.service.stands(status="unpaid")
    if when == "after lifting ours":
        stripe.change(billing.subscription, pause_collection=None)
        await billing.hear()
    stripe.change(billing.subscription, pause_collection=theirs)
    await billing.new_card()
    await billing.service.stands(status="active")
    assert (billing.subscription["pause_collection"], billing.subscription["metadata"]) == (
        theirs,
        {},
    )


@both_shapes
@pytest.mark.parametrize("running", [True, False], ids=["with a running period", "without"])
async def test_periods_without_access_are_not_charged(start_billing, stripe, running):
    billing = await start_billing(
        CANCELS_UNPAID.replace("40d", "300d"), stripe_pause_collection=False
    )
    service = billing.service
    await billing.run_out("pm_expired_card")
    await service.advance("80d")
    for month in (1, 2, 3)[: 2 + running]:
        stripe.renew(
            billing.subscription, f"in_{month + 1}", period=(30 * month - 95, 30 * month - 65)
        )
    await billing.hear()
    await billing.new_card()
    await service.stands(access="full", amount_due=5800)
    assert [each[0] for each in stripe.collected] == ["in_1", "in_4"][: 1 + running]
    assert await service.queued() == ["no_access", "no_access"]

    await service.client.void("in_2")
    await service.client.retry(service.id)
    await service.stands(status="active")
    assert stripe.collected[-1][0] == "in_3"


@both_shapes
@pytest.mark.parametrize("cause", ["first_payment_failure", "pause_requested"])
async def test_a_paused_subscription_is_found_and_then_resumed_or_flagged(billing, stripe, cause):
    billing.subscription = stripe.subscribe(billing.service.id, "pm_insufficient_funds")
    stripe.renew(billing.subscription)
    stripe.pause(billing.subscription, cause)
    await billing.repair()
    await billing.new_card()
    await billing.service.stands(status="active")
    assert stripe.collected == [("in_1", 2900, "pm_ok")]
    expected = ("paused", ["stripe_paused"]) if cause == "pause_requested" else ("active", [])
    assert (billing.subscription["status"], await billing.service.queued()) == expected
