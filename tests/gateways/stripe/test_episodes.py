"""Whole episodes against the stand-in for Stripe."""

import logging
from datetime import timedelta

import pytest

from dunning.gateways.stripe.api import StripeApi
from dunning.gateways.stripe.fetch import is_being_paid
from dunning.settings import Settings
from tests.gateways.stripe.conftest import Billing, both_shapes
from tests.support.service import START
from tests.support.stripe import API_KEY, CLIENT_SECRET


@pytest.mark.temporal
@both_shapes
async def test_a_new_default_card_is_charged_once_though_the_old_is_pinned(billing, stripe, caplog):
    caplog.set_level(logging.DEBUG, logger="activities")
    service = billing.service
    now = await billing.fail(pinned=True)
    assert (now.status, now.policy, now.decline_code) == (
        "past_due",
        "two_weeks",
        "insufficient_funds",
    )
    assert billing.invoice["auto_advance"] is False

    stripe.new_default_card(billing.subscription, "pm_expired_card")
    await billing.hear()
    await service.reaches(blocked="replace")
    await billing.hear()  # the echoes of our own charge
    stripe.new_default_card(billing.subscription, "pm_ok")
    await billing.hear()
    await service.reaches(status="active")
    await billing.hear()
    await service.closed()

    assert stripe.tried == ["pm_expired_card", "pm_ok"]
    assert stripe.collected == [("in_1", 2900, "pm_ok")]
    assert billing.subscription["default_payment_method"] == "pm_ok"
    assert service.merchant.event_types.count("invoice.payment_failed") == 2
    assert await service.values("flag") == []

    history = await service.workflow.fetch_history()
    assert not any(CLIENT_SECRET.encode() in event.SerializeToString() for event in history.events)
    assert CLIENT_SECRET not in caplog.text


@both_shapes
async def test_the_default_policy_runs_out_without_canceling(billing, stripe):
    await billing.fail("pm_do_not_honor")
    await billing.service.advance("15d")
    await billing.hear()
    assert (await billing.service.now()).status == "unpaid"
    assert len(set(billing.keys)) == len(stripe.tried) == 4
    assert billing.subscription["status"] == "past_due"


async def test_a_card_that_changed_before_we_heard_of_the_failure(billing, stripe):
    subscription = stripe.subscribe(billing.service.id, "pm_lost_card", pinned=True)
    stripe.renew(subscription)
    failure, stripe.outbox = stripe.outbox, []
    stripe.new_default_card(subscription, "pm_ok")
    await billing.hear()
    stripe.outbox = failure
    await billing.hear()
    await billing.service.stands(status="active")


async def test_a_reissued_card_is_tried_once(billing, stripe):
    await billing.fail("pm_lost_card")
    about = {"customer": billing.subscription["customer"], "card": {"exp_year": 2031}}
    card = stripe.add("payment_method", "pm_lost_card", **about)
    stripe.emit("payment_method.automatically_updated", card)
    stripe.emit("payment_method.updated", card, {"card": {"exp_year": 2026}})
    await billing.hear()
    assert await billing.service.timeline("declined")
    assert len(await billing.service.timeline("card")) == len(stripe.tried) == 1


@pytest.mark.parametrize("heard", [True, False], ids=["by webhook", "just before charging"])
@pytest.mark.parametrize(
    ("news", "status", "renewed"),
    [
        ("paid", "active", 1),
        ("void", "active", 0),
        ("credited", "active", 0),
        ("ended", "canceled", 0),
    ],
)
async def test_what_happens_in_stripe_stops_the_charges(
    billing, stripe, news, status, renewed, heard
):
    service = billing.service
    await billing.fail()
    if news == "ended":
        stripe.cancel(billing.subscription)
        stripe.close(billing.invoice, "uncollectible", "invoice.marked_uncollectible")
    elif news == "credited":
        stripe.credit(billing.invoice, 2900)
    else:
        stripe.close(
            billing.invoice, news, {"paid": "invoice.paid", "void": "invoice.voided"}[news]
        )
    calls = len(stripe.calls)
    await (billing.hear() if heard else service.client.retry(service.id))
    assert service.is_over()
    assert await service.values("status") == ["past_due", status]
    assert service.merchant.event_types.count("subscription.renewed") == renewed
    assert {method for method, _, _ in stripe.calls[calls:]} == {"GET"}


async def test_credit_notes_and_cancellations_are_followed_and_undone(billing, stripe):
    service, end = billing.service, stripe.now + 86400
    assert (await billing.fail(currency="isk", amount=290000)).amount_due == 2900
    stripe.credit(billing.invoice, 90000)
    stripe.change(billing.subscription, cancel_at=end)
    await billing.hear()
    now = await service.now()
    assert (now.amount_due, now.cancel_at.timestamp()) == (2000, end)
    stripe.credit(billing.invoice, -90000)
    stripe.change(billing.subscription, cancel_at=None)
    await billing.hear()
    now = await service.now()
    assert (now.amount_due, now.cancel_at) == (2900, None)

    customer = stripe.add("customer", billing.subscription["customer"], deleted=True)
    stripe.emit("customer.deleted", customer)
    await billing.hear()
    await service.stands(status="canceled")


async def test_levers_are_carried_to_stripe_and_their_echoes_change_nothing(billing, stripe):
    service, client = billing.service, billing.service.client
    await billing.fail(currency="isk", amount=290000)
    second, third = (
        stripe.renew(billing.subscription, name, currency="isk") for name in ("in_2", "in_3")
    )
    await billing.hear()
    end = START.replace(microsecond=0) + timedelta(days=9)
    await client.credit("in_1", 900)
    await client.void("in_2")
    await client.mark_paid("in_3")
    await client.cancel(service.id, end)
    assert billing.subscription["cancel_at"] == end.timestamp()
    await billing.hear()
    assert (billing.invoice["amount_due"], second["status"], third["status"]) == (
        200000,
        "void",
        "paid",
    )
    assert (await service.now()).amount_due == 2000
    # The latest invoice is now paid, which leaves the first to a person.
    assert await service.queued() == ["old_invoice"]
    await client.uncancel(service.id)
    assert billing.subscription["cancel_at"] is None
    await client.revoke(service.id)
    assert billing.subscription["status"] == "canceled"
    await billing.hear()
    assert (stripe.collected, await service.values("flag")) == ([], ["old_invoice"])


@pytest.mark.parametrize("fault", ["lost", 409, 429])
async def test_trouble_is_no_decline_and_keeps_the_key(billing, stripe, fault):
    await billing.retry_with_funds(fault)
    await billing.service.stands(status="active")
    await billing.hear()
    assert len(stripe.collected) == len(set(billing.keys)) == 1
    assert (
        await billing.service.timeline("declined") == await billing.service.timeline("flag") == []
    )


async def test_a_replayed_500_gets_a_new_key_only_after_a_day(billing, stripe):
    await billing.fail()
    await billing.service.advance("1h")
    stripe.objects["pm_insufficient_funds"]["mended"] = True
    stripe.faults.append("crash")
    await billing.service.client.retry(billing.service.id)
    await billing.service.advance("23h")
    assert len(billing.keys) >= 3
    assert len(set(billing.keys)) == 1
    assert stripe.collected == []
    await billing.service.advance("2h")
    await billing.service.stands(status="active")
    assert len(stripe.collected) == 1


async def test_a_wrong_key_costs_the_customer_nothing(billing, stripe):
    await billing.fail()
    stripe.key = "rolled"
    await billing.service.client.retry(billing.service.id)
    [entry] = await billing.service.timeline("unknown")
    assert "API key" in entry.why
    stripe.key = API_KEY
    await billing.service.advance("1m")
    assert await billing.service.timeline("declined")
    assert len(stripe.tried) == 1


@both_shapes
@pytest.mark.parametrize("code", [None, "insufficient_funds"])
async def test_a_bank_debit_is_waited_for(billing, stripe, code):
    service = billing.service
    await billing.fail()
    stripe.new_default_card(billing.subscription, "pm_debit")
    await billing.hear()
    assert await service.values("unknown") == ["pending"]
    stripe.settle(billing.invoice, "pm_debit", code)
    await billing.hear()
    await service.advance("1m")
    await service.stands(open_attempt_id=None, status="past_due" if code else "active")
    assert await service.values("declined") == ([code] if code else [])
    assert len(billing.keys) == 1


async def test_the_page_fetches_stripes_addresses_at_the_click(billing, stripe):
    http = billing.service.http
    now = await billing.fail("pm_3ds")
    assert now.blocked == "authenticate"
    calls = len(stripe.calls)
    await http.get(now.recovery_url)
    assert len(stripe.calls) == calls
    billing.invoice["hosted_invoice_url"] = "https://invoice.example/fresh"
    assert (
        "example/fresh" in (await http.post(now.recovery_url, data={"step": "authenticate"})).text
    )
    onward = await http.post(now.recovery_url, data={"step": "update_card"})
    [session] = [each for each in stripe.objects.values() if each["object"] == "session"]
    assert session["url"] in onward.text
    assert (session["customer"], session["flow_data"]["type"]) == (
        now.customer_id,
        "payment_method_update",
    )


@pytest.mark.parametrize("how", ["lost", "heard"])
async def test_a_payment_that_we_have_not_heard_of_stops_mail_and_the_ending(
    stripe, inbox, start_service, tmp_path, how
):
    policy = '[policies.default]\nretries = ["3s"]\nreminders = ["2s"]'
    (tmp_path / "p.toml").write_text(policy)
    service = await start_service(**stripe.settings, **inbox.settings, policies=tmp_path / "p.toml")
    billing = Billing(service, stripe)
    subscription = stripe.subscribe(service.id, "pm_expired_card")
    invoice = stripe.renew(subscription)
    stripe.after_call(
        "POST", "invoices/in_1", lambda: stripe.pay(invoice, {"payment_method": "pm_debit"})
    )
    await billing.hear()
    await service.advance("1m")
    assert await service.timeline("check")
    assert ((await service.now()).status, inbox.messages) == ("past_due", [])

    stripe.settle(invoice, "pm_debit")
    if how == "heard":
        await billing.hear()
    await service.advance("2h")
    await service.stands(status="active")
    assert len(inbox.messages) == 1
    assert inbox.titles == ["Thank you, your payment arrived"]
    assert subscription["status"] == "active"


@both_shapes
async def test_a_debit_that_lands_between_two_reads_is_not_taken_for_a_debt(stripe):
    invoice = stripe.renew(stripe.subscribe("sub_1", "pm_expired_card"))
    stripe.pay(invoice, {"payment_method": "pm_debit"})
    async with StripeApi(Settings(**stripe.settings)) as api:
        as_read = await api.get("invoices", invoice["id"])
        stripe.settle(invoice, "pm_debit")
        assert await is_being_paid(api, as_read)


async def test_a_blocked_card_ends_once_stripe_confirms_the_debt(billing):
    await billing.fail("pm_expired_card")
    await billing.service.advance("14d10m")
    await billing.service.stands(status="unpaid")
    assert len(await billing.service.timeline("check")) == 2


async def test_the_echo_of_our_own_pin_does_not_hide_a_newer_card(billing, stripe):
    await billing.fail(pinned=True)
    stripe.new_default_card(billing.subscription, "pm_do_not_honor")
    await billing.hear()
    assert await billing.service.timeline("declined")
    stripe.new_default_card(billing.subscription, "pm_ok")
    await billing.hear()
    await billing.service.stands(status="active")
    assert stripe.tried == ["pm_do_not_honor", "pm_ok"]


async def test_another_payments_failure_is_not_held_against_a_new_card(billing, stripe):
    await billing.fail()
    stripe.pay(billing.invoice, {"payment_method": "pm_debit"})
    stripe.new_default_card(billing.subscription, "pm_ok")
    await billing.hear()
    assert await billing.service.timeline("unknown")
    stripe.settle(billing.invoice, "pm_debit", "invalid_account")
    await billing.service.advance("1m")
    await billing.service.stands(status="active")


async def test_a_second_failure_does_not_hide_a_withdrawn_cancellation(billing, stripe):
    await billing.fail()
    stripe.change(billing.subscription, cancel_at=stripe.now + 86400)
    await billing.hear()
    billing.subscription["cancel_at"] = None
    stripe.renew(billing.subscription, "in_2")
    await billing.hear()
    assert (await billing.service.now()).cancel_at is None


@pytest.mark.parametrize(
    ("card", "blocked", "code"),
    [
        (None, "replace", "no_payment_method"),
        ("pm_detached", "replace", "unusable_payment_method"),
        ("pm_no_mandate", "hard", "payment_intent_mandate_invalid"),
    ],
)
async def test_a_removed_or_unusable_method_asks_the_customer_for_another(
    billing, stripe, card, blocked, code
):
    await billing.fail()
    stripe.method("pm_detached", None)
    customer = stripe.objects[billing.subscription["customer"]]
    stripe.change(customer, invoice_settings={"default_payment_method": card})
    await billing.hear()
    await billing.service.stands(blocked=blocked, decline_code=code)
    assert "pm_insufficient_funds" not in stripe.tried


async def test_an_address_edit_does_not_unblock_a_stolen_card(billing, stripe):
    await billing.fail("pm_stolen_card")
    card = stripe.add("payment_method", "pm_stolen_card", customer=billing.subscription["customer"])
    stripe.emit("payment_method.updated", card, {"billing_details": {"address": {}}})
    await billing.hear()
    assert ((await billing.service.now()).blocked, stripe.tried) == ("hard", [])


async def test_a_lost_decline_is_replayed_though_the_card_has_been_pinned_since(billing, stripe):
    await billing.fail()
    stripe.faults.append("lost")
    pin = {"default_payment_method": "pm_insufficient_funds"}
    stripe.after_call("POST", "invoices/in_1/pay", lambda: billing.subscription.update(pin))
    await billing.service.client.retry(billing.service.id)
    assert await billing.service.timeline("declined")
    assert len(stripe.tried) == 1
