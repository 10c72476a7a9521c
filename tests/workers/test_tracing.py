"""Traces as an OTLP receiver gets them, request ids, and the counted metrics."""

import asyncio
import json
import logging
from contextlib import asynccontextmanager

import pytest
from fastapi import FastAPI, Request, Response
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from dunning import tracing
from dunning.store import tallies
from tests.support.smtp import link
from tests.support.waiting import until
from tests.support.web import serving_fake
from workers import logs
from workers.telemetry import exporting_traces

TRACE, CALLER = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
FROM_THE_CALLER = {"traceparent": f"00-{TRACE}-{CALLER}-01"}


class Collector:
    def __init__(self):
        self.spans, self.raw = {}, b""

    async def receive(self, request: Request):
        body = await request.body()
        self.raw += body
        for resource in ExportTraceServiceRequest.FromString(body).resource_spans:
            for scope in resource.scope_spans:
                self.spans |= {span.span_id.hex(): span for span in scope.spans}
        return Response(media_type="application/x-protobuf")

    def lineage(self, traceparent):
        """The names from the top down to that span, and the span at the top."""
        line = [self.spans[traceparent.split("-")[2]]]
        while parent := self.spans.get(line[0].parent_span_id.hex()):
            line.insert(0, parent)
        assert {each.trace_id.hex() for each in line} == {traceparent.split("-")[1]}
        return [each.name for each in line], line[0]


@pytest.fixture
def traced(monkeypatch):
    @asynccontextmanager
    async def collecting():
        app, collector = FastAPI(), Collector()
        app.post("/v1/traces")(collector.receive)
        async with serving_fake(app) as url:
            monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", url)
            exporting = exporting_traces()
            exporting.__enter__()
            try:
                yield collector
            finally:
                # It sends what is left, to a receiver that needs this thread.
                await asyncio.to_thread(exporting.__exit__, None, None, None)

    return collecting


def passed_on(service, part):
    return [value for to, value in service.merchant.traceparents if to == part]


@pytest.mark.temporal
async def test_one_trace_goes_from_the_call_to_the_gateway_and_the_receivers(service, traced):
    service.merchant.answer("succeeded")
    async with traced() as collector:
        await service.fail(policy={"retries": ["20d"], "grace": "0s"})
        await service.reaches(access="none")
        await until(lambda: service.sql("SELECT FROM deliveries HAVING bool_and(sent = wanted)"))
        path, card = f"/v1/subscriptions/{service.id}/update-card", {"id": "pm_new"}
        await service.http.post(path, json={"payment_method": card}, headers=FROM_THE_CALLER)
        await service.closed()
        await service.stop_worker()

    route = "POST /v1/subscriptions/{subscription_id}/update-card"
    senders = {"gateway": "Charge", "benefits": "deliver benefits", "events": "deliver events"}
    for part, sender in senders.items():
        (first, *steps, activity, last), top = collector.lineage(passed_on(service, part)[-1])
        assert (top.trace_id.hex(), top.parent_span_id.hex()) == (TRACE, CALLER)
        assert (first, set(steps), last) == (route, {"workflow step"}, "POST")
        assert activity.removeprefix("activity ") == sender


async def test_a_later_retry_links_back_and_no_span_has_contact_details(mailing, inbox, traced):
    async with traced() as collector:
        failure = mailing.failure(subscription_id="customer@example.com")
        await mailing.http.post("/v1/renewal-failures", json=failure, headers=FROM_THE_CALLER)
        await mailing.http.get(link(inbox.messages[0]))
        await mailing.http.get("/v1/subscriptions?customer=customer@example.com")
        await mailing.advance("14d")

    assert TRACE in passed_on(mailing, "events")[0]
    retries = [collector.lineage(each) for each in passed_on(mailing, "gateway")]
    assert len({TRACE, *(top.trace_id.hex() for _, top in retries)}) == len(retries) + 1 > 2
    for names, top in retries:
        assert names == ["workflow step", "activity Charge", "POST"]
        assert [each.trace_id.hex() for each in top.links] == [TRACE]
    names = {span.name for span in collector.spans.values()}
    assert {"activity deliver mail", "GET /recover/{token}"} <= names
    token = link(inbox.messages[0]).rpartition("/")[2]
    for private in ("customer@example.com", "Test Customer", token):
        assert private.encode() not in collector.raw


@pytest.mark.parametrize(
    ("variables", "warning"),
    [
        ({"SERVICE_NAME": "billing"}, ""),
        ({"TRACES_EXPORTER": "otlp", "SDK_DISABLED": "TRUE"}, ""),
        ({"TRACES_EXPORTER": "none", "EXPORTER_OTLP_ENDPOINT": "http://127.0.0.1:1"}, ""),
        ({"TRACES_EXPORTER": "otlp", "EXPORTER_OTLP_PROTOCOL": "grpc"}, "must be http/protobuf"),
    ],
)
def test_tracing_is_off_unless_it_is_asked_for_soundly(monkeypatch, caplog, variables, warning):
    for name, value in variables.items():
        monkeypatch.setenv(f"OTEL_{name}", value)
    with exporting_traces():
        assert not tracing.is_on()
    assert warning in caplog.text if warning else not caplog.text


async def test_every_answer_has_a_request_id_that_the_log_carries(service, caplog):
    caplog.set_level(logging.INFO, "dunning.web")
    caplog.handler.setFormatter(logs._Json())
    await service.sql("ALTER TABLE events RENAME TO broken")
    asked = [
        ("/v1/events", {"X-Request-Id": "theirs-1"}, 500),
        ("/v1/queue", {"Authorization": "", "X-Request-Id": "<b>"}, 401),
        ("/console/nowhere/customer@example.com", {}, 404),
    ]
    ids = []
    for path, headers, status in asked:
        answer = await service.http.get(path, headers=headers | {"Connection": "close"})
        ids.append(answer.headers["x-request-id"])
        lines = [json.loads(line) for line in caplog.text.splitlines()]
        said = [line["message"] for line in lines if line.get("request_id") == ids[-1]]
        assert f"answered {status}" in said[0]
    assert (ids[0], "<b>" in ids, "nowhere" in caplog.text) == ("theirs-1", False, False)
    assert (await service.http.get("/healthz")).headers["x-request-id"] not in ids
    found = await service.metrics()
    counted = {key[1:] for key in found if key[0] == "dunning_http_errors_total" and found[key]}
    assert counted == {("api", "5xx"), ("api", "4xx"), ("console", "4xx")}


async def test_any_api_process_reports_what_the_workers_have_counted(start_service, monkeypatch):
    monkeypatch.setattr(tallies, "SECONDS_BETWEEN_SAVES", 0.05)
    service = await start_service()
    url = service.settings.need("database_url", "")
    other = await start_service(worker=False, database_url=url)
    service.merchant.answer("insufficient_funds", "expired_card", "succeeded")
    await service.fail()
    await service.advance("14d")
    await service.client.update_card(service.id, {"id": "pm_new"})

    async def all_saved():
        found = await other.metrics()
        return found["dunning_attempts_total", "none", "http", "succeeded"] and found

    found = await until(all_saved)
    attempts = {k[1:]: n for k, n in found.items() if k[0] == "dunning_attempts_total" and n}
    assert attempts == {
        ("soft", "http", "declined"): 1,
        ("replace", "http", "declined"): 1,
        ("none", "http", "succeeded"): 1,
    }
    assert found["dunning_gateway_seconds_count", "charge", "http"] == 3
    assert found["dunning_gateway_seconds_sum", "charge", "http"] > 0
    assert found["dunning_recovered_amount", "USD"] == 29
    await service.client.report_reversal("in_1", amount=900)
    assert (await other.metrics())["dunning_recovered_amount", "USD"] == 20
