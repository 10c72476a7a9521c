"""Accepting failures: what a refusal leaves, races, and the queue for a burst."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest

from dunning import DunningError, schemas
from dunning.rules.policy import PRESETS
from dunning.store import failures, inbox, relay
from dunning.store.intake import open_intake
from dunning.store.snapshots import new_state
from dunning.web import signal_queue
from tests.support.waiting import until

TABLES = ("customers", "subscriptions", "invoices", "inputs", "method_tries", "idempotency_keys")
CLOCKS = ("accepted_at", "updated_at", "created_at", "check_at")


@pytest.fixture
def no_relay(monkeypatch):
    for module in (inbox, signal_queue):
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


@pytest.mark.temporal
async def test_the_previous_release_can_still_accept_a_first_failure(service):
    failure = schemas.RenewalFailure(**service.failure())
    command = failures.command_of(failure, PRESETS["three_days"], None, datetime.now(UTC))
    assert await service.sql(
        "SELECT accept_first_failure($1, $2, $3, $4, NULL, NULL, '0s', 'key', 'print')",
        service.id,
        new_state(service.id),
        command.model_dump_json(),
        failure.customer.model_dump_json(),
    ) == [(True,)]
    await until(lambda: service.merchant.access == ["none"])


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


@pytest.mark.temporal
async def test_a_burst_of_failures_opens_without_the_relay(service, no_relay):
    names = [f"{service.id}_{number}" for number in range(2 * signal_queue.AT_ONCE + 3)]
    failures = (service.failure(subscription_id=name, invoice_id=name) for name in names)
    await asyncio.gather(*(service.client.report_failure(**each) for each in failures))
    await until(lambda: len(service.merchant.benefits) == len(names))
    assert {change["subscription_id"] for change in service.merchant.benefits} == set(names)


@pytest.mark.temporal
@pytest.mark.parametrize(
    ("call", "status", "collected"),
    [("update_card", "active", [("in_1", 2900)]), ("revoke", "canceled", [])],
)
async def test_no_input_waits_for_its_failure_to_leave_the_queue(
    service, no_relay, call, status, collected
):
    failure = schemas.RenewalFailure(**service.failure())
    async with open_intake(service.database) as intake:
        await failures.accept(intake, failure, PRESETS["three_weeks"])
    service.merchant.answer("succeeded")
    await getattr(service.client, call)(service.id)
    await service.closed()
    assert ((await service.now()).status, service.merchant.collected) == (status, collected)


async def test_the_relay_hurries_through_checks_that_find_nothing(start_service):
    service = await start_service(worker=False)
    await service.sql(
        "INSERT INTO subscriptions (id, state, check_at)"
        " SELECT n, '{}', dunning_now() FROM generate_series(1, 3) AS n"
    )
    claims = [await relay.claim_overdue(service.database, (), 2) for _ in range(2)]
    assert claims == [([], True), ([], False)]
