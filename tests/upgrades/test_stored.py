"""What a release stored, and the API that it described, must go on working."""

import asyncio
import json
from pathlib import Path

import asyncpg
import pytest

from dunning.schemas import Registration
from dunning.settings.files import load_policies
from dunning.store.database import open_database
from dunning.store.migrate import migrate
from dunning.store.registration import digest
from tests.support.waiting import until

SNAPSHOTS = Path(__file__).parent / "snapshots"


def each(pattern):
    paths = sorted(SNAPSHOTS.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


async def as_released(servers, path):
    url = await servers.new_database("template0")
    connection = await asyncpg.connect(url)
    await connection.execute(path.read_text())
    await connection.close()
    return url


async def restored(servers, path):
    url = await as_released(servers, path)
    async with open_database(url) as database:
        await migrate(database)
    return url


async def test_the_migration_does_not_cross_the_locks_of_a_write(servers, monkeypatch):
    monkeypatch.setattr("dunning.store.migrate._LOCK_TIMEOUT", "1min")
    url = await as_released(servers, SNAPSHOTS / "0.3.0-database.sql")
    waiting = "SELECT true FROM pg_locks WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid))"
    async with open_database(url) as database:
        async with database.transaction() as db:
            await db.execute("LOCK subscriptions IN ROW EXCLUSIVE MODE")
            migration = asyncio.create_task(migrate(database))
            await until(lambda: db.fetchval(waiting))
            await db.execute("LOCK inputs, episodes, stripe_events IN ROW EXCLUSIVE MODE NOWAIT")
        assert await migration


@pytest.mark.temporal
@each("*-database.sql")
async def test_a_released_database_opens_whole_and_carries_on(servers, start_service, path):
    service = await start_service(database_url=await restored(servers, path), worker=False)
    client = service.client
    found = {s.id.removeprefix("stored_"): s.status for s in (await client.subscriptions()).data}
    assert found == {
        "open": "past_due",
        "unknown": "past_due",
        "canceled": "canceled",
        "recovered": "active",
        "registered": "active",
    }
    assert [item.kind for item in (await client.queue()).data] == ["refund"]
    assert (await client.report()).money[0].recovered == 2900
    assert (await service.metrics())["dunning_recovered_amount", "USD"] == 29
    assert (await service.fail(invoice_id="early")).status == "active"

    service.merchant.answer("succeeded")
    service.id = "stored_open"
    await client.update_card(service.id)
    await service.sql(
        "UPDATE subscriptions SET check_at = CASE WHEN id = $1 THEN now() END", service.id
    )
    await service.start_worker()
    await service.closed()
    assert service.merchant.collected == [("open", 2500)]
    assert (await service.values("status")) == ["past_due", "active"]


@each("*-database.sql")
async def test_what_a_release_collected_can_go_back_and_its_open_charge_finishes(
    servers, start_service, path
):
    service = await start_service(database_url=await restored(servers, path), worker=False)
    client, service.id = service.client, "stored_recovered"
    other_amount = service.failure(invoice_id="recovered", amount=1)
    assert "29.00 USD" in (await client.report_failure(**other_amount)).why
    await client.report_reversal("recovered", decline_code="AM04")
    [(attempt_id,)] = await service.sql("SELECT id FROM attempts WHERE status = 'open'")
    charge = {"invoice_id": "unknown", "amount": 2900, "fault": "", "result": "succeeded"}
    service.merchant.charges[attempt_id] = charge
    # The dump's renewal is years overdue on this clock, and is not what is tested here.
    await service.sql("DELETE FROM deliveries WHERE subscription_id = 'stored_registered'")
    await service.sql(
        "UPDATE subscriptions SET wake_at = NULL, check_at = NULL WHERE id = 'stored_registered'"
    )
    await service.start_worker()
    assert await service.sql("SELECT FROM episodes WHERE outcome = 'reversed'")
    assert (await service.now()).amount_due == 2900
    service.id = "stored_unknown"
    await service.stands(status="active")
    assert service.merchant.requests == []
    assert (await client.report()).money[0].recovered == 2900
    assert (await service.metrics())["dunning_recovered_amount", "USD"] == 29


@each("*-policies.toml")
def test_a_released_policy_file_opens(path):
    assert load_policies(path).match(None, None, "year", 1, "USD").retries[-1].days == 30


class Comparison:
    """Finds what a program written against the old description could no longer rely on."""

    def __init__(self, old, new):
        self.documents, self.breaks = (old, new), []
        for path, operations in old["paths"].items():
            for method, before in operations.items():
                after = new["paths"].get(path, {}).get(method)
                if after is None:
                    self.breaks.append(f"{method} {path} is gone")
                else:
                    self.operation(f"{method} {path}", before, after)

    def operation(self, where, before, after):
        def parts(operation):
            parameters = operation.get("parameters", [])
            sent = {each["name"]: each["schema"] for each in parameters}
            required = [each["name"] for each in parameters if each.get("required")]
            for content in operation.get("requestBody", {}).get("content", {}).values():
                sent["body"] = content["schema"]
                required += ["body"] * operation["requestBody"].get("required", False)
            answers = {
                f"{status} {kind}": content.get("schema", {})
                for status, response in operation["responses"].items()
                for kind, content in response.get("content", {}).items()
            }
            return {"properties": sent, "required": required}, {"properties": answers}

        for old, new, sent in zip(parts(before), parts(after), (True, False), strict=True):
            self.breaks += self.schema(where, old, new, sent)

    def forms(self, schema, document):
        if "$ref" in schema:
            return self.forms(
                document["components"]["schemas"][schema["$ref"].split("/")[-1]], document
            )
        return [form for arm in schema.get("anyOf", []) for form in self.forms(arm, document)] or [
            schema
        ]

    def schema(self, where, old, new, sent):
        olds, news = (self.forms(*pair) for pair in zip((old, new), self.documents, strict=True))
        # Whatever could be sent must still be taken; whatever comes back must be of a known kind.
        found = []
        for form in olds if sent else news:
            twins = [
                each for each in (news if sent else olds) if each.get("type") == form.get("type")
            ]
            tries = [self.form(where, *((form, t) if sent else (t, form)), sent) for t in twins]
            found += min(tries, key=len, default=[f"{where} has another type"])
        return found

    def form(self, where, old, new, sent):
        was, is_now = set(old.get("required", [])), set(new.get("required", []))
        found = [
            f"{where}: whether {name} is required"
            for name in (is_now - was if sent else was - is_now)
        ]
        if sent and "enum" in new and set(old.get("enum", [None])) - set(new["enum"]):
            found.append(f"{where} takes fewer values")
        for name, before in old.get("properties", {}).items():
            after = new.get("properties", {}).get(name)
            gone = [f"{where}.{name} is gone"]
            found += gone if after is None else self.schema(f"{where}.{name}", before, after, sent)
        if "items" in old:
            found += self.schema(f"{where}[]", old["items"], new.get("items", {}), sent)
        return found


@each("*-openapi.json")
async def test_the_api_breaks_nothing_that_a_release_described(start_service, path):
    api = await start_service(worker=False)
    old, new = json.loads(path.read_text()), (await api.http.get("/openapi.json")).json()
    assert Comparison(old, new).breaks == []

    schemas = new["components"]["schemas"]
    del new["paths"]["/v1/events"]
    del schemas["Subscription"]["properties"]["access"]
    schemas["Credit"]["required"].append("reason")
    schemas["Receipt"]["properties"]["duplicate"]["type"] = "string"
    breaks = " ".join(Comparison(old, new).breaks)
    for expected in (
        "events is gone",
        "access is gone",
        "reason is required",
        "duplicate has another",
    ):
        assert expected in breaks


def test_a_registration_is_still_known_by_the_digest_that_the_last_release_stored():
    terms = Registration(
        id="s",
        customer={"id": "c"},
        amount=2900,
        currency="USD",
        interval="month",
        current_period_end="2027-03-01T00:00:00Z",
        payment_method={"id": "pm"},
        policy={"grace": "1d"},
    )
    assert digest(terms) == "ffaf30bb3e1f18e33dca8667ce0f16da7def1cb39e5a7a15d2f48a36067ab0a6"
