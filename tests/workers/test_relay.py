"""Episodes find their way back after the database or the task queue changes under them."""

from datetime import timedelta

import pytest

from dunning.store.signals import Signal
from tests.support.processes import environment, run_dunning
from tests.support.waiting import until
from workers.signaler import TemporalSignaler

pytestmark = pytest.mark.temporal

# Parents first.
TABLES = """
    subscriptions invoices inputs episodes attempts timeline events notices deliveries method_tries
"""


async def checkpoint(service):
    """Returns a call that takes the ledger back to now, as promoting a lagging replica does."""
    # In one statement, or a step that is being committed would be in some tables and not in others.
    columns = (f"(SELECT coalesce(json_agg(t), '[]') FROM {table} t)" for table in TABLES.split())
    [saved] = await service.sql(f"SELECT {', '.join(columns)}")
    rows = dict(zip(TABLES.split(), saved, strict=True))

    async def rewind():
        async with service.database.transaction() as db:
            await db.execute("SELECT FROM subscriptions FOR UPDATE")
            for table in reversed(rows):
                await db.execute(f"DELETE FROM {table}")
            for table, saved in rows.items():
                await db.execute(
                    f"INSERT INTO {table} OVERRIDING SYSTEM VALUE"
                    f" SELECT * FROM json_populate_recordset(NULL::{table}, $1)",
                    saved,
                )

    return rewind


@pytest.mark.parametrize("fault", ["hold", "pending"])
async def test_a_charge_that_the_database_lost_is_found_and_not_repeated(service, fault):
    merchant = service.merchant
    merchant.answer(f"{fault}:succeeded")
    await service.fail()
    await until(lambda: merchant.benefits)
    rewind = await checkpoint(service)
    await service.client.update_card(service.id, {"id": "pm_new"})
    await until(lambda: merchant.requests if fault == "hold" else service.values("unknown"))
    await rewind()
    merchant.release.set()

    await service.reaches(status="active")
    await service.closed()
    assert (merchant.collected, len(merchant.requests)) == ([("in_1", 2900)], 1)
    assert (merchant.access, await service.queued()) == (["none", "full"], ["database_rewound"])


async def test_a_charge_whose_send_the_database_forgot_is_not_withdrawn(service):
    merchant = service.merchant
    merchant.answer("pending:succeeded", "succeeded")
    await service.fail()
    await service.client.retry(service.id)
    await until(lambda: service.values("unknown"))
    await service.stop_worker()
    await service.sql(
        "UPDATE attempts SET first_sent_at = NULL, last_sent_at = NULL, acknowledged = false"
    )
    await service.client.update_card(service.id, {"id": "pm_new"})
    merchant.release.set()
    await service.start_worker()
    await service.closed()
    assert merchant.collected == [("in_1", 2900)]


async def test_a_new_run_looks_up_an_open_charge_before_it_withdraws_it(service):
    merchant = service.merchant
    merchant.answer("hold:succeeded", "succeeded")
    await service.fail()
    await service.client.retry(service.id)
    await until(lambda: merchant.requests)
    rewind = await checkpoint(service)
    merchant.release.set()
    await service.closed()
    await service.stop_worker()
    await rewind()
    await service.sql(
        "UPDATE attempts SET first_sent_at = NULL, last_sent_at = NULL, leased_until = NULL"
    )
    await service.client.update_card(service.id, {"id": "pm_new"})
    await service.start_worker()
    await service.closed()
    assert merchant.collected == [("in_1", 2900)]


async def test_an_episode_that_the_database_lost_whole_reaches_a_person(service):
    service.merchant.answer("pending:succeeded")
    rewind = await checkpoint(service)
    await service.fail()
    await service.client.retry(service.id)
    await until(lambda: service.values("unknown"))
    await rewind()
    await until(service.queued)
    [item] = (await service.client.queue()).data
    assert service.merchant.requests[0][0] in item.why


async def test_a_workflow_that_sleeps_by_a_lost_state_is_woken(service):
    await service.fail(policy={"retries": ["1d", "30d"]})
    await service.taken_in()
    rewind = await checkpoint(service)
    due = service.clock.now() + timedelta(seconds=1)
    await service.client.reschedule(service.id, due)
    await service.reaches(retry_count=1)
    await rewind()
    await service.sql(
        """UPDATE subscriptions SET wake_at = $1, check_at = now(),
        state = jsonb_set(state, '{episode,retries,0}', to_jsonb($1::timestamptz))""",
        due,
    )
    await until(service.queued)
    await service.reaches(retry_count=1)
    assert len(service.merchant.charges) == 1


async def test_episodes_on_an_abandoned_task_queue_are_shown_and_moved(
    service, start_service, monkeypatch
):
    service.merchant.answer("succeeded")
    await service.fail(policy={"retries": ["1d"]})
    await service.taken_in()
    assert (await service.metrics())["dunning_timer_overdue_seconds",] == 0
    await service.stop_worker()
    await service.sql(
        """UPDATE subscriptions SET wake_at = now() - interval '1 hour', check_at = now(),
        state = jsonb_set(state, '{episode,retries,0}', to_jsonb(now() - interval '1 hour'))"""
    )
    assert (await service.metrics())["dunning_timer_overdue_seconds",] >= 3600
    url = service.settings.need("database_url", "")
    done = await run_dunning("doctor", env=environment({"database_url": url}))
    assert f"FAIL     the oldest overdue timer, of {service.id}, is 1h" in done.stdout

    # Temporal goes on listing a worker that has left.
    monkeypatch.setattr("workers.temporal.POLL_SECONDS", -1)
    moved = await start_service(database_url=url, **service.merchant.settings)
    await service.reaches(status="active")
    assert (await service.workflow.describe()).task_queue == moved.settings.task_queue
    assert service.merchant.collected == [("in_1", 2900)]
    assert (await service.metrics())["dunning_timer_overdue_seconds",] == 0


async def test_a_workflow_on_a_queue_that_is_still_polled_is_left_there(service, start_service):
    service.merchant.answer("pending:succeeded")
    await service.fail(policy={"retries": ["1s"]})
    await until(lambda: service.values("unknown"))
    run_id = (await service.workflow.describe()).run_id
    other = await start_service(worker=False)
    signaler = TemporalSignaler(other.temporal, other.database, other.settings.task_queue)
    await signaler.send([Signal(service.id, "timer_overdue", None, None, late=True)])
    assert (await service.workflow.describe()).run_id == run_id


async def test_a_delivery_that_the_database_lost_is_not_tried_for_ever(service):
    merchant = service.merchant
    await service.fail(policy={"retries": ["30d"], "grace": "1d"})
    await service.taken_in()
    rewind = await checkpoint(service)
    merchant.down.add("benefits")
    await service.client.revoke(service.id)
    await until(lambda: merchant.calls["benefits"])
    await rewind()
    await service.client.mark_paid("in_1")
    await service.closed()
    assert (await service.now()).status == "active"
    assert await service.queued() == ["database_rewound"]


async def test_numbers_that_are_passed_over_hold_up_no_event(service):
    await service.fail()
    await until(lambda: service.merchant.benefits)
    await service.sql("UPDATE deliveries SET wanted = wanted + 2 WHERE lane = 'events'")
    await service.sql("UPDATE subscriptions SET check_at = now()")
    await until(lambda: service.sql("SELECT FROM deliveries HAVING bool_and(sent = wanted)"))
