"""Refunds from the queue: never by themselves, never twice, never more than was flagged."""

import asyncio

import pytest

from dunning import AsyncClient, DunningError
from tests.gateways.stripe.conftest import Billing, both_shapes
from tests.support.processes import cli
from tests.support.service import KEY
from tests.support.waiting import until
from tests.web.console import open_as, use


async def flag_of(service, kind="refund"):
    await service.settle()
    return next(item for item in (await service.client.queue()).data if item.kind == kind)


async def paid_twice(service, **payment):
    service.merchant.answer("succeeded")
    await service.fail()
    await service.client.retry(service.id)
    await service.stands(status="active")
    await service.client.mark_paid("in_1", **payment)
    return (await flag_of(service)).flag_id


async def refused(call, status, words):
    with pytest.raises(DunningError, match=words) as refusal:
        await call
    assert refusal.value.status == status


async def outcomes(service, *wanted):
    assert await service.values("refund") == list(wanted)


@pytest.mark.temporal
async def test_a_charge_that_lands_after_a_cancellation_is_refunded_once_when_asked(service):
    merchant, client = service.merchant, service.client
    merchant.answer("hold:succeeded")
    await service.fail()
    await client.retry(service.id)
    await until(lambda: merchant.charges)
    await client.revoke(service.id)
    merchant.release.set()
    flag = await flag_of(service)
    await service.closed()
    assert merchant.refunds == {}

    await refused(client.refund(flag.flag_id, 2901), 422, "up to 29.00 USD")
    merchant.refund_answer = "lost:succeeded"
    receipts = await asyncio.gather(*(client.refund(flag.flag_id, actor="ops") for _ in range(5)))
    assert sorted(each.duplicate for each in receipts) == [False] + [True] * 4
    await until(lambda: "invoice.refunded" in merchant.event_types)
    assert (await client.refund(flag.flag_id)).duplicate
    assert (merchant.refunded, await service.queued()) == ([("in_1", 2900)], [])
    assert [each["attempt_id"] for each in merchant.refunds.values()] == list(merchant.charges)
    assert (await service.timeline("refund"))[0].actor == "ops"


async def test_after_a_refund_a_reversal_of_the_other_payment_is_owed_again(service):
    await service.client.refund(await paid_twice(service, amount=2900))
    await outcomes(service, "asked", "succeeded")
    await service.client.report_reversal("in_1", decline_code="am04")
    await service.stands(status="past_due", amount_due=2900)


async def test_a_flag_without_an_amount_needs_one(service):
    flag = await paid_twice(service)
    await refused(service.client.refund(flag), 422, "the flag names none; up to 29.00 USD")
    assert (await cli(service, "refund", str(flag), "--amount", "29.00")).returncode == 1
    done = await cli(service, "refund", str(flag), "--amount", "29.00", "--yes")
    assert "A refund of 29.00 USD is under way." in done.stdout
    assert service.merchant.refunded == [("in_1", 2900)]


@pytest.mark.parametrize(
    "obstacle", ["no longer holds money", "is resolved", "on hold", "takes refunds", "role admin"]
)
async def test_what_must_not_be_refunded_is_refused_with_its_reason(service, obstacle):
    flag, client = await paid_twice(service, amount=2900), service.client
    if obstacle == "no longer holds money":
        await client.report_reversal("in_1", decline_code="am04")
    elif obstacle == "is resolved":
        await client.resolve_flag(flag)
    elif obstacle == "on hold":
        await client.hold()
    elif obstacle == "takes refunds":
        service.merchant.refund_answer = None
    else:
        client = AsyncClient(service.settings.url, (await client.create_key("s", "support")).key)
    async with client:
        await refused(client.refund(flag), 403 if obstacle == "role admin" else 409, obstacle)
    assert await service.sql("SELECT FROM dunning_refunds") == []


async def test_money_that_came_another_way_is_left_to_a_person(service):
    await service.fail()
    await service.client.mark_paid("in_1", amount=5000)
    await refused(service.client.refund((await flag_of(service)).flag_id), 409, "by hand")


async def test_a_failed_refund_leaves_the_flag_and_another_may_follow(service):
    flag = await paid_twice(service, amount=500)
    service.merchant.refund_answer = "failed"
    await service.client.refund(flag)
    await outcomes(service, "asked", "failed")
    service.merchant.refund_answer = "pending:succeeded"
    await service.client.refund(flag)
    assert len(service.merchant.refunds) == 2
    await refused(service.client.resolve_flag(flag), 409, "is under way")
    refund_id = (await flag_of(service)).refund_id
    await refused(service.client.settle_refund(refund_id, "failed"), 409, "still pending")
    await service.release()
    await outcomes(service, "asked", "failed", "asked", "succeeded")
    assert (service.merchant.refunded, await service.queued()) == ([("in_1", 500)], [])


async def test_one_that_has_not_arrived_is_dropped_if_the_money_goes_back_by_itself(start_service):
    service = await start_service(gateway_settle="1s")
    flag = await paid_twice(service, amount=500)
    service.merchant.down.add("refund")
    await service.client.refund(flag)
    assert await service.sql("SELECT FROM dunning_refunds WHERE last_sent_at IS NOT NULL")
    await service.client.report_reversal("in_1", amount=500)
    await service.advance("1m")
    await outcomes(service, "asked", "failed")
    assert service.merchant.refunds == {}


async def test_one_that_stays_unknown_is_flagged_and_a_person_settles_it(service):
    flag, client = await paid_twice(service, amount=500), service.client
    service.merchant.down.add("refund")
    await client.refund(flag)
    assert await service.sql("SELECT FROM dunning_refunds WHERE last_sent_at IS NOT NULL")
    service.merchant.down.add("gateway")
    await service.sql("UPDATE dunning_refunds SET asked_at = asked_at - interval '61 minutes'")
    await service.advance("1m")
    refund_id = (await flag_of(service, "unknown_refund")).refund_id
    assert (await client.refund(flag)).duplicate
    await refused(client.settle_refund(refund_id, "failed"), 409, "may be under way until")
    assert "never gets it" in (await client.settle_refund(refund_id, "succeeded")).why
    assert (await client.settle_refund(refund_id, "succeeded")).duplicate
    await outcomes(service, "asked", "succeeded")
    assert await service.queued() == []


async def overpaid_in_billing(start_service, stripe):
    """Stripe collects the invoice, unheard, just before it is reported as paid by transfer."""
    billing = Billing(await start_service(**stripe.settings), stripe)
    await billing.fail()
    stripe.settle(billing.invoice, "pm_ok")
    await billing.service.client.mark_paid("in_1")
    return billing, (await flag_of(billing.service)).flag_id


@both_shapes
async def test_billing_refunds_the_invoices_payment_and_hears_if_that_fails_later(
    start_service, stripe
):
    billing, flag = await overpaid_in_billing(start_service, stripe)
    await billing.service.client.refund(flag)
    await outcomes(billing.service, "asked", "succeeded")
    assert (stripe.refunded, await billing.service.queued()) == ([("in_1", 2900)], [])

    stripe.all("refund")[0]["status"] = "failed"
    stripe.emit("refund.failed", stripe.all("refund")[0])
    await billing.hear()
    again = await flag_of(billing.service)
    assert "failed after all" in again.why
    await billing.service.client.refund(again.flag_id)
    assert stripe.refunded == [("in_1", 2900)]


async def test_a_payment_that_was_refunded_in_the_dashboard_is_not_refunded_again(
    start_service, stripe
):
    billing, flag = await overpaid_in_billing(start_service, stripe)
    stripe.create_refund({"payment_intent": billing.invoice["payment_intent"], "amount": 100})
    await refused(billing.service.client.refund(flag, 100), 409, "already refunded this payment")


async def test_a_credit_that_crosses_our_own_charge_in_billing_is_flagged_once(
    start_service, stripe
):
    billing = Billing(await start_service(**stripe.settings), stripe)
    service = billing.service
    stripe.after_call(
        "POST", "invoices/in_1/pay", lambda: setattr(stripe, "any_fault", lambda: 503)
    )
    await billing.retry_with_funds("lost")
    assert await service.timeline("unknown")
    await service.client.credit("in_1", 900)
    stripe.any_fault = lambda: None
    await service.advance("1m")
    await service.stands(status="active")
    assert [(each.kind, each.amount) for each in (await service.client.queue()).data] == [
        ("refund", 900)
    ]


async def test_a_debit_that_succeeds_after_a_return_and_a_cancellation_can_be_refunded(service):
    await paid_twice(service, amount=500)
    service.merchant.answer("pending:succeeded")
    await service.client.report_reversal("in_1", amount=3400, decline_code="am04")
    await service.client.retry(service.id)
    assert await service.timeline("unknown")
    await service.client.revoke(service.id)
    await service.release()
    await service.stands(open_attempt_id=None)
    await service.client.refund((await service.client.queue()).data[-1].flag_id)
    assert service.merchant.refunded == [("in_1", 2900)]


async def test_an_admin_refunds_a_part_from_the_consoles_queue(service, page):
    await paid_twice(service, amount=900)
    await open_as(page, service, KEY, "/console/queue", "ops")
    await page.goto(f"{service.settings.url}/console/queue")
    await use(page, "Refund", sure=True, Amount="5")
    await until(lambda: service.merchant.refunded == [("in_1", 500)])
    assert (await service.timeline("refund"))[0].actor == "ops"
