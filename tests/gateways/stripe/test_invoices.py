"""Which invoices are taken over, and those that are written off or cannot be paid."""

import pytest

from tests.gateways.stripe.conftest import both_shapes


@both_shapes
@pytest.mark.parametrize("when", ["before the takeover", "since", "as we pay"])
async def test_an_invoice_whose_payment_is_canceled_is_queued_and_passed_over(
    billing, stripe, when
):
    service = billing.service
    billing.subscription = stripe.subscribe(service.id, "pm_expired_card")
    invoice = stripe.renew(billing.subscription)
    if when == "before the takeover":
        stripe.exhaust(invoice)
    await billing.hear()
    stripe.renew(billing.subscription, "in_2")
    await billing.hear()
    if when == "since":
        stripe.exhaust(invoice)
    elif when == "as we pay":
        stripe.before_call = lambda: (
            stripe.calls[-1][1].endswith("in_1/pay") and stripe.exhaust(invoice)
        )
    await billing.new_card()
    assert stripe.collected
    assert service.is_over()
    assert stripe.collected == [("in_2", 2900, "pm_ok")]
    now = await service.now()
    assert (await service.queued(), now.upcoming, now.access) == (["unpayable"], [], "full")
    assert len(billing.keys) == 1 + (when == "as we pay")


async def test_a_dry_run_counts_what_cannot_be_charged(billing, stripe):
    for name, card in (("a", "pm_do_not_honor"), ("b", "pm_do_not_honor"), ("c", "pm_boleto")):
        stripe.renew(stripe.subscribe(name, card), f"in_{name}", days_ago=30)
    stripe.exhaust(stripe.objects["in_b"])
    said = (await billing.command("stripe", "sync", "--dry-run")).stdout
    assert "charges up to 1." in said
    assert "will not let anyone pay: 1" in said
    assert "under way, which are left alone: 1" in said


@both_shapes
@pytest.mark.parametrize("how", ["webhook", "repair"])
async def test_any_invoice_that_puts_it_in_arrears_is_taken_over(billing, stripe, how):
    def fail(name, reason, **fields):
        subscription = stripe.subscribe(billing.service.id + name, f"pm_do_not_honor__{name}")
        subscription.update(fields)
        stripe.renew(subscription, name, billing_reason=f"subscription_{reason}")
        return subscription

    chased = [
        fail("update", "update"),
        fail("threshold", "threshold"),
        fail("scheduled", "create", schedule="sub_sched_1"),
    ]
    fail("incomplete", "create")
    fail("pending", "update", pending_update={"expires_at": 1})
    fail("pending_in_arrears", "update", pending_update={"expires_at": 1}, status="past_due")
    fail("rehearsed", "cycle", metadata={"dunning_rehearsal": "true"})
    await (billing.hear() if how == "webhook" else billing.repair())
    names = {"update", "threshold", "scheduled"}
    assert {id_ for (id_,) in await billing.service.sql("SELECT id FROM invoices")} == names
    assert {each["id"] for each in stripe.all("invoice", auto_advance=False)} == names

    for subscription in chased:
        stripe.new_default_card(subscription, f"pm_ok__{subscription['id']}")
    await billing.hear()
    assert {each[0] for each in stripe.collected} == names


@both_shapes
async def test_stripes_own_write_off_forgives_nothing(billing, stripe):
    service = billing.service
    await billing.run_out()
    stripe.write_off(billing.invoice, "max_payment_attempts")
    await billing.hear()
    now = await service.now()
    assert (now.status, now.access, now.amount_due) == ("unpaid", "none", 2900)
    await billing.new_card()
    if not stripe.modern:
        # This shape does not say whose write-off it was, so a person is asked before a charge.
        assert (await service.queued(), stripe.collected) == (["unpayable"], [])
        stripe.pay(billing.invoice, {})
        await billing.repair()
    await service.stands(status="active", access="full")
    assert stripe.collected == [("in_1", 2900, "pm_ok")]
    assert (await service.client.report()).money[0].recovered == 2900


@both_shapes
async def test_a_persons_write_off_forgives_and_a_later_payment_is_noticed(billing, stripe):
    service = billing.service
    await billing.fail()
    stripe.write_off(billing.invoice)
    await billing.hear()
    await service.stands(status="active", access="full")
    stripe.pay(billing.invoice, {"payment_method": "pm_ok"})
    await billing.hear()
    [item] = (await service.client.queue()).data
    assert (item.kind, item.invoice_id, item.amount) == ("refund", "in_1", 2900)


@both_shapes
async def test_a_withdrawn_currency_is_chased_and_an_unknown_one_is_left_to_stripe(billing, stripe):
    assert (await billing.fail(currency="bgn")).currency == "BGN"
    await billing.new_card()
    await billing.service.stands(status="active")
    assert stripe.collected == [("in_1", 2900, "pm_ok")]

    refused = stripe.renew(stripe.subscribe("other", "pm_do_not_honor"), "in_2", currency="zzz")
    await billing.repair()
    assert ("GET", "invoices/in_2", None) in stripe.calls
    assert refused["auto_advance"] is True
    assert await billing.service.sql("SELECT id FROM invoices") == [("in_1",)]


async def test_a_part_payment_lowers_the_invoice_in_stripe_without_its_mail(billing, stripe):
    await billing.fail()
    await billing.service.client.mark_paid("in_1", amount=900)
    assert billing.invoice["amount_remaining"] == 2000
    await billing.hear()
    [money] = (await billing.service.client.report()).money
    assert (money.at_risk, money.recovered, money.forgiven) == (2000, 900, 0)
    assert [note["email_type"] for note in stripe.all("credit_note")] == ["none"]


@both_shapes
@pytest.mark.parametrize("when", ["before unpaid", "after"])
async def test_a_new_card_that_can_pay_nothing_gets_the_next_renewal(billing, stripe, when):
    await billing.fail("pm_expired_card")
    stripe.exhaust(billing.invoice)
    if when == "before unpaid":
        await billing.service.advance("1m")
        await billing.new_card()
        assert await billing.service.queued()
    await billing.service.advance("15d")
    await billing.service.stands(status="unpaid")
    if when == "after":
        await billing.new_card()
    assert await billing.service.timeline("billing")
    stripe.renew(billing.subscription, "in_2")
    await billing.hear()
    await billing.service.stands(access="full")
    assert stripe.collected == [("in_2", 2900, "pm_ok")]


@both_shapes
@pytest.mark.parametrize("lever", ["mark_paid", "credit"])
async def test_settling_what_stripe_has_just_collected_is_flagged(billing, stripe, lever):
    await billing.fail()
    stripe.pay(billing.invoice, {"payment_method": "pm_ok"})
    await getattr(billing.service.client, lever)("in_1", amount=2900)
    await billing.hear()
    assert await billing.service.queued() == ["refund"]


async def test_sync_finds_a_debt_that_stripe_wrote_off_months_later(billing, stripe):
    invoice = stripe.renew(stripe.subscribe("sub_old", "pm_do_not_honor"), days_ago=70)
    invoice["created"] -= 70 * 86400
    stripe.write_off(invoice, "max_payment_attempts")
    said = (await billing.command("stripe", "sync", "--dry-run")).stdout
    assert "before dunning was connected: 1" in said
