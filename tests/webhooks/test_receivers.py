"""Receivers that ask for a pause, have gone, stay dead, or refuse one event."""

from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from fastapi import Response

from dunning import DunningError
from dunning.rules.redelivery import asked_wait, next_gap
from dunning.store.destinations import troubles
from tests.support.processes import cli
from tests.support.service import Driver
from tests.support.waiting import until

NOW = datetime(2026, 5, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.mark.parametrize(
    ("status", "header", "seconds"),
    [
        (503, " 120 ", 120),
        (503, format_datetime(NOW + HOUR, usegmt=True), 3600),
        (503, "Fri May  1 00:01:00 2026", 60),
        (429, "9" * 400, 86400),
        (429, "", 10),
        (503, "soon", None),
        (503, "-5", None),
        (503, format_datetime(NOW - HOUR, usegmt=True), None),
    ],
)
def test_retry_after_is_read_in_each_form(status, header, seconds):
    assert asked_wait(status, header, NOW) == (seconds and timedelta(seconds=seconds))


def test_a_week_of_outage_costs_a_few_dozen_calls():
    elapsed, calls = timedelta(0), 0
    while elapsed < timedelta(days=7):
        elapsed, calls = elapsed + next_gap("benefits", elapsed), calls + 1
    assert calls < 60


async def waits_for(service, lane, at_least):
    [(due,)] = await service.sql("SELECT retry_at FROM deliveries WHERE lane = $1", lane)
    assert due > service.clock.now() + at_least


async def long_dead(service, receiver):
    service.merchant.down = {receiver}
    await service.fail()
    await service.advance("1d")
    await service.client.redeliver()
    await waits_for(service, receiver, 5 * HOUR)
    service.merchant.down = set()


async def test_retry_after_holds_for_every_subscription_until_an_operator_ends_it(service):
    merchant = service.merchant
    busy = Response(status_code=429, headers={"Retry-After": "7200"})
    merchant.refusal = lambda receiver, _: receiver == "benefits" and busy
    await service.fail()
    await waits_for(service, "benefits", HOUR)
    await Driver(service.client).fail(invoice_id="in_2")
    assert await service.sql("SELECT FROM deliveries HAVING count(retry_at) = 2")
    await service.advance("1h")
    assert merchant.calls["benefits"] == 1

    merchant.refusal = lambda *_: None
    assert "2 subscriptions is sent now" in (await cli(service, "redeliver")).stdout
    assert merchant.access == ["none", "none"]
    assert await service.sql("SELECT FROM deliveries HAVING bool_and(sent = wanted)")
    assert (await service.client.redeliver()).ignored


@pytest.mark.parametrize("mended_by", ["operator", "new address"])
async def test_a_receiver_that_is_gone_gets_no_calls_and_loses_nothing(service, mended_by):
    merchant = service.merchant
    merchant.refusal = lambda receiver, _: receiver == "events" and Response(status_code=410)
    await service.fail(decline_code="lost_card")
    assert await service.queued() == ["receiver_gone"]
    other = Driver(service.client)
    await other.fail(invoice_id="in_2")
    await service.client.void("in_2")
    await other.stands(status="active")
    assert await service.advance("1h") == []
    assert service.is_over()
    assert not await service.sql(
        "SELECT FROM deliveries WHERE sent < wanted AND retry_at IS DISTINCT FROM 'infinity'"
    )
    assert await service.sql("SELECT FROM subscriptions HAVING count(check_at) = 0")
    assert merchant.calls["events"] == 1
    with pytest.raises(DunningError, match="asked for no calls"):
        await service.client.redeliver(subscription_id=service.id)

    merchant.refusal = lambda *_: None
    if mended_by == "operator":
        await service.client.redeliver("events")
    else:
        await service.stop_worker()
        moved = {"webhook_url": f"{merchant.url}/events?new"}
        service.settings = service.settings.model_copy(update=moved)
        await service.start_worker()
    feed = (await service.client.events()).data
    assert len(merchant.events) == len(feed)
    assert {event["id"] for event in merchant.events} == {event.id for event in feed}
    assert await service.queued() == []


@pytest.mark.temporal
async def test_a_customer_who_pays_does_not_wait_out_a_gap_of_hours(service):
    service.merchant.down = {"benefits"}
    await service.fail()
    await until(lambda: service.sql("SELECT FROM deliveries WHERE failing_since IS NOT NULL"))
    for table in ("deliveries", "dunning_destinations"):
        await service.sql(f"UPDATE {table} SET failing_since = failing_since - interval '1 day'")

    async def waits_for_hours():
        pending = (await service.pending_activities()).get("ChangeBenefits")
        due = pending and pending.next_attempt_schedule_time.ToDatetime(UTC)
        return due and due > service.clock.now() + 5 * HOUR

    await until(waits_for_hours)
    service.merchant.down = set()
    await service.client.mark_paid("in_1")
    await service.closed()
    assert service.merchant.access == ["full"]


async def test_one_accepted_message_ends_the_others_gaps(service):
    await long_dead(service, "events")
    await Driver(service.client).fail(invoice_id="in_2")
    assert service.merchant.event_types.count("benefits.revoked") == 2


@pytest.mark.parametrize("lever", ["skip", "redeliver"])
async def test_an_event_that_is_always_refused_goes_to_the_queue(service, lever):
    merchant, poison = service.merchant, "invoice.payment_failed"
    merchant.refusal = lambda _, body: body.get("type") == poison and Response(status_code=422)
    await service.fail()
    await service.advance("3s")
    assert await service.sql("SELECT FROM deliveries WHERE refusals > 1")
    assert await service.queued() == []
    await service.advance("1m")
    assert await service.queued()
    [item] = (await service.client.queue()).data
    feed = (await service.client.events()).data
    [at] = [n for n, event in enumerate(feed) if event.type == poison]
    first, refused, behind = feed[at - 1 : at + 2]
    assert (item.kind, item.event_id) == ("event_refused", refused.id)
    assert f"dunning skip {refused.id}" in " ".join((await cli(service, "queue")).stdout.split())
    assert (await service.client.skip_event(first.id)).duplicate
    with pytest.raises(DunningError, match=f"waits behind {refused.id}"):
        await service.client.skip_event(behind.id)

    if lever == "skip":
        await service.client.skip_event(refused.id, actor="support")
    else:
        merchant.refusal = lambda *_: None
        await service.client.redeliver(subscription_id=service.id)
    assert await service.sql("SELECT FROM deliveries HAVING bool_and(sent = wanted)")
    assert await service.sql("SELECT FROM deliveries HAVING count(flag_id) = 0")
    assert merchant.event_types == [e.type for e in feed if e != refused or lever == "redeliver"]
    assert await service.queued() == []


async def test_one_event_that_always_meets_a_502_is_no_outage_but_is_queued(service):
    service.merchant.refusal = lambda _, body: (
        body.get("data", {}).get("subscription_id") == service.id and Response(status_code=502)
    )
    await service.fail()
    assert await troubles(service.database)
    await service.advance("1s")
    await Driver(service.client).fail(invoice_id="in_2")
    assert await service.sql("SELECT FROM dunning_destinations WHERE recovered_at IS NOT NULL")
    await service.advance("1h")
    assert await service.queued() == ["event_refused"]
    assert await troubles(service.database) == []


async def test_a_receiver_that_refuses_everything_does_not_fill_the_queue(service):
    service.merchant.down = {"events"}
    for number in range(13):
        await Driver(service.client).fail(invoice_id=f"in_{number}")
    await service.sql("UPDATE deliveries SET refusals = 20")
    tried_again = "SELECT FROM deliveries WHERE lane = 'events' HAVING min(refusals) > 20"
    await service.client.redeliver()
    assert await service.sql(tried_again)
    assert await service.queued() == ["event_refused"] * 10


async def test_a_charge_and_each_look_up_have_ids_of_their_own(service):
    service.merchant.answer("pending:succeeded")
    await service.fail()
    await service.client.retry(service.id)
    await service.advance("1m")
    assert service.merchant.calls["gateway"] >= 3
    ids = [id_ for part, id_ in service.merchant.message_ids if part == "gateway"]
    assert len(set(ids)) == len(ids)
    assert service.merchant.requests[0][0] in ids
