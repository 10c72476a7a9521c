"""Benefits and events reach their receivers, and a bad receiver holds up nothing else."""

from datetime import timedelta

import pytest

from tests.support.service import START
from tests.support.waiting import until


@pytest.mark.temporal
async def test_a_stalled_webhook_delays_neither_charge_nor_benefits(service):
    merchant = service.merchant
    merchant.stalled = {"events"}
    merchant.answer("succeeded")
    await service.fail()
    await until(lambda: merchant.access == ["none"] and merchant.calls["events"])
    await service.client.update_card(service.id)
    await until(lambda: merchant.access == ["none", "full"])
    assert merchant.events == []

    merchant.release.set()
    await service.closed()
    assert [event["data"]["sequence"] for event in merchant.events] == list(range(1, 11))


@pytest.mark.temporal
async def test_events_wait_out_an_outage_in_order_and_match_the_feed(service):
    merchant = service.merchant
    merchant.down = {"events"}
    await service.fail()
    await service.client.void("in_1")
    await until(lambda: merchant.calls["events"] >= 2)
    merchant.down = set()
    await service.closed()
    feed = await service.client.events()
    assert merchant.events == [event.model_dump(mode="json") for event in feed.data]
    assert merchant.event_types[0] == "subscription.past_due"


async def test_an_overtaken_revocation_never_lands(service):
    merchant = service.merchant
    merchant.down = {"benefits"}
    await service.fail()
    assert merchant.calls["benefits"]
    await service.client.extend_grace(service.id, START + timedelta(days=3))
    calls = merchant.calls["benefits"]
    await service.advance("1m")
    assert merchant.calls["benefits"] > calls
    merchant.down = set()
    await service.advance("1m")
    assert merchant.benefits
    assert merchant.benefits == [
        {"subscription_id": service.id, "customer_id": "cus_1", "access": "full", "sequence": 5}
    ]


async def test_the_feed_skips_no_event_that_commits_late(service):
    await service.fail()
    insert = "INSERT INTO events (subscription_id, sequence, type, at, data)"
    insert += " VALUES ($1, $2, $3, now(), '{}')"
    async with service.database.transaction() as slow:
        await slow.execute(insert, service.id, -1, "slow")
        await service.sql(insert, service.id, -2, "quick")
        first = await service.client.events(limit=3)
        second = await service.client.events(after=first.next)
    assert first.has_more
    assert [event.type for event in second.data] == ["benefits.revoked", "quick"]
    assert [e.type for e in (await service.client.events(after=second.next)).data] == ["slow"]
