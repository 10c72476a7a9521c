"""Metrics, logs, key rotation, retention, and what an operator can do by accident."""

import json
import re
import subprocess
from pathlib import Path
from uuid import uuid4

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from temporalio.api.enums.v1 import EventType
from temporalio.api.workflowservice.v1 import ResetWorkflowExecutionRequest

from dunning import AsyncClient
from dunning.scrub import scrub
from dunning.store import gauges
from tests.support.merchant import SECRET
from tests.support.programs import program
from tests.support.service import KEY, Driver
from tests.support.waiting import until

EXAMPLES = Path(__file__).parents[2] / "examples"


async def test_metrics_show_what_is_stuck(start_service):
    service = await start_service(worker=False)
    service.merchant.down = {"gateway", "events"}
    await service.client.report_failure(**service.failure())
    await service.client.retry(service.id)
    await service.advance("1h")
    assert (await service.metrics())["dunning_inbox_age_seconds",] >= 3600

    await service.start_worker()
    assert await service.values("unknown")
    await service.advance("2m")
    found = await service.metrics()
    assert found["dunning_inbox_waiting",] == found["dunning_attempts_unsettled", "pending"] == 0
    assert found["dunning_attempts_unsettled", "unknown"] == 1
    assert found["dunning_episodes", "open"] == found["dunning_delivery_backlog", "events"] == 1
    assert found["dunning_episodes", "canceled"] == found["dunning_delivery_backlog", "mail"] == 0
    assert (await service.http.get("/metrics", headers={"Authorization": ""})).status_code == 401


@pytest.mark.parametrize(
    "text",
    [
        "to private@example.com failed",
        "postgresql://user:private@host/name",
        "GET /recover/private.token",
        "key sk_live_private or whsec_private=",
        "Authorization: Bearer private",
        "[type=string, input_value='Private Name', input_type=str]",
        "DETAIL:  Failing row contains (Private Name)",
    ],
)
def test_logs_are_scrubbed(text):
    assert "private" not in scrub(text).lower()
    assert scrub(f"sub_1 {text}").startswith("sub_1 ")


async def test_old_and_new_keys_both_work_during_a_rotation(start_service):
    newer = "whsec_" + "bmV3ZXItc2VjcmV0" * 2
    service = await start_service(api_key=f"newer {KEY}", signing_secret=f"{newer} {SECRET}")
    await service.fail()
    async with AsyncClient(service.settings.url, f"newer {KEY}") as client:
        await client.void("in_1")
    await service.settle()
    assert service.merchant.access[-1:] == ["full"]


@pytest.mark.temporal
async def test_retention_removes_old_inputs_but_no_protection(service):
    await service.fail()
    for invoice in ("in_1", "in_early"):
        await service.client.mark_paid(invoice)
    await service.closed()
    await service.sql("UPDATE inputs SET applied_at = applied_at - interval '91 days'")
    await service.sql("UPDATE idempotency_keys SET created_at = now() - interval '91 days'")
    queue = service.settings.task_queue
    removed = await service.temporal.execute_workflow("Upkeep", id=uuid4().hex, task_queue=queue)
    assert (removed["inputs"], removed["idempotency_keys"]) == (2, 3)

    await service.client.mark_paid("in_1")
    for invoice in ("in_1", "in_early"):
        assert (await service.fail(invoice_id=invoice)).status == "active"
    assert await service.values("flag") == []
    assert (await service.timeline("failure"))[0].actor == "api"


@pytest.mark.temporal
async def test_a_reset_in_temporal_repeats_no_charge(service):
    service.merchant.answer("do_not_honor", "succeeded")
    await service.fail()
    await service.client.retry(service.id)
    await until(lambda: service.values("declined"))
    events = (await service.workflow.fetch_history()).events
    done = [
        e.event_id for e in events if e.event_type == EventType.EVENT_TYPE_WORKFLOW_TASK_COMPLETED
    ]
    for event_id in (done[-2], done[0]):
        request = ResetWorkflowExecutionRequest(
            namespace="default",
            workflow_execution={"workflow_id": service.workflow.id},
            workflow_task_finish_event_id=event_id,
            request_id=uuid4().hex,
        )
        await service.temporal.workflow_service.reset_workflow_execution(request)
        assert (await service.workflow.query("state"))["id"] == service.id

    async def sleeps_until_its_retry():
        events = (await service.workflow.fetch_history()).events
        timers = [each for each in events if "TIMER" in EventType.Name(each.event_type)]
        return timers and b"Retry 1 of 4" in timers[-1].user_metadata.summary.data

    await until(sleeps_until_its_retry)
    await service.client.retry(service.id)
    await service.reaches(status="active")
    assert [charge["result"] for charge in service.merchant.charges.values()] == [
        "do_not_honor",
        "succeeded",
    ]
    assert len(service.merchant.requests) == 2


@pytest.mark.temporal
async def test_an_unreadable_input_is_kept_and_blocks_no_other_subscription(start_service):
    service = await start_service(worker=False)
    await service.client.report_failure(**service.failure())
    [(command,)] = await service.sql("SELECT command FROM inputs")
    await service.sql("""UPDATE inputs SET command = '{"type": "from_a_later_release"}'""")
    other = Driver(service.client)
    await service.client.report_failure(**other.failure(invoice_id="in_2"))
    await service.sql("UPDATE subscriptions SET check_at = now()")
    await service.start_worker()
    await until(lambda: service.merchant.benefits)
    assert [each.id for each in (await service.client.subscriptions()).data] == [other.id]

    await service.sql("UPDATE inputs SET command = $1 WHERE invoice_id = 'in_1'", command)
    await until(lambda: len(service.merchant.benefits) == 2)


@pytest.mark.temporal
async def test_events_that_a_dead_worker_left_unsent_are_found_by_the_relay(service):
    await service.fail(decline_code="lost_card")
    await service.closed()
    sent, service.merchant.events = service.merchant.events, []
    await service.sql("UPDATE deliveries SET sent = 0 WHERE lane = 'events'")
    await service.sql("UPDATE subscriptions SET check_at = now()")
    await until(lambda: service.merchant.events == sent)


async def test_the_counts_of_outcomes_agree_with_the_tables_and_stay_small(mailing):
    for number, code in enumerate(["lost_card", "do_not_honor", "do_not_honor", "lost_card"]):
        episode = Driver(mailing.client)
        await episode.fail(invoice_id=f"in_{number}", decline_code=code)
        assert await episode.values("mail")
    await mailing.client.mark_paid("in_1")
    assert await mailing.sql("SELECT FROM notices WHERE kind = 'recovered' AND outcome > ''")
    found = await mailing.metrics()
    outcomes = {name: found["dunning_episodes", name] for name in ("open", "recovered", "canceled")}
    assert outcomes == {"open": 1, "recovered": 1, "canceled": 2}
    assert found["dunning_notices", "sent"] == 5
    twice = "SELECT FROM dunning_outcome_counts GROUP BY source, outcome HAVING count(*) > 1"
    assert not await mailing.sql(twice)


async def test_a_scrape_has_an_index_for_every_table_that_grows(service):
    await service.fail()
    small = "dunning_outcome_counts", "dunning_destinations", "holds"
    async with service.database.transaction() as db:
        await db.execute("SET LOCAL enable_seqscan = off")
        for name, (_, _, query) in gauges._GAUGES.items():
            plan = "\n".join(row[0] for row in await db.fetch(f"EXPLAIN {query}"))
            assert set(re.findall(r"Seq Scan on (\w+)", plan)) <= set(small), name


def dashboard_queries():
    panels = json.loads((EXAMPLES / "grafana-dashboard.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]


async def test_the_dashboard_and_the_rules_name_only_metrics_and_labels_that_exist(service):
    service.merchant.answer("succeeded")
    await service.fail()
    await service.client.retry(service.id)
    families = text_string_to_metric_families((await service.http.get("/metrics")).text)
    served = {each.name: set(each.labels) for family in families for each in family.samples}
    [group] = yaml.safe_load((EXAMPLES / "prometheus-rules.yml").read_text())["groups"]
    rules = [rule["expr"] for rule in group["rules"] if "up{" not in rule["expr"]]
    assert min(len(rules), len(dashboard_queries())) > 8
    for query in dashboard_queries() + rules:
        names = re.findall(r"dunning_\w+", query)
        grouped = ", ".join(re.findall(r"by \((.*?)\)", query))
        labels = {*re.findall(r"\w+", grouped), *re.findall(r'(\w+)=~?"', query)}
        assert names
        assert all(labels <= served[name] for name in names), query


@pytest.mark.slow
def test_prometheus_reads_every_query_and_fires_the_rules_when_it_should(tmp_path):
    rules = [{"record": f"panel_{n}", "expr": each} for n, each in enumerate(dashboard_queries())]
    (tmp_path / "panels.yml").write_text(json.dumps({"groups": [{"name": "a", "rules": rules}]}))
    subprocess.run([program("promtool"), "check", "rules", tmp_path / "panels.yml"], check=True)
    cases = Path(__file__).with_name("prometheus-cases.yml")
    subprocess.run([program("promtool"), "test", "rules", cases], check=True)
