"""The whole service on hold."""

from datetime import UTC, datetime

import pytest

from tests.support.processes import cli
from tests.support.service import Driver
from tests.support.waiting import until
from tests.workflows.test_renewal import register


async def test_a_hold_stops_sleeping_and_new_episodes_until_its_release(mailing, inbox):
    client, merchant = mailing.client, mailing.merchant
    await mailing.fail(policy={"retries": ["1d", "2d", "3d"], "grace": "1d", "reminders": ["2d"]})
    assert len(inbox.messages) == 1
    assert "On hold" in (await cli(mailing, "hold", "--reason", "processor is broken")).stdout
    assert (await client.hold()).duplicate
    assert (await client.hold_status()).reason == "processor is broken"
    assert (await mailing.metrics())["dunning_on_hold",] == 1
    assert (await mailing.now()).on_hold

    await mailing.advance("4d")
    assert mailing.is_over()
    new, paying = Driver(client), Driver(client)
    await new.fail(invoice_id="in_new")
    await client.update_card(new.id, {"id": "pm_new"})
    await paying.fail(invoice_id="in_paid")
    await client.mark_paid("in_paid")
    found = [await each.now() for each in (mailing, new, paying)]
    assert [(s.status, s.access) for s in found] == [("past_due", "full")] * 2 + [
        ("active", "full")
    ]
    assert (merchant.requests, merchant.benefits, len(inbox.messages)) == ([], [], 1)
    [line] = await mailing.timeline("lever")
    assert (line.value, line.reason) == ("hold", "processor is broken")

    merchant.answer("succeeded")
    assert "Released" in (await cli(mailing, "release")).stdout
    assert "not on hold" in (await cli(mailing, "release")).stdout
    await new.stands(status="active")
    await mailing.stands(status="active")
    assert inbox.titles[1:] == ["Thank you, your payment arrived"] * 3
    assert sorted(merchant.collected) == [("in_1", 2900), ("in_new", 2900)]
    assert len(merchant.requests) == 2, "one charge stands for the three overdue retries"
    assert (await mailing.metrics())["dunning_on_hold",] == 0


@pytest.mark.temporal
async def test_overdue_retries_and_renewals_go_out_once_after_the_release(service):
    service.merchant.answer("succeeded")
    await service.client.hold()
    late = Driver(service.client)
    await late.fail(failed_at="2026-01-01T00:00:00Z")
    await register(service, current_period_end=datetime.now(UTC), customer={"id": "cus_2"})
    await service.closed()
    assert service.merchant.requests == []
    assert (await service.metrics())["dunning_timer_overdue_seconds",] == 0
    await service.client.release()
    await until(lambda: len(service.merchant.collected) == 2)
    await late.reaches(status="active")
    assert len(service.merchant.requests) == 2


async def test_a_hold_stops_a_charge_and_a_mail_that_were_already_decided(start_service, inbox):
    service = await start_service(gateway_settle="0s", **inbox.settings)
    merchant, inbox.data_reply = service.merchant, "451 try again later"
    merchant.answer("do_not_honor")
    merchant.drops_next_charge = True
    mailed = Driver(service.client)
    await mailed.fail(invoice_id="in_mail")
    await service.fail(policy={"retries": ["1s", "30d"], "notices": False})
    await service.advance("1s")
    assert inbox.turned_away
    assert merchant.requests
    await service.client.hold()
    merchant.down, inbox.data_reply = set(), None

    await service.advance("1m")
    assert await service.values("withdrawn")
    assert await service.sql("SELECT FROM subscriptions WHERE held AND id = $1", mailed.id)
    assert (merchant.charges, inbox.messages) == ({}, [])
    await service.client.release()
    assert len(inbox.messages) == 1
    await service.stands(retry_count=1)
    assert len(merchant.charges) == 1
