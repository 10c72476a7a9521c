import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest

from dunning import Client, Customer, DunningError
from dunning.store.database import open_database
from dunning.store.migrate import migrate, migrations
from tests.support.service import KEY, START

FAILURES = "/v1/renewal-failures"

BAD_FIELDS = [
    ({"amount": 29.5}, "amount", "whole number"),
    ({"amount": 29.0}, "amount", "whole number"),
    ({"amount": "2900"}, "amount", "whole number"),
    ({"amount": True}, "amount", "whole number"),
    ({"amount": -1}, "amount", "greater than or equal to 0"),
    ({"amount": 10**30}, "amount", "less than"),
    ({"currency": "XYZ"}, "currency", "ISO 4217"),
    ({"failed_at": "2026-05-01T00:00:00"}, "failed_at", "no time zone"),
    ({"failed_at": "2126-05-01T00:00:00Z"}, "failed_at", "in the future"),
    ({"failed_at": "0001-01-01T00:00:00+05:00"}, "failed_at", "year"),
    ({"failed_at": 20260501}, "failed_at", "RFC 3339"),
    ({"invoice_id": "a\0b"}, "invoice_id", "NUL"),
    ({"invoice_id": "é" * 200}, "invoice_id", "255 bytes"),
    ({"invoice_id": "\ud800"}, "invoice_id", "string"),
    ({"subscription_id": ""}, "subscription_id", "at least 1"),
    ({"customer": {"id": "c", "email": "a@b.c, d@e.f"}}, "customer.email", "single email"),
    ({"customer": "cus_1"}, "customer", "object"),
    ({"action_url": "javascript:alert(1)"}, "action_url", "https://"),
    ({"ammount": 1}, "ammount", "did you mean 'amount'"),
    ({"\ud800": 1}, "'\\ud800'", "unknown key"),
    ({"policy": "two_week"}, "policy", "did you mean 'two_weeks'"),
    ({"policy": {"retries": ["2d", "1d"]}}, "policy.retries", "rising order"),
    ({"policy": {"grase": "1d"}}, "policy.grase", "did you mean 'grace'"),
]


@pytest.fixture
async def api(start_service):
    return await start_service(worker=False)


async def test_bad_fields_are_named_and_change_nothing(api):
    for change, field, message in BAD_FIELDS:
        response = await api.http.post(FAILURES, content=json.dumps(api.failure(**change)))
        assert response.status_code == 422, change
        assert response.headers["content-type"] == "application/problem+json"
        [fault] = response.json()["errors"]
        assert fault["field"] == field
        assert message in fault["message"]
    assert await api.sql("SELECT FROM inputs") == await api.sql("SELECT FROM customers") == []


async def test_bad_bodies_are_refused(api):
    async def endless():
        for _ in range(100):
            yield b" " * 1024

    for body, status, message in [
        (b"{", 400, "line 1"),
        (b'{"a": "\xff"}', 400, "not UTF-8"),
        (b"[" * 5000, 400, "nested deeper"),
        (b'{"amount": 1, "amount": 2}', 400, "appears twice"),
        (b"[]", 422, "object"),
        (b"", 422, "subscription_id: is required"),
        (b" " * 70_000, 413, "64 KiB"),
        (endless(), 413, "64 KiB"),
    ]:
        response = await api.http.post(FAILURES, content=body)
        assert response.status_code == status
        assert message in response.json()["detail"]


async def test_only_health_and_the_description_need_no_key(api):
    document = (await api.http.get("/openapi.json", headers={"Authorization": ""})).json()
    for path, operations in document["paths"].items():
        for method in operations:
            for header in ("", "Bearer wrong", f"Basic {KEY}"):
                response = await api.http.request(method, path, headers={"Authorization": header})
                assert response.status_code == (200 if path.endswith("z") else 401), path


@pytest.mark.parametrize("name", ["org/1:sub", "a/timeline", "50%2F ü?#", "*[x](y)<b>"])
async def test_ordinary_variety_is_accepted(service, name):
    service.id = f"{service.id}{name}"
    body = service.failure(
        invoice_id=name,
        currency="usd",
        decline_code="Insufficient_Funds",
        failed_at="2026-05-01t02:00:00+02:00",
        policy={"retries": ["3000d"]},
        customer={"id": name, "email": "", "locale": "de_CH", "timezone": "europe/zurich"},
    )
    assert (
        await service.http.post(FAILURES, content=json.dumps(body).encode("utf-8-sig"))
    ).is_success
    now = await service.now()
    assert (now.id, now.currency, now.decline_code) == (service.id, "USD", "insufficient_funds")
    assert now.past_due_at == datetime(2026, 5, 1, tzinfo=UTC)
    await service.client.mark_paid(name)
    assert await service.values("status") == ["past_due", "active"]


async def test_a_slash_in_an_id_need_not_be_escaped(api):
    await api.client.report_failure(**api.failure(subscription_id=f"org/{api.id}"))
    assert (await api.http.post(f"/v1/subscriptions/org/{api.id}/retry")).status_code == 202


async def test_an_idempotency_key_gives_one_effect(service):
    await service.fail()
    twins = [service.client.credit("in_1", 100, idempotency_key="k") for _ in range(6)]
    assert sorted(r.duplicate for r in await asyncio.gather(*twins)) == [False] + [True] * 5
    assert (await service.now()).amount_due == 2800
    with pytest.raises(DunningError, match="different request"):
        await service.client.credit("in_1", 200, idempotency_key="k")


async def test_a_repeated_lever_is_no_error_and_no_second_effect(service):
    await service.fail()
    later = {"at": (START + timedelta(days=5)).isoformat()}
    for action, body in [
        ("reschedule", later),
        ("cancel", later),
        ("uncancel", None),
        ("revoke", None),
    ]:
        path = f"/v1/subscriptions/{service.id}/{action}"
        answers = [(await service.http.post(path, json=body)).json() for _ in range(2)]
        assert [answer["duplicate"] for answer in answers] == [False, True]


async def test_what_cannot_apply_gets_404_or_409(api):
    await api.client.report_failure(**api.failure(decline_code="expired_card"))
    client, past = api.client, datetime(2020, 1, 1, tzinfo=UTC)
    for call, status, reason in [
        (client.retry("nobody"), 404, "nobody"),
        (client.subscription("nobody"), 404, "nobody"),
        (client.credit("nothing", 1), 404, "nothing"),
        (client.retry(api.id), 409, "blocked"),
        (client.uncancel(api.id), 409, "no cancellation"),
        (client.extend_grace(api.id, past), 409, "already passed"),
        (client.reschedule(api.id, past.replace(year=2150)), 422, "in the future"),
        (client.report_failure(**api.failure(subscription_id="other")), 409, "belongs to"),
        (client.report_failure(**api.failure(invoice_id="in_2", currency="EUR")), 409, "USD"),
        (client.events(after="evt_0"), 422, "after"),
    ]:
        with pytest.raises(DunningError, match=reason) as raised:
            await call
        assert raised.value.status == status
    assert len(await api.sql("SELECT FROM inputs")) == 1


@pytest.mark.temporal
@pytest.mark.parametrize("fact", ["mark_paid", "void", "revoke"])
async def test_a_fact_that_overtakes_the_failure_starts_no_workflow(service, fact):
    await getattr(service.client, fact)(service.id if fact == "revoke" else "in_1")
    now = await service.fail()
    assert (now.status, now.amount_due) == ("canceled" if fact == "revoke" else "active", 0)
    assert await service.workflow_status() is None
    assert (await service.client.events()).data == []


async def test_a_customers_new_card_that_overtakes_the_failure_is_charged(service):
    service.merchant.answer("succeeded")
    await service.client.update_customer_card("cus_1", {"id": "pm_new"})
    await service.fail(decline_code="lost_card", failed_at=START - timedelta(hours=1))
    await service.stands(status="active")
    assert service.merchant.requests[0][1]["payment_method_id"] == "pm_new"


async def test_a_cancellation_is_final_before_any_worker_has_seen_it(api):
    await api.client.report_failure(**api.failure())
    await api.client.cancel(api.id)
    with pytest.raises(DunningError, match="final"):
        await api.client.uncancel(api.id)


async def test_a_full_inbox_refuses_all_but_what_stops_a_charge(api, monkeypatch):
    monkeypatch.setattr("dunning.store.intake.MAX_WAITING_INPUTS", 2)
    await api.client.report_failure(**api.failure())
    await api.client.update_card(api.id)
    with pytest.raises(DunningError) as raised:
        await api.client.update_card(api.id)
    assert raised.value.status == 429
    assert (await api.client.mark_paid("in_1")).accepted


async def test_the_blocking_client_pages_through_subscriptions(service):
    def use():
        with Client(service.settings.url, KEY) as client:
            for name in "abc":
                ids = {"subscription_id": service.id + name, "invoice_id": name}
                client.report_failure(**ids, amount=5, currency="EUR", customer=Customer(id=name))
                assert client.timeline(service.id + name)[0].kind == "failure"
            client.void("b")
            assert client.subscription(f"{service.id}b").status == "active"
            first = client.subscriptions(status="past_due", limit=1)
            return first, client.subscriptions(status="past_due", after=first.next)

    pages = await asyncio.to_thread(use)
    assert [([s.id[-1] for s in p.data], p.has_more) for p in pages] == [
        (["a"], True),
        (["c"], False),
    ]


async def test_migrations_that_start_together_apply_once(servers):
    async with open_database(await servers.new_database("template0")) as database:
        results = await asyncio.gather(*(migrate(database) for _ in range(4)))
    assert sorted(results) == [[], [], [], list(migrations())]
