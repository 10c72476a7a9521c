"""Signals, history and what Temporal shows."""

import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from temporalio.api.enums.v1 import EventType
from temporalio.client import Client, WorkflowExecutionStatus
from temporalio.service import RPCError

from dunning.rules.inputs import InvoicePaid
from dunning.store import inbox, snapshots
from tests.support.waiting import until
from workers import temporal
from workers.dev.child_processes import free_port
from workflows import episode
from workflows.contract import CUSTOMER, POLICY, STATUS

pytestmark = pytest.mark.temporal


def summaries(history, kind):
    chosen = (event for event in history.events if event.event_type == kind)
    return [json.loads(event.user_metadata.summary.data) for event in chosen]


def causes(events):
    """The names of the signals and updates, as Temporal UI shows them.

    On a busy machine an update is followed by its signal, and the relay adds one of its own.
    """
    names = (
        event.workflow_execution_signaled_event_attributes.signal_name
        or event.workflow_execution_update_accepted_event_attributes.accepted_request.input.name
        for event in events
    )
    return [name for name in dict.fromkeys(names) if name not in {"", "input_accepted"}]


async def details(service):
    metadata = await service.workflow.query("__temporal_workflow_metadata")
    return metadata.current_details


async def test_an_episode_is_readable_in_temporal(service):
    link, failed_at = "https://pay.example/secret-token", service.clock.now() - timedelta(days=2)
    await service.fail(policy="one_week", action_url=link, failed_at=failed_at)
    await service.reaches(retry_count=1)
    # A query waits for the task that has made that step, so all of the step is in history then.
    text = await details(service)

    described = await service.workflow.describe()
    assert await described.static_summary() == "Recover 29.00 USD from cus_1"
    shown = described.typed_search_attributes
    assert (shown[STATUS], shown[CUSTOMER], shown[POLICY]) == ("past_due", "cus_1", "one_week")
    assert all(part in text for part in ("Past due", "29.00 USD", "Retry 2 of 3", "turns unpaid"))
    private = {"recovery_url": None, "banner": None}
    shown = (await service.now()).model_dump(mode="json") | private
    assert await service.workflow.query("state") == shown

    history = await service.workflow.fetch_history()
    assert summaries(history, EventType.EVENT_TYPE_TIMER_STARTED)[-1] == "Retry 2 of 3"
    activities = summaries(history, EventType.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED)
    assert {"Retry 1 of 3", "Limit benefits"} <= set(activities)
    stored = b"".join(event.SerializeToString() for event in history.events)
    assert b"in_1" in stored
    assert not any(word in stored for word in (b"example.com", b"Test Customer", b"secret-token"))


@pytest.mark.parametrize(
    ("arguments", "method"),
    [
        ([], None),
        (["pm_2", "stray"], "pm_2"),
        (["pm_2"], "pm_2"),
        ([{"payment_method": {"id": "pm_2"}}], "pm_2"),
    ],
)
async def test_the_card_signal_can_be_sent_by_hand(service, arguments, method):
    service.merchant.answer("succeeded")
    await service.fail()
    await service.workflow.signal("card_updated", args=arguments)
    await service.closed()
    assert [charge["payment_method_id"] for _, charge in service.merchant.requests] == [method]


@pytest.mark.parametrize(("rate", "suffix"), [(None, ""), (50, "-gateway")])
async def test_a_new_card_goes_ahead_but_keeps_to_the_gateways_rate(start_service, rate, suffix):
    service = await start_service(gateway_rate=rate)
    service.merchant.answer("succeeded")
    await service.fail(policy={"grace": "7d"})
    await service.taken_in()
    await service.client.update_card(service.id)
    await service.closed()
    events = (await service.workflow.fetch_history()).events
    assert causes(events) == ["renewal_failed", "card_updated"]
    scheduled = (event.activity_task_scheduled_event_attributes for event in events)
    [charge] = (each for each in scheduled if each.activity_type.name == "Charge")
    assert charge.task_queue.name == service.settings.task_queue + suffix
    assert charge.priority.priority_key == 1


async def test_a_hanging_gateway_takes_only_its_share_of_the_workflows_queue(service, monkeypatch):
    monkeypatch.setattr("activities.charge.MAX_UNQUEUED", 2)
    service.merchant.stalled.add("gateway")
    queues, overdue = [], datetime.now(UTC) - timedelta(days=3)
    for number in range(1, 5):
        service.id = f"{service.id}_{number}"
        await service.fail(invoice_id=service.id, failed_at=overdue)
        await until(lambda count=number: service.merchant.calls["gateway"] == count)
        events = (await service.workflow.fetch_history()).events
        scheduled = (event.activity_task_scheduled_event_attributes for event in events)
        queues += [e.task_queue.name for e in scheduled if e.activity_type.name == "Charge"]
    own = service.settings.task_queue
    assert queues == [own, own, f"{own}-gateway", f"{own}-gateway"]


async def test_a_new_card_is_signalled_when_no_worker_takes_the_update(service):
    service.merchant.answer("succeeded")
    await service.fail(policy={"grace": "7d"})
    await service.taken_in()
    await service.stop_worker()
    await service.client.update_card(service.id, {"id": "pm_new"})

    async def signalled():
        events = (await service.workflow.fetch_history()).events
        return "card_updated" in causes(events)

    await until(signalled)
    await service.start_worker()
    await service.closed()
    assert service.merchant.collected == [("in_1", 2900)]
    assert await service.values("card") == ["pm_new"]


async def test_history_names_each_cause(service):
    await service.fail()
    await service.taken_in()
    await service.client.mark_paid("in_1")
    await service.closed()
    events = (await service.workflow.fetch_history()).events
    assert causes(events) == ["renewal_failed", "invoice_paid"]


@pytest.mark.parametrize("way", ["signal", "update"])
async def test_the_previous_releases_api_still_wakes_an_episode(service, way):
    await service.fail()
    async with service.database.transaction() as db:
        await snapshots.lock(db, service.id)
        await inbox.store(db, service.id, InvoicePaid(invoice_id="in_1"))
        await db.execute("UPDATE subscriptions SET check_at = NULL")
    if way == "signal":
        await service.workflow.signal("input_accepted", "invoice_paid")
    else:
        await service.workflow.execute_update("hurry")
    await service.closed()
    assert (await service.now()).status == "active"


async def test_a_malformed_signal_is_shown_and_charges_nothing(service):
    await service.fail()
    await service.workflow.signal("card_updated", {"card": 7})
    assert "signal was ignored" in await details(service)
    assert service.merchant.requests == []


async def test_history_stays_bounded_under_signals(service, monkeypatch):
    monkeypatch.setattr(episode, "MAX_HISTORY_EVENTS", 90)
    await service.fail()
    first = await service.workflow.describe()
    while (latest := await service.workflow.describe()).run_id == first.run_id:
        # The workflow looks at its length between steps, so it passes the limit by a little.
        assert latest.history_length < 2 * episode.MAX_HISTORY_EVENTS
        await service.workflow.signal("input_accepted")
        await service.workflow.query("state")
    assert latest.history_length < episode.MAX_HISTORY_EVENTS
    # The new run has no details until it has read the ledger.
    assert "29.00 USD" in await until(lambda: details(service))

    service.merchant.answer("succeeded")
    await service.client.reschedule(service.id, service.clock.now() + timedelta(seconds=1))
    await service.reaches(status="active")


async def test_inputs_that_race_the_workflows_closing_are_not_lost(service):
    for number in range(12):
        await service.client.report_failure(**service.failure(invoice_id=f"in_{number}"))
        await service.client.mark_paid(f"in_{number}")
        await service.taken_in()
    await service.closed()
    assert await service.values("status") == ["past_due", "active"] * 12


async def test_a_backlog_is_taken_in_whole_before_anything_is_charged(start_service):
    service = await start_service(worker=False)
    await service.client.report_failure(**service.failure())
    for _ in range(120):
        await service.client.update_card(service.id)
    await service.client.mark_paid("in_1")
    assert (await service.now()).status == "active"
    await service.start_worker()
    await service.closed()
    assert service.merchant.requests == []


async def test_the_relay_delivers_what_the_api_could_not(start_service):
    away = await temporal.connect(f"127.0.0.1:{free_port()}", lazy=True)
    service = await start_service(api_temporal=away)
    assert (await service.http.get("/readyz")).json()["temporal"] == "unreachable"
    await service.client.report_failure(**service.failure())
    await until(lambda: service.merchant.access == ["none"])


@pytest.mark.parametrize("button", ["cancel", "terminate"])
async def test_a_workflow_stopped_by_hand_starts_again_and_repeats_no_charge(service, button):
    service.merchant.answer("pending:succeeded")
    await service.fail(policy={"retries": ["1s"]})
    await until(lambda: service.values("unknown"))
    await getattr(service.workflow, button)()

    async def stopped():
        return await service.workflow_status() != WorkflowExecutionStatus.RUNNING

    await until(stopped)
    service.merchant.release.set()
    await service.sql("UPDATE subscriptions SET check_at = now() WHERE check_at IS NOT NULL")
    await service.reaches(status="active")
    assert len(service.merchant.requests) == 1


async def test_a_namespace_without_the_search_attributes_blocks_nothing(servers, start_service):
    client = Client(**servers.temporal.config() | {"namespace": uuid4().hex})
    await temporal.ensure_namespace(client)

    async def usable():
        with suppress(RPCError):
            return await client.count_workflows() is not None

    await until(usable)
    assert not await temporal.has_search_attributes(client)
    service = await start_service(temporal=client)
    service.merchant.answer("succeeded")
    await service.fail(policy={"retries": ["1s"]})
    await service.closed()
    assert service.merchant.collected == [("in_1", 2900)]
