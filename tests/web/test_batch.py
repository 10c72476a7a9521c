"""Many failures in one request."""

import asyncio
from functools import partial

import pytest

from dunning.store.snapshots import new_state
from dunning.web.middleware import MAX_BATCH_BYTES

URL = "/v1/renewal-failures/batch"
TABLES = """
    SELECT s.state - 'seed' - 'id', length(s.state->>'seed'), s.description, s.method_labels,
        c.email, c.cc, i.action_url, t.wait_until, n.command - 'invoice_id' - 'customer_id', n.actor
    FROM subscriptions AS s JOIN customers AS c ON c.id = s.customer_id
    JOIN invoices AS i ON i.subscription_id = s.id JOIN method_tries AS t ON t.source = i.id
    JOIN inputs AS n ON n.once = 'failed:' || i.id ORDER BY s.id
"""


def row(name, **changes):
    ids = {"subscription_id": f"sub_{name}", "invoice_id": f"in_{name}"}
    return ids | {"amount": 2900, "currency": "USD", "customer": {"id": f"cus_{name}"}} | changes


async def test_each_row_is_answered_as_if_it_had_come_alone(start_service):
    alone, together = await asyncio.gather(*(start_service(worker=False) for _ in range(2)))
    rows = [
        row(1),
        row(2, amount=-1),
        "not a row",
        row(1),
        row(3, invoice_id="in_1"),
        row(1, invoice_id="in_1b", currency="EUR"),
        row(1, invoice_id="in_1c"),
        row(4, amount=0),
        row(5, policy="no_such_policy"),
        row(6, failed_at="2099-01-01T00:00:00Z"),
        row(7, customer={"id": "cus_1", "locale": "?"}),
        row(8, customer={"id": "cus_8", "email": "Ann\0 <a@example.com>"}),
        row("paid"),
        row("revoked"),
        row("card", failed_at="2026-01-01T00:00:00Z"),
    ]
    for service in (alone, together):
        await service.client.mark_paid("in_paid")
        await service.client.revoke("sub_revoked")
        await service.client.update_customer_card("cus_card", {"id": "pm_new"})
    singly = [await alone.http.post("/v1/renewal-failures", json=each) for each in rows]
    answers = await together.client.report_failures(rows)
    assert [each.status for each in answers] == [each.status_code for each in singly]
    assert sorted({each.status for each in answers}) == [202, 409, 422]
    for answer, single in zip(answers, singly, strict=True):
        if answer.accepted:
            assert answer.model_dump(exclude={"status", "errors"}) == single.json()
    assert [each.field for each in answers[1].errors] == ["amount"]
    stored = "SELECT subscription_id, invoice_id, command->>'type' FROM inputs ORDER BY 1, 2, 3"
    assert await together.sql(stored) == await alone.sql(stored)


async def test_a_first_failure_is_stored_as_any_other_is(start_service):
    service = await start_service(worker=False)
    await service.client.update_card("sub_known")
    await service.sql("UPDATE subscriptions SET state = seeded($1::jsonb)", new_state("sub_known"))
    full = {
        "failed_at": "2026-01-01T00:00:00Z",
        "advice_code": "26",
        "action_url": "https://pay.example/1",
        "description": "Team plan",
        "payment_method": {"id": "pm_1", "last4": "4242"},
    }
    contact = {"email": "a@example.com", "cc": ["b@example.com"]}
    await service.client.report_failures(
        [row(name, **full, customer={"id": name, **contact}) for name in ("known", "new")]
    )
    known, new = await service.sql(TABLES)
    assert known == new


@pytest.mark.temporal
async def test_overlapping_batches_store_each_failure_once_and_the_relay_starts_them(service):
    rows = [row(number) for number in range(60)]
    batches = await asyncio.gather(*map(service.client.report_failures, (rows, rows[::-1], rows)))
    assert sum(not each.duplicate for answers in batches for each in answers) == 60
    await service.sql("UPDATE subscriptions SET check_at = now()")
    await service.taken_in()
    assert await service.sql("SELECT count(*) FROM episodes") == [(60,)]


async def test_500_full_rows_fit_and_more_is_refused(start_service):
    service = await start_service(worker=False)

    def full(number):
        id_, text = f"{number:x>200}", "t" * 500
        method = {"id": id_, "brand": "b" * 40, "last4": "4242", "exp_month": 1, "exp_year": 2040}
        address = f"{'a' * 60}@{'.'.join(['d' * 60] * 3)}.com"
        customer = {"id": id_, "name": text, "email": address}
        customer["cc"] = [f"{n}{address}" for n in range(10)]
        ids = {"subscription_id": id_, "invoice_id": id_, "plan": id_, "description": text}
        methods = {"payment_method": method, "backup_methods": [method] * 10}
        return row(
            0, **ids, **methods, customer=customer, action_url=f"https://a.example/{text * 3}"
        )

    answers = await service.client.report_failures([full(number) for number in range(500)])
    assert {(each.status, each.why) for each in answers} == {(202, None)}
    too_many = await service.http.post(URL, json={"failures": [row(1)] * 501})
    too_large = await service.http.post(URL, content=b" " * (MAX_BATCH_BYTES + 1))
    assert (too_many.status_code, too_large.status_code) == (422, 413)
    key = {"Idempotency-Key": "run-1"}
    sent = [
        await service.http.post(URL, json={"failures": [row(n)]}, headers=key) for n in (1, 1, 2)
    ]
    assert [each.status_code for each in sent] == [202, 202, 422]
    assert sent[1].json()["data"][0]["duplicate"]


async def test_a_batch_that_comes_again_under_its_key_has_no_second_effect(start_service):
    service = await start_service(worker=False)
    await service.client.revoke("sub_2")
    rows = [row(1, customer={"id": "cus_1", "email": "old@example.com"}), row(2)]
    send = partial(
        service.http.post, URL, json={"failures": rows}, headers={"Idempotency-Key": "k"}
    )
    await send()
    await service.client.report_failure(
        **row(1, customer={"id": "cus_1", "email": "new@example.com"})
    )
    await service.client.reinstate("sub_2")
    assert [each["duplicate"] for each in (await send()).json()["data"]] == [True, True]
    assert (await service.client.subscription("sub_2")).status == "active"
    assert await service.sql("SELECT email FROM customers WHERE id = 'cus_1'") == [
        ("new@example.com",)
    ]
