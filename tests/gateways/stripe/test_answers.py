"""Bank debits, mandates and vouchers, and Stripe's other answers to a payment."""

from datetime import timedelta

import pytest

from dunning.gateways.stripe import outcomes
from dunning.gateways.stripe.outcomes import decline_of
from dunning.rules.declines import classify, says_stop
from dunning.store import sending
from dunning.store.database import UnavailableError
from tests.gateways.stripe.conftest import Billing, both_shapes
from tests.support.stripe import error


@both_shapes
@pytest.mark.parametrize(
    ("method", "debits", "blocked"),
    [("pm_sepa_insufficient_funds", 2, "replace"), ("pm_ach_account_closed", 0, "hard")],
)
async def test_a_debit_is_presented_only_as_its_scheme_allows(
    billing, stripe, method, debits, blocked
):
    await billing.fail(method)
    await billing.service.advance("14d10m")
    await billing.service.stands(status="unpaid", blocked=blocked)
    assert len(stripe.tried) == debits


async def test_a_new_method_keeps_its_kind(billing, stripe):
    await billing.fail()
    await billing.new_card("pm_sepa_generic_decline")
    await billing.service.stands(blocked="replace")
    assert stripe.tried == ["pm_sepa_generic_decline"]


async def test_a_debit_that_was_stored_as_a_card_gets_its_kind(billing, stripe):
    await billing.fail("pm_sepa_refer_to_customer")
    service = billing.service
    await service.stop_worker()
    as_stored = '{"method": {"id": "pm_sepa_refer_to_customer", "kind": "card"}, "block": null}'
    await service.sql("UPDATE subscriptions SET state = state || $1::text::jsonb", as_stored)
    await service.start_worker()
    await service.client.retry(service.id)
    await service.stands(blocked="replace", open_attempt_id=None)
    assert stripe.tried == []


@both_shapes
async def test_a_canceled_indian_mandate_is_not_charged_again(billing, stripe):
    code = "india_recurring_payment_mandate_canceled"
    await billing.retry_with_funds(
        error(402, "card_error", code=code, decline_code="generic_decline")
    )
    await billing.service.stands(blocked="hard", decline_code=code)
    await billing.service.advance("14d10m")
    await billing.service.stands(status="unpaid")
    assert (len(billing.keys), stripe.collected) == (1, [])


@pytest.mark.parametrize(
    ("code", "kind", "verdict"),
    [
        ("account_closed", "us_bank_account", "account"),
        ("no_account", "us_bank_account", "account"),
        ("debit_not_authorized", "sepa_debit", "account"),
        ("bank_account_restricted", "us_bank_account", "account"),
        ("bank_account_unusable", "acss_debit", "account"),
        ("refer_to_customer", "sepa_debit", "replace"),
        ("refer_to_customer", "au_becs_debit", "soft"),
        ("payment_intent_mandate_invalid", "card", "account"),
        ("expired_payment_method", "paypal", "replace"),
        ("payment_method_restricted", "link", "account"),
        ("partner_insufficient_funds", "link", "soft"),
        ("link_connection_closed", "link", "replace"),
    ],
)
@pytest.mark.parametrize("field", ["code", "decline_code"])
def test_bank_and_mandate_codes_are_classified(code, kind, verdict, field):
    said = outcomes.decline_of({"code": "payment_method_provider_decline", field: code})
    assert classify(said.decline_code, said.advice_code, {}, kind) == verdict


@both_shapes
async def test_every_402_is_a_decline(billing, stripe):
    await billing.fail()
    stripe.faults.extend([error(402, code="payment_method_provider_decline")] * 9)
    await billing.service.advance("15d")
    now = await billing.service.stands(status="unpaid")
    assert (now.retry_count, len(billing.keys)) == (4, 4)


@both_shapes
async def test_our_own_mistake_blocks_nobody_and_ends_nothing(start_billing, stripe):
    billing = await start_billing('retries = ["1d", "2d"]')
    service = billing.service
    await billing.retry_with_funds(error(400, code="resource_missing", param="id"))
    assert await service.queued() == ["refused"]
    await service.advance("3d")
    now = await service.now()
    assert (now.status, now.blocked, now.open_attempt_id) == ("past_due", None, None)
    assert "resource_missing" in (await service.timeline("declined"))[0].why
    await service.client.retry(service.id)
    await service.stands(status="active")
    assert (len(stripe.collected), await service.queued()) == (1, [])


@both_shapes
async def test_a_400_whose_cause_has_passed_is_not_sent_for_ever(billing, stripe):
    await billing.fail()
    intent = stripe.objects[billing.invoice["payment_intent"]]
    stripe.objects["pm_insufficient_funds"]["mended"] = True
    # Another payment starts just before ours and fails just after, and our answer is lost.
    stripe.faults.append("lost")

    def just_before_paying():
        if stripe.calls[-1][1].endswith("/pay") and len(billing.keys) == 1:
            intent.update(status="processing")

    stripe.before_call = just_before_paying
    stripe.after_call(
        "POST", "invoices/in_1/pay", lambda: intent.update(status="requires_payment_method")
    )
    await billing.service.client.retry(billing.service.id)
    await billing.service.advance("1m")
    await billing.service.stands(status="active")
    first, replayed, last = billing.keys
    assert first == replayed != last
    assert (len(stripe.collected), await billing.service.values("flag")) == (1, [])


@both_shapes
@pytest.mark.parametrize("voucher", ["pm_boleto", "pm_pix"])
async def test_a_waiting_voucher_is_no_failure_until_it_expires(
    stripe, inbox, start_service, voucher
):
    service = await start_service(**stripe.settings, **inbox.settings)
    billing = Billing(service, stripe)
    billing.subscription = stripe.subscribe(service.id, voucher)
    invoice = stripe.renew(billing.subscription)
    await billing.hear()
    await billing.repair()
    assert (await service.sql("SELECT FROM subscriptions"), invoice["auto_advance"]) == ([], True)

    stripe.settle(invoice, voucher, "payment_intent_payment_attempt_expired")
    await billing.hear()
    assert len(inbox.messages) == 1
    await service.client.retry(service.id)
    assert await service.values("unknown") == ["pending"]
    stripe.settle(invoice, voucher)
    await billing.hear()
    await service.stands(status="active")
    assert len(inbox.messages) == 2
    assert inbox.titles[1:] == ["Thank you, your payment arrived"]
    assert await service.values("declined") == []


async def test_a_customer_who_pays_by_transfer_is_asked_and_not_charged(billing):
    assert (await billing.fail("pm_transfer")).blocked == "manual"


async def test_a_declined_retry_takes_three_calls(billing, stripe, monkeypatch):
    monkeypatch.setattr("dunning.gateways.stripe.gateway._FRESH", timedelta(hours=1))
    await billing.fail()
    for count in (1, 2):
        stripe.calls.clear()
        await billing.service.client.retry(billing.service.id)
        assert len(await billing.service.timeline("declined")) == count
    assert [call[0] for call in stripe.calls] == ["GET", "GET", "POST"]


async def test_a_debit_that_returns_after_its_key_is_forgotten_is_not_presented_again(
    billing, stripe
):
    service = billing.service
    await billing.fail()
    stripe.faults.append("lost")
    await billing.new_card("pm_debit")
    assert await service.timeline("unknown")
    stripe.any_fault = lambda: 503
    await service.advance("4d")
    stripe.settle(billing.invoice, "pm_debit", "debit_not_authorized")
    stripe.any_fault = lambda: None
    await service.advance("15m")
    await service.stands(blocked="hard")
    assert stripe.tried == ["pm_debit"]


@pytest.mark.parametrize(
    ("brand", "codes"),
    [("visa", {"network_decline_code": "R1"}), ("mastercard", {"network_advice_code": "21"})],
)
def test_a_networks_stop_order_outweighs_stripes_own_words(brand, codes):
    said = {"decline_code": "generic_decline", "advice_code": "do_not_try_again"}
    decline = decline_of(said | codes | {"payment_method": {"card": {"brand": brand}}})
    assert says_stop(decline.decline_code, decline.advice_code)


async def test_a_customers_own_payment_is_not_booked_again_for_a_charge_that_never_went(
    billing, stripe, monkeypatch
):
    service, withdraw = billing.service, sending.withdraw

    async def crash(*_):
        monkeypatch.setattr(sending, "withdraw", withdraw)
        raise UnavailableError

    await billing.fail()
    stripe.settle(billing.invoice, "pm_ok")
    # The charge finds the invoice paid and says so, and then fails before it is withdrawn.
    monkeypatch.setattr(sending, "withdraw", crash)
    await service.client.retry(service.id)
    await service.stands(status="active")
    await service.sql("UPDATE attempts SET leased_until = NULL")
    await service.advance("1m")
    await service.stands(open_attempt_id=None)
    assert (len(await service.timeline("payment")), await service.queued()) == (1, [])
