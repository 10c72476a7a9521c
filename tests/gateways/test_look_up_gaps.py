"""The gaps between look-ups grow with the gateway's faults, and not with our own."""

from dataclasses import replace
from datetime import timedelta

import pytest
from temporalio.exceptions import ApplicationError
from temporalio.testing import ActivityEnvironment

from activities.charge import AttemptRef, ChargeActivities
from activities.errors import try_again
from activities.refund import RefundActivities
from dunning.gateways.charger import Charger
from dunning.gateways.choose import choose_gateway
from dunning.gateways.refunder import Refunder
from tests.gateways.test_refunds import paid_twice


async def gap(run, *arguments, temporals_count):
    environment = ActivityEnvironment()
    environment.info = replace(environment.info, attempt=temporals_count)
    with pytest.raises(ApplicationError) as raised:
        await environment.run(run, *arguments)
    return raised.value.next_retry_delay.total_seconds()


async def open_attempt(service, gateway):
    service.merchant.down = {"gateway"}
    await service.fail()
    await service.client.retry(service.id)
    assert await service.values("unknown")
    await service.stop_worker()
    charger = Charger(service.database, gateway, service.settings)
    activities = ChargeActivities(service.database, charger, rate_limited=False)
    return activities.look_up, AttemptRef(attempt_id=(await service.now()).open_attempt_id)


async def open_refund(service, gateway):
    flag_id = await paid_twice(service)
    await service.stop_worker()
    await service.client.refund(flag_id, 2900)
    service.merchant.down = {"gateway"}
    [(refund_id,)] = await service.sql("SELECT id FROM dunning_refunds")
    refunder = Refunder(service.database, gateway, service.settings, None)
    return RefundActivities(service.database, refunder).refund, refund_id


@pytest.mark.parametrize(
    ("table", "opened"), [("attempts", open_attempt), ("dunning_refunds", open_refund)]
)
async def test_tries_that_never_reached_the_gateway_lengthen_no_gap(service, table, opened):
    gateway = choose_gateway(service.settings, service.database, None)
    look_up = await opened(service, gateway)
    await service.sql(f"UPDATE {table} SET look_ups = 0")
    assert [await gap(*look_up, temporals_count=50 + n) for n in range(3)] == [1, 1.5, 2.25]
    await service.sql(f"UPDATE {table} SET look_ups = 5000")
    assert await gap(*look_up, temporals_count=5000) == 900
    # An activity that starts anew is quick again.
    assert await gap(*look_up, temporals_count=1) == 1
    await gateway.close()


async def test_the_gaps_for_stripe_grow_to_ten_minutes():
    async def wait():
        raise try_again("Stripe is away.")

    assert [await gap(wait, temporals_count=count) for count in (1, 3, 5000)] == [1, 2.25, 600]


@pytest.mark.temporal
async def test_no_activity_waits_long_after_trouble_of_our_own(mailing):
    mailing.merchant.answer("lost:succeeded")
    await mailing.fail()
    await mailing.client.retry(mailing.id)
    await mailing.closed()
    history = await mailing.workflow.fetch_history()
    scheduled = [event.activity_task_scheduled_event_attributes for event in history.events]
    longest = {
        each.activity_type.name: each.retry_policy.maximum_interval.ToTimedelta()
        for each in scheduled
        if each.activity_type.name
    }
    assert {"Charge", "LookUpCharge", "SendNotice"} <= longest.keys()
    assert set(longest.values()) == {timedelta(seconds=30)}
