"""Outages, bank debits and refused amounts, through the real workflow."""

import pytest

from tests.support.smtp import text

DEBIT = {"id": "ba_1", "kind": "sepa_debit"}


@pytest.mark.parametrize("code", ["issuer_not_available", "processing_error"])
async def test_an_outage_on_the_last_retry_cancels_nobody(mailing, inbox, code):
    merchant = mailing.merchant
    merchant.answer(code, code, code, "succeeded")
    await mailing.fail(policy={"retries": ["1d"]})
    assert len(inbox.messages) == 1
    await mailing.advance("1d8h")
    now = await mailing.now()
    assert (now.status, now.retry_count, len(merchant.charges)) == ("past_due", 0, 3)
    await mailing.advance("1d")
    assert mailing.is_over()
    assert merchant.collected == [("in_1", 2900)]
    assert inbox.titles == ["Your payment didn't go through", "Thank you, your payment arrived"]


@pytest.mark.parametrize("code", ["R07", "MD01", "debit_not_authorized", "account_closed"])
async def test_a_dead_mandate_is_not_debited_again(mailing, inbox, code):
    mailing.merchant.answer(code)
    await mailing.fail(payment_method=DEBIT, policy={"retries": ["1d", "2d", "3d", "4d"]})
    await mailing.advance("1d1h")
    mail = inbox.messages[1]
    assert "can no longer be debited" in text(mail)
    assert "card" not in text(mail) + text(inbox.messages[0])
    await mailing.client.update_card(mailing.id, {"id": "ba_1"})
    now = await mailing.now()
    assert (now.status, now.blocked, now.payment_method.kind) == ("past_due", "hard", "sepa_debit")
    await mailing.advance("4d")
    assert mailing.is_over()
    assert len(mailing.merchant.requests) == 1


async def test_naming_the_account_again_does_not_buy_a_third_debit(service):
    service.merchant.answer("AM04")
    await service.fail(payment_method=DEBIT, decline_code="AM04")
    await service.advance("8d")
    await service.client.update_card(service.id, {"id": "ba_1"})
    assert ((await service.now()).blocked, len(service.merchant.requests)) == ("replace", 2)
    service.merchant.answer("succeeded")
    await service.client.update_card(service.id, DEBIT | {"id": "ba_2"})
    await service.stands(status="active")


async def test_nobody_is_canceled_over_twenty_cents(service):
    service.merchant.answer("amount_too_small")
    await service.fail(policy={"retries": ["1d", "2d"]})
    await service.client.credit("in_1", 2880)
    await service.advance("30d")
    assert service.is_over()
    [item] = (await service.client.queue()).data
    assert ((await service.now()).status, item.kind, item.amount) == ("past_due", "too_small", 20)
    await service.client.void("in_1")
    assert service.is_over()
    assert ((await service.now()).status, await service.queued()) == ("active", [])
    assert len(service.merchant.requests) == 1


async def test_a_policy_writes_off_what_is_too_small(service):
    service.merchant.answer("amount_too_small")
    await service.fail(policy={"retries": ["1s"], "write_off_below": {"USD": 50}}, amount=20)
    await service.advance("1s")
    await service.stands(status="active")
    [money] = (await service.client.report()).money
    assert (money.forgiven, money.recovered, await service.queued()) == (20, 0, [])


async def test_an_unpayable_invoice_is_passed_over(service):
    service.merchant.answer("invoice_not_payable", "succeeded")
    await service.fail()
    await service.fail(invoice_id="in_2")
    await service.client.update_card(service.id, {"id": "pm_new"})
    assert service.is_over()
    assert service.merchant.collected == [("in_2", 2900)]
    assert ((await service.now()).access, await service.queued()) == ("full", ["unpayable"])


async def test_a_new_card_is_not_charged_twice_running(service):
    merchant = service.merchant
    merchant.answer("slow:do_not_honor", "do_not_honor")
    await service.fail(policy={"retries": ["1s", "2s", "30d"], "grace": "3s"})
    await service.advance("1s")
    assert merchant.requests
    await service.client.update_card(service.id, {"id": "pm_new"})
    await service.advance("2s")
    await service.stands(access="none")
    await service.release()
    assert len(merchant.charges) > 1
    await service.stands(open_attempt_id=None)
    assert [each["payment_method_id"] for each in merchant.charges.values()] == ["pm_old", "pm_new"]
