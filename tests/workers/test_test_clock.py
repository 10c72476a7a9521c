"""The test clock, as an adopter uses it."""

import asyncio
import json
import re
import signal
from datetime import timedelta
from pathlib import Path

import httpx
import pytest

from dunning import AsyncClient, DunningError
from dunning.store import test_clock
from dunning.store.database import UnavailableError
from tests.support.processes import cli, environment, run_dunning, running
from tests.support.programs import program
from tests.support.service import KEY, START, Driver
from tests.support.smtp import link
from tests.web.console import key_for, sign_in, token
from tests.workflows.test_renewal import register

ADVANCE = "/v1/test-clock/advance"


@pytest.fixture
async def adopter(mailing):
    """A plain client, which does not wait for anything by itself."""
    async with AsyncClient(mailing.settings.url, KEY) as client:
        yield client


async def test_an_advance_answers_when_all_is_done_and_delivered(mailing, inbox, adopter):
    merchant, renewing = mailing.merchant, Driver(adopter)
    merchant.answer(*["insufficient_funds"] * 2, "succeeded", "insufficient_funds")
    await adopter.report_failure(**mailing.failure())
    assert [each.id for each in (await adopter.subscriptions()).data] == [mailing.id]
    await register(renewing, customer={"id": "cus_2"})

    reading = await adopter.advance_clock("21d")
    assert (reading.now, reading.waiting) == (START + timedelta(days=21), [])
    assert (len(merchant.charges), len(merchant.collected)) == (5, 1)
    assert (merchant.access, merchant.event_types.count("subscription.renewed")) == (["none"], 1)
    assert len(merchant.events) == len((await adopter.events()).data)
    assert inbox.titles == ["Your payment didn't go through", "Your subscription has been canceled"]
    assert inbox.messages[1]["Date"].datetime == reading.now == (await adopter.clock()).now
    days = [(each.at - START) / timedelta(days=1) for each in await mailing.timeline("charge")]
    assert days == [2, 7, 14, 21]


async def test_a_second_short_of_a_retry_nothing_is_charged(service):
    await service.fail()
    answer = await service.http.post(ADVANCE, json={"by": "1d23h59m59s"})
    assert (answer.json(), service.merchant.charges) == ({"now": "2029-03-21T09:29:59Z"}, {})
    await service.client.advance_clock(timedelta(seconds=1))
    assert len(service.merchant.charges) == 1


async def test_advances_add_up_and_a_repeat_adds_nothing(service):
    client = service.client
    twins = [client.advance_clock("1d", idempotency_key="k") for _ in range(3)]
    readings = await asyncio.gather(*twins, client.advance_clock("2h"))
    assert min(each.now for each in readings[:3]) >= START + timedelta(days=1)
    assert (await client.clock()).now == START + timedelta(days=1, hours=2)


async def test_what_cannot_be_an_advance_is_refused_and_moves_nothing(service):
    for by in ("-1d", "1M", "3651d", 5, None, "soon"):
        refusal = await service.http.post(ADVANCE, json={"by": by})
        assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, "by")
    with pytest.raises(DunningError, match="cannot go back"):
        await service.client.advance_clock(timedelta(days=-1))
    assert service.clock.now() == START
    for _ in range(16):
        await service.client.advance_clock("3650d")
    with pytest.raises(DunningError, match="too close to the year 2199"):
        await service.client.advance_clock("3650d")


async def test_what_has_not_got_through_is_named_and_costs_few_calls(service):
    merchant = service.merchant
    merchant.answer("pending:succeeded")
    merchant.down = {"benefits"}
    await service.fail()
    waiting = (await service.client.advance_clock("300d")).waiting
    assert sorted(each.partition(" (")[0] for each in waiting) == [
        "Retry 1 of 4: ask what happened",
        "Revoke benefits",
    ]
    assert all(service.id in each for each in waiting)
    assert max(merchant.calls["gateway"], merchant.calls["benefits"]) < 50

    merchant.down = set()
    merchant.release.set()
    assert (await service.client.advance_clock("15m")).waiting == []
    assert (merchant.collected, merchant.access) == ([("in_1", 2900)], ["full"])


async def test_a_receiver_may_call_the_api_while_it_handles_an_event(service):
    merchant = service.merchant
    await service.fail()
    merchant.stalled = {"events"}
    advancing = asyncio.create_task(service.client.advance_clock("21d"))
    await service.worker.scheduler.wait_until(lambda: merchant.release.holding)
    await service.client.mark_paid("in_1")
    await service.stands(status="active")
    assert service.clock.now() == START + timedelta(days=2)
    merchant.release.set()
    await advancing
    assert len(merchant.charges) == 1


async def test_links_expire_by_the_clock_and_sessions_do_not(mailing, inbox):
    await mailing.fail(policy={"retries": ["1d"], "on_exhausted": "unpaid"})
    await sign_in(mailing.http)
    await mailing.advance("59d")
    assert (await mailing.http.get(link(inbox.messages[0]))).status_code == 200
    await mailing.advance("4d")
    assert (await mailing.http.get(link(inbox.messages[0]))).status_code == 410
    assert (await mailing.http.get("/console")).status_code == 200


async def test_a_restart_loses_no_timer_renewal_or_message(service):
    merchant, renewing = service.merchant, Driver(service.client)
    merchant.answer("succeeded")
    merchant.down = {"events"}
    await service.fail()
    await register(renewing, customer={"id": "cus_2"})
    await service.stop_worker()
    await service.sql("UPDATE deliveries SET leased_until = now() + interval '1 hour'")
    merchant.down = set()
    await service.start_worker()
    assert await service.advance("11d") == []
    assert len(merchant.collected) == 2
    assert len(merchant.events) == len((await service.client.events()).data)


async def test_the_command_line_goes_by_the_clock(service):
    service.merchant.down = {"benefits"}
    await service.fail()
    said = (await cli(service, "advance", "1d")).stdout
    assert said.startswith("It is now 20 Mar 2029 09:30 UTC.\nThese have not got through")
    await cli(service, "extend-grace", service.id, "3d")
    await service.stands(grace_ends_at=START + timedelta(days=4))
    assert "is not a duration" in (await cli(service, "advance", "2 days")).stderr


async def test_an_admin_advances_it_from_any_page_of_the_console_once(service):
    await service.fail()
    async with httpx.AsyncClient(base_url=service.settings.url, verify=False, timeout=60) as http:
        await sign_in(http, await key_for(service, "support"))
        page = await http.get("/console/episodes?q=x")
        assert ("19 Mar 2029 09:30" in page.text, "Advance by" in page.text) == (True, False)
        form = {"csrf": token(page), "by": "2d", "once": "1", "back": "/console/episodes?q=x"}
        assert (await http.post("/console/advance", data=form)).status_code == 403

        await sign_in(http)
        form["csrf"] = token(await http.get("/console"))
        for _ in range(2):
            assert (await http.post("/console/advance", data=form)).headers["location"] == form[
                "back"
            ]
        assert (service.clock.now(), len(service.merchant.charges)) == (START + timedelta(2), 1)
        service.merchant.down = {"gateway"}
        stuck = await http.post("/console/advance", data=form | {"by": "5d"})
        assert "Retry 2 of 4: ask what happened" in stuck.text
        assert (await http.post("/console/advance", data=form | {"by": "x"})).status_code == 422


@pytest.mark.temporal
async def test_without_the_flag_there_is_no_such_route(service):
    await sign_in(service.http)
    for path in (ADVANCE, "/console/advance"):
        assert (await service.http.post(path, json={"by": "1d"})).status_code == 404
    for path in ("/openapi.json", "/console"):
        assert not re.search("(?i)test.clock", (await service.http.get(path)).text)
    assert "runs in real time" in (await cli(service, "advance", "1d")).stderr
    await service.fail()
    await cli(service, "extend-grace", service.id, "3d")
    assert ((await service.now()).grace_ends_at - service.clock.now()).days == 2


@pytest.mark.servers
async def test_dev_keeps_the_time_across_a_kill_and_keeps_the_folder_to_itself(tmp_path):
    program("curl")
    data = tmp_path / "data"
    arguments = ["dev", "--test-clock", "--data", data, "--port", 0]
    started = running(*arguments, "--start", "2031-01-31", env=environment(), log=tmp_path / "log")
    async with started as dev:
        await dev.prints("Ctrl-C")
        assert re.search(r"Programs +Postgres 1\d\.\d+, from ", dev.output)
        assert "Temporal" not in dev.output
        for request in re.findall(r"curl .*?\n\n", dev.output, re.DOTALL)[:2]:
            assert await (await asyncio.create_subprocess_shell(request)).wait() == 0
        await dev.stop(signal.SIGKILL)
        dev.arguments = dev.arguments[:-2]
        dev.start()
        await dev.prints("Ctrl-C")
        assert "2 Feb 2031 00:00 UTC" in dev.output
        await run_dunning("advance", "19d", "--data", data)
        shown = json.loads((await run_dunning("show", "sub_1", "--json", "--data", data)).stdout)
        assert (shown["status"], shown["retry_count"]) == ("canceled", 4)

        stores = json.loads((data / "running.json").read_text())
        env = environment(**stores)
        assert "belongs to a test clock" in (await run_dunning("worker", env=env)).stderr
    assert "belongs to a test clock" in (await run_dunning("dev", "--data", data)).stderr


@pytest.mark.parametrize(
    ("settings", "more", "refusal"),
    [
        ({"stripe_api_key": "sk_live_1"}, ["--test-clock"], "refuses a live key"),
        ({"stripe_api_key": "rk_live_1", "gateway": "sandbox"}, ["--test-clock"], "a live key"),
        ({}, ["--test-clock"], "holds episodes that run in real time"),
        ({}, ["--start", "2031-01-31"], "needs --test-clock"),
    ],
)
async def test_dev_refuses_to_mix_it_with_what_is_real(tmp_path, settings, more, refusal):
    (tmp_path / "postgres").mkdir()
    done = await run_dunning("dev", "--data", tmp_path, *more, env=environment(settings))
    assert (done.returncode, refusal in done.stderr) == (1, True), done.stderr
    assert not (tmp_path / "test-clock").exists()


def test_sql_reads_real_time_only_for_leases_and_sign_in():
    """Python is held to the same by a rule of ruff's."""
    real = {"sessions.py", "keys.py", "alerts.py", "migrate.py", "test_clock.py"}
    store = Path(__file__).parents[2] / "dunning/store"
    found = [
        f"{path.name}: {line.strip()}"
        for path in store.rglob("*.py")
        for line in path.read_text().splitlines()
        if path.name not in real and re.search(r"(?<![\w.])now\(\)|current_timestamp", line)
    ]
    assert found
    assert [line for line in found if "leased_until" not in line] == []


async def test_an_advance_that_is_cut_short_is_finished_by_its_repeat(service, monkeypatch):
    move, times = test_clock.move, []

    async def fail_once(database, to):
        if to == START + timedelta(days=14) and to not in times:
            times.append(to)
            raise UnavailableError
        assert to >= database.clock.now()
        await move(database, to)

    monkeypatch.setattr(test_clock, "move", fail_once)
    service.merchant.down = {"benefits"}
    await service.fail()
    with pytest.raises(DunningError, match="unavailable"):
        await service.client.advance_clock("100d", idempotency_key="k")
    # The third comes after the daily job has removed the request's key as old.
    for _ in range(2):
        reading = await service.client.advance_clock("100d", idempotency_key="k")
        assert reading.now == START + timedelta(days=100)
    await service.stands(status="canceled", retry_count=4)


async def test_no_command_brings_a_live_key_to_its_database(service, stripe):
    database = {"database_url": service.settings.need("database_url", "")}
    env = environment(stripe.settings | database | {"stripe_api_key": "sk_live_1"})
    done = await run_dunning("stripe", "sync", "--yes", env=env)
    assert ("refuses a live key" in done.stderr, stripe.calls) == (True, [])


async def test_the_import_knows_by_the_clock_what_is_due(service, tmp_path):
    rows = [f"sub_{day},in_{day},cus_{day},29.00,USD,open,2029-03-{day}" for day in (18, 20)]
    header = "subscription_id,invoice_id,customer_id,amount,currency,status,due_date"
    (tmp_path / "due.csv").write_text("\n".join([header, *rows]))
    done = await cli(service, "import", tmp_path / "due.csv", "--yes", "--restart")
    assert await service.sql("SELECT id FROM invoices") == [("in_18",)], done.stdout + done.stderr


async def test_no_column_is_stamped_with_real_time_but_those_of_sign_in(service):
    stamped = await service.sql(
        """
        SELECT DISTINCT table_name FROM information_schema.columns
        WHERE table_schema = 'public' AND column_default ~ '^(now|clock_timestamp)' ORDER BY 1
        """
    )
    real = [
        "console_sessions",
        "dunning_alerts",
        "dunning_keys",
        "dunning_migrations",
        "dunning_sign_in_tries",
    ]
    assert [name for (name,) in stamped] == real
