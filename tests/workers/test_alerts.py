"""Alerts, through Apprise to a real HTTP receiver and a real mail server."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP
from apprise.plugins.pagerduty import PAGERDUTY_API_LOOKUP
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from dunning.errors import SetupError
from dunning.rules.alerts import Condition, Told, Waiting, inert, next_alert
from dunning.rules.step import Step
from dunning.settings import Settings
from dunning.store import stripe_events
from dunning.store.ledger import Ledger, Proposal
from dunning.webhooks.alerts import AlertSender
from tests.support.processes import environment, run_dunning
from tests.support.service import Driver
from tests.support.smtp import text
from tests.support.waiting import until
from tests.support.web import serving_fake
from workers import monitor
from workers.doctor import Asked, messages
from workers.monitor import Monitor
from workers.server import listen, serving


class Chat:
    def __init__(self, port):
        self.url, self.messages, self.down = f"json://127.0.0.1:{port}/hook", [], False

    async def receive(self, request: Request):
        if not self.down:
            self.messages.append(await request.json())
        return Response(status_code=500 if self.down else 200)


@pytest.fixture
async def chat():
    app, listener = FastAPI(), listen("127.0.0.1", 0)
    running = Chat(listener.getsockname()[1])
    app.post("/hook")(running.receive)
    async with serving(app, listener):
        yield running


def play(minutes, trouble):
    """The messages of so many minutes, in each of which `trouble` gives conditions and a queue."""
    told, sent, start = Told(), [], datetime(2026, 5, 1, tzinfo=UTC)
    for minute in range(minutes):
        alert, told = next_alert(told, *trouble(minute), start + timedelta(minutes=minute))
        sent += [(minute, alert)] if alert else []
    return sent


def items(kind, count):
    return Waiting(kind=kind, count=count, newest=count, examples=["sub_1"])


def test_a_days_outage_that_keeps_filling_the_queue_makes_a_few_messages():
    down = [Condition(key="gateway", text="It is down.", when_over="It is back.")]

    def trouble(minute):
        return (down, [items("unknown_attempt", 7 * minute + 1)]) if minute < 1440 else ([], [])

    sent = play(3000, trouble)
    assert [minute for minute, _ in sent] == [0, 5, 35, 155, 515, 875, 1235, 1440]
    assert "8,646 unknown attempt: sub_1 and more" in sent[-2][1].body
    assert (sent[-1][1].body, sent[-1][1].good_news) == ("It is back.", True)


def test_a_new_kind_is_told_at_once_and_a_neglected_queue_daily():
    def trouble(minute):
        return [], [
            items("no_address", min(minute, 200) + 1),
            *[items("refund", 1)] * (minute > 210),
        ]

    assert [minute for minute, _ in play(3200, trouble)] == [0, 5, 35, 155, 211, 1651, 3091]


def test_an_item_that_comes_and_goes_does_not_flood():
    def trouble(minute):
        return [], [items("event_refused", minute + 1)] * (minute % 2)

    assert len(play(1440, trouble)) < 9


@pytest.mark.parametrize(
    "given",
    ["<!channel>", "@everyone", "[a](https://b.example)", "www.b.example", "_a_ *b* `c`\n#"],
)
def test_outside_text_is_no_markup_link_or_mention(given):
    assert not set(inert(given)) & set("<>@[]/*`_#\n.")
    assert inert("sub_1-Müller (v2.1): down.") == "sub_1-Müller (v2.1): down."


async def look(service, *watchers):
    await service.sql("UPDATE dunning_alerts SET check_at = now()")
    for watcher in watchers:
        await watcher.check()


async def test_each_trouble_is_told_once_by_one_of_several_processes(service, chat, inbox):
    mail = f"mailto://127.0.0.1:{inbox.port}?from=dunning@example.com&to=ops@example.com"
    watchers = [Monitor(service.database, AlertSender([chat.url, mail], "Staging")) for _ in "ab"]
    await look(service, *watchers)
    assert chat.messages == []

    service.merchant.down = {"benefits"}
    hostile = Driver(service.client)
    hostile.id = "<b>@channel</b>"
    await hostile.fail(decline_code="lost_card")
    await service.client.mark_paid("in_1")
    await service.fail(invoice_id="in_2")
    assert await service.sql("SELECT FROM deliveries HAVING count(failing_since) = 2")
    await service.stop_worker()
    await service.client.hold(actor="ops", reason="<!here> look")
    await service.sql("UPDATE subscriptions SET wake_at = wake_at - interval '3 days'")
    for table in ("deliveries", "dunning_destinations"):
        await service.sql(f"UPDATE {table} SET failing_since = failing_since - interval '1 hour'")
    for _ in range(3):
        await look(service, *watchers)

    [message] = chat.messages
    assert message["title"] == "dunning (Staging): 3 problems and 1 queued item"
    for said in ("on hold", "Timers are overdue", "benefits receiver has accepted nothing for 1h"):
        assert said in message["message"]
    assert "1 refund: %3Cb%3E%40channel" in message["message"]
    assert "<!here>" not in message["message"]
    assert inbox.recipients == ["ops@example.com"]
    assert "<b>" not in text(inbox.messages[0])

    await service.client.release()
    await look(service, *watchers)
    assert "The hold was released." in chat.messages[1]["message"]


async def test_an_alert_that_is_not_taken_is_sent_again(service, chat):
    watcher, chat.down = Monitor(service.database, AlertSender([chat.url], None)), True
    await service.client.hold()
    await look(service, watcher)
    chat.down = False
    await look(service, watcher)
    assert len(chat.messages) == 1


async def test_the_api_alone_tells_that_no_worker_runs(start_service, chat, monkeypatch):
    monkeypatch.setattr(monitor, "CHECK_EVERY", timedelta(seconds=0.2))
    service = await start_service(worker=False, alert_url=chat.url)
    await service.client.report_failure(**service.failure())
    await service.advance("605s")
    await until(lambda: chat.messages)
    assert "Inputs have waited 10m for a worker" in chat.messages[0]["message"]


async def test_postgres_being_away_is_told_once(start_service, chat, monkeypatch):
    monkeypatch.setattr(monitor, "PATIENCE", timedelta(0))
    service = await start_service(worker=False)
    watcher = Monitor(service.database, AlertSender([chat.url], None))
    async with service.database.connection() as db:
        await db.execute("SET default_transaction_read_only = on")
    for _ in range(3):
        await watcher.check()
    assert [each["title"] for each in chat.messages] == [
        "dunning: Postgres is away",
        "dunning: Postgres is back",
    ]


async def test_the_doctor_sends_a_sample_and_a_bad_address_is_not_quoted(chat):
    done = await run_dunning("doctor", "--alert", env=environment({"alert_url": chat.url}))
    assert "A sample was sent" in done.stdout
    assert len(chat.messages) == 1
    with pytest.raises(SetupError, match="address 2") as raised:
        AlertSender([chat.url, "slak://secret"], None)
    assert "secret" not in str(raised.value)


class Pagers:
    """PagerDuty's Events API v2 and Opsgenie's Alert API. Each keeps one incident for a key."""

    def __init__(self):
        self.open, self.opened, self.down = {"pagerduty": {}, "opsgenie": {}}, Counter(), False
        self.severities = []

    def _open(self, name, key, text):
        self.opened[name] += key not in self.open[name]
        self.open[name].setdefault(key or uuid4().hex, text)

    async def receive(self, path: str, request: Request):
        said = await request.json()
        if self.down:
            return Response(status_code=503)
        if path == "enqueue" and said["event_action"] == "resolve":
            self.open["pagerduty"].pop(said["dedup_key"], None)
        elif path == "enqueue":
            self._open("pagerduty", said.get("dedup_key"), said["payload"]["summary"])
            self.severities.append(said["payload"]["severity"])
        elif request.headers["authorization"] != "GenieKey key":
            return Response(status_code=401)
        elif path == "alerts":
            self._open("opsgenie", said.get("alias"), said["message"])
        elif path.endswith("/close") and request.query_params["identifierType"] == "alias":
            self.open["opsgenie"].pop(path.split("/")[1], None)
        return JSONResponse({"requestId": uuid4().hex}, 202)


@pytest.fixture
async def pagers(monkeypatch):
    app, running = FastAPI(), Pagers()
    app.post("/v2/{path:path}")(running.receive)
    async with serving_fake(app) as url:
        monkeypatch.setitem(PAGERDUTY_API_LOOKUP, "us", f"{url}/v2/enqueue")
        monkeypatch.setitem(OPSGENIE_API_LOOKUP, "us", f"{url}/v2/alerts")
        yield running


PAGERS = ["pagerduty://integration@key?action=trigger&dedup=theirs", "opsgenie://key"]


async def test_each_trouble_pages_and_any_process_resolves_that_page(service, pagers, chat):
    def another_process():
        return Monitor(service.database, AlertSender([chat.url, *PAGERS], "Staging"))

    await service.client.hold()
    pagers.down = True
    await look(service, another_process())
    pagers.down = False
    await look(service, another_process())
    assert (len(chat.messages), pagers.opened) == (1, {"pagerduty": 1, "opsgenie": 1})
    for incidents in pagers.open.values():
        assert "dunning (Staging): The service is on hold" in next(iter(incidents.values()))

    # A process of 0.3.0 keeps only what it knows of.
    await service.sql("UPDATE dunning_alerts SET told = '{}'")
    await service.fail(review=True, decline_code="lost_card")
    await service.client.release()
    await look(service, another_process())
    for incidents in pagers.open.values():
        assert [service.id in text for text in incidents.values()] == [True]
    await service.client.mark_paid("in_1")
    await look(service, another_process())
    assert pagers.open == {"pagerduty": {}, "opsgenie": {}}
    assert pagers.opened == {"pagerduty": 2, "opsgenie": 2}
    assert pagers.severities == ["critical", "warning"]


def test_pagers_that_are_joined_by_a_comma_are_refused():
    with pytest.raises(SetupError, match="separate them with spaces"):
        AlertSender(["pagerduty://integration@key,opsgenie://key"], None)


async def test_postgres_being_away_is_one_page_for_all_processes(
    start_service, pagers, monkeypatch
):
    monkeypatch.setattr(monitor, "PATIENCE", timedelta(0))
    service = await start_service(worker=False)
    watchers = [Monitor(service.database, AlertSender(PAGERS, None)) for _ in "ab"]
    for watcher in watchers:
        async with service.database.connection() as db:
            await db.execute("SET default_transaction_read_only = on")
        await watcher.check()
    await watchers[0].check()
    assert (pagers.opened.total(), pagers.open) == (2, {"pagerduty": {}, "opsgenie": {}})


async def test_the_doctors_sample_pages_or_says_that_it_did_not(pagers):
    settings, asked = Settings(alert_url=" ".join(PAGERS)), Asked(alert=True)
    assert "resolve its page" in await messages.alerts(settings, asked)
    assert pagers.opened == {"pagerduty": 1, "opsgenie": 1}
    pagers.down = True
    with pytest.raises(SetupError, match="address 1"):
        await messages.alerts(settings, asked)


async def take_a_step(service, name):
    """What a worker that is far behind does for one subscription."""
    ledger = Ledger(service.database, [], "http")
    found = await ledger.load(name, {})
    step = Step(now=service.clock.now(), state=found.state, input_ids=[i.id for i in found.inputs])
    assert (await ledger.commit(Proposal(version=found.version, step=step, acts=False)))[0]


@pytest.mark.parametrize("backlog", ["inbox", "timers", "stripe_events"])
async def test_a_backlog_is_trouble_only_while_it_does_not_move(start_service, chat, backlog):
    service = await start_service(worker=backlog == "timers")
    watcher = Monitor(service.database, AlertSender([chat.url], None))

    async def arrives(name):
        if backlog == "stripe_events":
            about = {"customer_id": "cus_1", "object_id": "in_1", "at": service.clock.now()}
            event = stripe_events.EventRef(event_id=name, kind="failure", **about)
            await stripe_events.store(service.database, event)
        else:
            failure = service.failure(subscription_id=name, invoice_id=name)
            await service.client.report_failure(**failure)

    async def is_done(name):
        if backlog == "stripe_events":
            await stripe_events.finish(service.database, name)
        else:
            await take_a_step(service, name)

    for name in "abcd":
        await arrives(name)
    await service.stop_worker()
    await service.sql(
        "UPDATE subscriptions SET wake_at = least(wake_at, dunning_now()) WHERE wake_at IS NOT NULL"
    )
    for name in "abc":
        await service.advance("4m")
        await look(service, watcher)
        await is_done(name)
    assert chat.messages == []

    await service.advance("6m")
    if backlog != "timers":
        await arrives("prompt")
        await is_done("prompt")
    await look(service, watcher)
    assert "18m" in chat.messages[0]["message"]
    assert (await service.metrics())["dunning_backlog_stalled_seconds", backlog] == 360


async def test_a_backlog_that_moves_is_trouble_once_it_is_an_hour_behind(start_service, chat):
    service = await start_service(worker=False)
    watcher = Monitor(service.database, AlertSender([chat.url], None))
    for name in "abc":
        await service.client.report_failure(
            **service.failure(subscription_id=name, invoice_id=name)
        )
    for name, wait, messages_sent in [("a", "59m", 0), ("b", "2m", 1)]:
        await service.advance(wait)
        await take_a_step(service, name)
        await look(service, watcher)
        assert len(chat.messages) == messages_sent
