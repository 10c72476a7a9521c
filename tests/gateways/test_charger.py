"""Money moves once, and only while it is wanted."""

import asyncio

import asyncpg
import pytest

from dunning import DunningError


async def open_a_charge(service, *answers, **failure):
    service.merchant.answer(*answers)
    await service.fail(**failure)
    await service.client.retry(service.id)
    assert service.merchant.requests


async def test_a_lost_answer_is_looked_up_and_not_sent_again(service):
    await open_a_charge(service, "lost:succeeded")
    await service.stands(status="active")
    assert service.merchant.collected == [("in_1", 2900)]
    assert len(service.merchant.requests) == 1


async def test_a_timeout_is_unknown_and_holds_everything_but_access(start_service):
    service = await start_service(gateway_timeout="1s")
    service.merchant.answer("hold:succeeded")
    await service.fail(policy={"retries": ["1s"], "grace": "2s"})
    await service.advance("2s")
    assert await service.values("unknown")
    await service.client.update_card(service.id)
    now = await service.stands(access="none")
    assert (now.status, now.retry_count) == ("past_due", 0)
    with pytest.raises(DunningError, match="already open"):
        await service.client.retry(service.id)

    await service.release()
    await service.stands(status="active", access="full")
    assert len(service.merchant.requests) == 1


async def test_an_outage_costs_no_retry_and_reuses_the_key(service):
    merchant = service.merchant
    merchant.down = {"charge"}
    await service.fail(policy={"retries": ["1s"]})
    await service.advance("1m")
    assert len(merchant.requests) >= 2
    assert (await service.now()).status == "past_due"
    merchant.answer("succeeded")
    merchant.down = set()
    await service.advance("1m")
    await service.stands(status="active")
    assert all(request == merchant.requests[0] for request in merchant.requests)


async def test_a_charge_that_never_arrived_is_not_sent_again_after_a_payment(start_service):
    service = await start_service(gateway_settle="0s")
    service.merchant.drops_next_charge = True
    await open_a_charge(service, "succeeded")
    await service.client.mark_paid("in_1")
    service.merchant.down = set()
    await service.advance("1m")
    assert service.is_over()
    assert service.merchant.collected == []
    assert len(await service.timeline("withdrawn")) == 1


async def test_no_new_key_is_used_while_a_delayed_request_may_still_arrive(service):
    merchant = service.merchant
    merchant.drops_next_charge = True
    await open_a_charge(service, "succeeded")
    await service.client.credit("in_1", 900)
    merchant.down, calls = set(), merchant.calls["gateway"]
    await service.advance("9m")
    assert merchant.calls["gateway"] >= calls + 2
    assert len(merchant.requests) == 1

    await service.advance("10m")
    await service.stands(status="active")
    assert merchant.collected == [("in_1", 2000)]


async def test_a_payment_during_a_charge_is_flagged_for_refund(service):
    await open_a_charge(service, "hold:succeeded")
    await service.client.mark_paid("in_1")
    await service.stands(status="active")
    await service.release()
    assert service.is_over()
    assert await service.values("flag") == ["refund"]


async def test_news_of_our_own_pending_charge_settles_it_without_a_flag(service):
    await open_a_charge(service, "pending:succeeded")
    assert await service.values("unknown")
    await service.client.mark_paid("in_1", attempt_id=(await service.now()).open_attempt_id)
    assert service.is_over()
    assert (await service.now()).status == "active"
    assert await service.values("flag") == []


async def test_a_stolen_card_stays_blocked_when_it_is_sent_as_new(service):
    await service.fail(decline_code="stolen_card", policy="three_days")
    await service.client.update_card(service.id, {"id": "pm_old"})
    await service.advance("4d")
    assert service.is_over()
    assert service.merchant.requests == []


@pytest.mark.temporal
async def test_racing_inputs_collect_once(service):
    service.merchant.answer("succeeded")
    client = service.client
    await asyncio.gather(*(client.report_failure(**service.failure()) for _ in range(8)))
    await asyncio.gather(*(client.update_card(service.id) for _ in range(30)))
    await service.closed()
    assert service.merchant.collected == [("in_1", 2900)]
    assert len(await service.timeline("card")) == 30
    assert service.merchant.event_types.count("subscription.past_due") == 1


async def test_the_database_refuses_a_second_attempt_on_a_collected_invoice(service):
    await open_a_charge(service, "succeeded")
    await service.stands(status="active")
    with pytest.raises(asyncpg.UniqueViolationError, match="attempts_never_twice"):
        await service.sql(
            """
            INSERT INTO attempts
                (id, subscription_id, invoice_id, customer_id, amount, currency, trigger,
                 started_at)
            VALUES ('another', $1, 'in_1', 'cus_1', 2900, 'USD', 'card', now())
            """,
            service.id,
        )


async def test_a_404_is_not_believed_after_the_gateway_said_pending(start_service):
    service = await start_service(gateway_settle="0s")
    merchant = service.merchant
    await open_a_charge(service, "pending:succeeded")
    assert await service.values("unknown")
    await service.client.credit("in_1", 100)
    books, merchant.charges, calls = merchant.charges, {}, merchant.calls["gateway"]
    await service.advance("1m")
    assert merchant.calls["gateway"] >= calls + 2
    merchant.charges = books
    await service.release()
    await service.stands(status="active")
    assert len(merchant.requests) == 1


async def test_a_card_replaced_during_an_outage_is_not_charged_after_it(start_service):
    service = await start_service(gateway_settle="0s")
    service.merchant.drops_next_charge = True
    await open_a_charge(service, "succeeded")
    await service.client.update_card(service.id, {"id": "pm_new"})
    service.merchant.down = set()
    await service.advance("1m")
    await service.stands(status="active")
    assert [each["payment_method_id"] for each in service.merchant.charges.values()] == ["pm_new"]
