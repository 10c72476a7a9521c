"""Renewals that we run, from the registration on."""

import asyncio
import re
from datetime import UTC, datetime, timedelta

import pytest
from temporalio.client import WorkflowExecutionStatus

from dunning import DunningError
from dunning.rules.calendar import Calendar
from tests.support.processes import cli
from tests.support.service import START, Driver
from tests.support.smtp import text
from tests.support.waiting import until
from workers.signaler import TemporalSignaler
from workflows.runtime import TemporalRuntime


async def register(driver, **changes):
    terms = {
        "customer": {"id": "cus_1", "email": "customer@example.com"},
        "amount": 2900,
        "currency": "USD",
        "interval": "month",
        "current_period_end": START + timedelta(days=10),
        "payment_method": {"id": "pm_1"},
    }
    return await driver.client.register(driver.id, **terms | changes)


async def clock_is_set(service):
    await service.taken_in()
    await until(
        lambda: service.sql("SELECT FROM deliveries WHERE lane = 'clock' AND sent = wanted")
    )


async def renew(service):
    end = (await service.now()).current_period_end
    await service.advance(end - service.clock.now())
    now = await service.stands(open_attempt_id=None)
    assert now.current_period_end > end
    return now


async def test_fourteen_months_with_a_failed_and_recovered_renewal(service):
    merchant, anchor = service.merchant, datetime(START.year + 1, 1, 31, 9, tzinfo=UTC)
    merchant.answer(*["succeeded"] * 6, "insufficient_funds", "succeeded")
    await register(service, current_period_end=anchor, trialing=True)
    assert (await service.now()).status == "trialing"
    assert f"Next renewal   31 Jan {anchor.year}" in (await cli(service, "show", service.id)).stdout
    for month in range(14):
        if month == 9:
            await service.client.update_card(service.id, {"id": "pm_2"})
        now = await renew(service)
        if month == 6:
            assert now.status == "past_due"
            await service.advance("3d")
        assert (await service.stands(status="active")).next_renewal_at == now.current_period_end
    assert service.is_over()

    assert now.current_period_end == anchor.replace(year=anchor.year + 1, month=3)
    assert len(merchant.collected) == len(set(merchant.collected)) == 14
    assert [each["payment_method_id"] for _, each in merchant.requests] == ["pm_1"] * 10 + [
        "pm_2"
    ] * 5
    assert merchant.event_types.count("subscription.renewed") == 14
    assert merchant.access == ["none", "full"]


@pytest.mark.parametrize(("decline", "tries"), [("do_not_honor", 3), ("expired_card", 1)])
async def test_a_weekly_plan_renews_during_an_episode(service, decline, tries):
    service.merchant.answer(decline)
    await register(service, interval="week")
    await renew(service)
    assert (await renew(service)).amount_due == 5800
    assert len(service.merchant.requests) == tries
    service.merchant.answer("succeeded")
    await service.client.update_card(service.id, {"id": "pm_2"})
    await service.stands(status="active")
    assert len(set(service.merchant.collected)) == 2
    assert await service.values("status") == ["past_due", "active"]


@pytest.mark.temporal
async def test_a_cancellation_that_races_a_renewal_is_either_before_it_or_after(start_service):
    service = await start_service(several_subscriptions=True)
    service.merchant.answer("succeeded")

    async def race(lead):
        driver, end = Driver(service.client), datetime.now(UTC) + timedelta(seconds=4)
        await register(driver, current_period_end=end)
        await asyncio.sleep((end - datetime.now(UTC)).total_seconds() - lead)
        await driver.client.cancel(driver.id)
        in_time = datetime.now(UTC) < end

        async def decided():
            now = await driver.now()
            over = now.status == "canceled" or (
                now.current_period_end > end and not now.open_attempt_id
            )
            return now if over else None

        now = await until(decided)
        charges = [
            each for _, each in service.merchant.requests if each["subscription_id"] == driver.id
        ]
        if now.status == "canceled":
            assert (charges, now.access) == ([], "none")
        else:
            assert not in_time
            assert (len(charges), now.cancel_at, now.next_renewal_at) == (
                1,
                now.current_period_end,
                None,
            )

    await asyncio.gather(*map(race, (2, 0.2, 0, -0.1, -0.3, -2)))


async def test_both_sides_of_each_reminder_threshold(start_service, inbox):
    service, end = await start_service(**inbox.settings), START + timedelta(days=10)
    service.merchant.answer("succeeded")
    cycles = [("year", 1), ("month", 6), ("week", 25), ("day", 180)]
    cycles += [(unit, count - 1) for unit, count in cycles[1:]]
    drivers = [Driver(service.client) for _ in cycles]
    for driver, (unit, count) in zip(drivers, cycles, strict=True):
        customer = {"id": driver.id, "email": f"{count}{unit}@example.com"}
        await register(
            driver, customer=customer, interval=unit, interval_count=count, current_period_end=end
        )
    for before in (timedelta(days=7, minutes=5), timedelta(days=7)):
        assert inbox.messages == []
        await service.advance(end - before - service.clock.now())
    message = inbox.messages[3]
    assert "renews on" in text(message)
    assert "$29.00" in text(message)
    await service.advance("7d")
    assert len(service.merchant.collected) == len(cycles)
    assert sorted(each.partition("@")[0] for each in inbox.recipients) == [
        "180day",
        "1year",
        "25week",
        "6month",
    ]


async def test_a_setting_turns_the_reminder_off(start_service, inbox):
    service = await start_service(**inbox.settings, renewal_reminders=False)
    await register(service, interval="year", current_period_end=START + timedelta(days=3))
    assert service.is_over()
    assert (await service.values("mail"), inbox.messages) == (["dropped"], [])


@pytest.mark.temporal
async def test_a_terminated_clock_misses_no_renewal_and_revoking_stops_it(service, monkeypatch):
    service.merchant.answer("succeeded")
    terminated = []
    clock = service.temporal.get_workflow_handle(f"renewal-{service.id}")
    end, set_clock = service.clock.now() + timedelta(seconds=1), TemporalSignaler.set_renewal_clock

    async def terminate_before_it_rings(signaler, setting):
        if setting.at != end:
            return await set_clock(signaler, setting)
        await set_clock(signaler, setting.model_copy(update={"at": end + timedelta(days=1)}))
        return terminated.append(await clock.terminate())

    monkeypatch.setattr(TemporalSignaler, "set_renewal_clock", terminate_before_it_rings)
    # The rules are kept at the time before the renewal, however long registering takes.
    with monkeypatch.context() as early:
        early.setattr(TemporalRuntime, "now", lambda _: end - timedelta(seconds=1))
        await register(service, current_period_end=end)
        await until(lambda: terminated)
    await clock_is_set(service)

    async def checked():
        await service.sql("UPDATE subscriptions SET check_at = now()")
        return service.merchant.collected

    await until(checked)
    assert (await service.now()).next_renewal_at == Calendar(anchor=end, interval="month").boundary(
        1
    )
    await clock_is_set(service)
    assert (await clock.describe()).status == WorkflowExecutionStatus.RUNNING
    await service.client.revoke(service.id)
    await clock.result()


async def test_what_registering_refuses(start_service, stripe):
    api, end = await start_service(worker=False), START + timedelta(days=1)
    receipts = [await register(api, current_period_end=end) for _ in range(2)]
    assert [receipt.duplicate for receipt in receipts] == [False, True]
    other, on_stripe = Driver(api.client), await start_service(worker=False, **stripe.settings)
    for call, reason in [
        (register(api, amount=1), "already registered"),
        (register(other), "already has the live subscription"),
        (register(other, interval="year", interval_count=4), "three years"),
        (register(on_stripe), "renews subscriptions by itself"),
        (api.client.report_failure(**api.failure(currency="EUR")), "billed in USD"),
    ]:
        with pytest.raises(DunningError, match=reason):
            await call
    await api.client.revoke(api.id)
    assert not (await register(other)).duplicate


async def test_a_change_of_plan_is_announced_and_charged_and_a_pause_is_not(mailing, inbox):
    mailing.merchant.answer("succeeded")
    await register(mailing, plan="solo", current_period_end=START + timedelta(days=3))
    done = await cli(mailing, "change-plan", mailing.id, "49.00", "--plan", "team")
    assert "The next renewal costs 49.00 USD." in done.stdout
    [mail] = inbox.messages
    assert "Its price changes then." in text(mail)
    assert "$49.00" in text(mail)
    assert (await renew(mailing)).plan == "team"
    assert [each["amount"] for each in mailing.merchant.charges.values()] == [4900]
    assert [each["plan"] for each in mailing.merchant.benefits] == ["team"]
    await mailing.client.pause(mailing.id)
    await mailing.stands(paused=True, next_renewal_at=None)
    await mailing.client.resume(mailing.id)
    assert (await mailing.stands(paused=False)).next_renewal_at


async def test_an_anchor_day_must_fit_the_first_renewal(service):
    end = datetime(START.year + 1, 11, 30, 9, tzinfo=UTC)
    for wrong in ({"anchor_day": 29}, {"anchor_day": 31, "interval": "week"}):
        with pytest.raises(DunningError, match="anchor_day"):
            await register(service, current_period_end=end, **wrong)
    await register(service, current_period_end=end, anchor_day=31)
    service.merchant.answer("succeeded")
    assert (await renew(service)).current_period_end == end.replace(month=12, day=31)


async def test_the_mail_about_an_expiring_card_leads_to_a_form_and_charges_nothing(
    start_service, inbox
):
    service = await start_service(**inbox.settings, portal_url="https://app.example/card")
    ended = START.replace(day=1) - timedelta(days=1)
    card = {"id": "pm_1", "last4": "4242", "exp_month": ended.month, "exp_year": ended.year}
    await register(service, payment_method=card)
    [mail] = inbox.messages
    assert "Your card expires soon" in mail["Subject"]
    link = re.search(r"http\S+/recover/\S+", text(mail))[0]
    assert "Update your card" in (await service.http.get(link)).text
    assert "app.example/card" in (await service.http.post(link, data={"step": "update_card"})).text
    await service.client.update_card(service.id, {"id": "pm_2"})
    assert "Nothing is owed" in (await service.http.get(link)).text
    assert (len(inbox.messages), service.merchant.charges) == (1, {})


@pytest.mark.temporal
async def test_the_clocks_history_stays_bounded(service, monkeypatch):
    monkeypatch.setattr("workflows.renewal.MAX_HISTORY_EVENTS", 20)
    service.merchant.answer("succeeded")
    await register(service, current_period_end=service.clock.now() + timedelta(days=20))
    await clock_is_set(service)
    clock = service.temporal.get_workflow_handle(f"renewal-{service.id}")
    first = (await clock.describe()).run_id
    for day in range(1, 11):
        await service.client.move_renewal(service.id, service.clock.now() + timedelta(days=day))
        await clock_is_set(service)
        await clock.query("__temporal_workflow_metadata")
    described = await clock.describe()
    assert (described.run_id != first, described.history_length < 30) == (True, True)
    await service.client.move_renewal(service.id, service.clock.now() + timedelta(seconds=1))
    await until(lambda: service.merchant.collected)
