"""First failures take a short way into the ledger, and queue in a burst. Neither may show."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest

from dunning import DunningError, schemas
from dunning.store import first_failures, inbox, relay
from dunning.store.intake import open_intake
from dunning.web import bursts
from tests.support.waiting import until

TABLES = ("customers", "subscriptions", "invoices", "inputs", "method_tries", "idempotency_keys")
CLOCKS = ("accepted_at", "updated_at", "created_at", "check_at")


@pytest.fixture
def no_relay(monkeypatch):
    for module in (inbox, first_failures, bursts):
        monkeypatch.setattr(module, "SIGNAL_WITHIN", timedelta(hours=1))


async def contents(service):
    """Every row, with only the presence of what the clock decides."""
    found = {}
    for table in TABLES:
        rows = [json.loads(r) for (r,) in await service.sql(f"SELECT to_json(t) FROM {table} t")]
        for row in rows:
            row |= {column: bool(row[column]) for column in CLOCKS if column in row}
        found[table] = rows
    return found


@pytest.mark.parametrize(
    "changes",
    [
        {"payment_method": None, "customer": {"id": "cus_1"}},
        {
            "customer": {"id": "cus_1", "locale": "de", "timezone": "Europe/Berlin", "name": "Ü"},
            "advice_code": "25",
            "action_url": "https://pay.example/1",
            "policy": "two_weeks",
        },
    ],
)
async def test_the_short_way_writes_what_the_general_way_does(start_service, changes):
    short, general = await start_service(worker=False), await start_service(worker=False)
    failed_at = datetime.now(UTC) - timedelta(hours=1)
    failure = schemas.RenewalFailure(**short.failure(failed_at=failed_at, **changes))
    policies = short.settings.load_policies()
    for service in (short, general):
        await service.sql(
            "INSERT INTO customers (id, email, erased) VALUES ('cus_1', 'a@b.example', true)"
        )

    wakeup = await first_failures.accept(short.database, failure, policies, "key", "print")
    async with open_intake(general.database) as intake:
        await intake.claim_key("key", "print")
        await intake.failure(failure, schemas.policy_for(failure, policies))
    assert [wakeup] == intake.wakeups
    assert await contents(short) == await contents(general)


async def test_a_first_failure_that_is_refused_leaves_nothing_behind(start_service):
    service = await start_service(worker=False)
    await service.client.report_failure(**service.failure(idempotency_key="used"))
    before = await contents(service)
    other = {"subscription_id": "other", "customer": {"id": "cus_2"}}
    for changes, refusal in [
        ({"idempotency_key": "fresh"}, "belongs to subscription"),
        ({"invoice_id": "in_2", "idempotency_key": "used"}, "a different request"),
    ]:
        with pytest.raises(DunningError, match=refusal):
            await service.client.report_failure(**service.failure(**other, **changes))
    assert await contents(service) == before


async def test_a_first_failure_takes_the_time_zone_that_is_known(start_service):
    service = await start_service(worker=False)
    customer = {"id": "cus_1", "timezone": "Asia/Tokyo"}
    await service.fail(customer=customer)
    await service.client.report_failure(**service.failure(subscription_id="b", invoice_id="in_2"))
    assert await service.sql("SELECT command->>'timezone' FROM inputs") == [("Asia/Tokyo",)] * 2


async def test_a_payment_that_races_a_first_failure_always_counts(start_service):
    service = await start_service(worker=False)
    client, names = service.client, [f"n{number}" for number in range(25)]
    for name in names:
        failure = service.failure(subscription_id=name, invoice_id=name)
        await asyncio.gather(client.report_failure(**failure), client.mark_paid(name))
    found = await asyncio.gather(*map(client.subscription, names))
    assert {subscription.status for subscription in found} == {"active"}


async def test_a_burst_of_failures_opens_without_the_relay(service, no_relay):
    names = [f"{service.id}_{number}" for number in range(2 * bursts.AT_ONCE + 3)]
    failures = (service.failure(subscription_id=name, invoice_id=name) for name in names)
    await asyncio.gather(*(service.client.report_failure(**each) for each in failures))
    await until(lambda: len(service.merchant.benefits) == len(names))
    assert {change["subscription_id"] for change in service.merchant.benefits} == set(names)


@pytest.mark.parametrize(
    ("call", "status", "collected"),
    [("update_card", "active", [("in_1", 2900)]), ("revoke", "canceled", [])],
)
async def test_no_input_waits_for_its_failure_to_leave_the_queue(
    service, no_relay, call, status, collected
):
    failure = schemas.RenewalFailure(**service.failure())
    policies = service.settings.load_policies()
    assert await first_failures.accept(service.database, failure, policies, None, "")
    service.merchant.answer("succeeded")
    await getattr(service.client, call)(service.id)
    await service.closed()
    assert ((await service.now()).status, service.merchant.collected) == (status, collected)


async def test_the_relay_hurries_through_checks_that_find_nothing(start_service):
    service = await start_service(worker=False)
    await service.sql(
        "INSERT INTO subscriptions (id, state, check_at)"
        " SELECT n, '{}', now() FROM generate_series(1, 3) AS n"
    )
    claims = [await relay.claim_overdue(service.database, (), 2) for _ in range(2)]
    assert claims == [([], True), ([], False)]
