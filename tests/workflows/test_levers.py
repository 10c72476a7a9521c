"""The operators' controls through the real workflow, and the command line."""

import asyncio
import csv
import json
from datetime import timedelta

import pytest

from dunning import Customer
from tests.support.busy import resume_every_charge
from tests.support.processes import cli
from tests.support.service import START, Driver


async def test_a_reviewed_downgrade_and_the_return_to_the_own_plan(service):
    await service.fail(decline_code="lost_card", review=True, plan="pro")
    [item] = (await service.client.queue()).data
    assert (item.kind, item.subscription_id, item.amount) == ("review", service.id, 2900)
    note = ["--actor", "support", "--reason", "long-standing account"]
    done = await cli(service, "review", service.id, "downgrade", "--plan", "free", *note)
    assert "is unpaid, access limited" in done.stdout, done.stderr
    assert service.is_over()
    assert (await service.client.queue()).data == []
    await service.client.mark_paid("in_1")
    assert service.is_over()
    told = [(change["access"], change["plan"]) for change in service.merchant.benefits]
    assert told == [("none", "pro"), ("limited", "free"), ("full", "pro")]

    shown = json.loads((await cli(service, "show", service.id, "--json")).stdout)
    [decision] = [entry for entry in shown["timeline"] if entry.get("value") == "downgrade"]
    assert (decision["actor"], decision["reason"]) == ("support", "long-standing account")
    assert "long-standing account" in (await cli(service, "show", service.id)).stdout


async def test_more_time_takes_a_review_off_the_queue_until_it_is_up(service):
    await service.fail(decline_code="lost_card", review=True)
    await service.client.review(service.id, "extend", until=START + timedelta(days=5))
    assert (await service.client.queue()).data == []
    await service.advance("6d")
    assert [item.kind for item in (await service.client.queue()).data] == ["review"]


async def test_a_late_recovery_is_prorated(service):
    start = START.replace(hour=0, minute=0, second=0) - timedelta(days=20)
    policy = {"preset": "two_weeks", "late_recovery": "prorate"}
    period = {"period_start": start, "period_end": start + timedelta(days=30)}
    await service.fail(failed_at=start, decline_code="expired_card", policy=policy, **period)
    service.merchant.answer("succeeded")
    await service.client.update_card(service.id)
    await service.stands(status="active")
    [charge] = await service.timeline("charge")
    left = (period["period_end"].date() - charge.at.date()).days
    assert service.merchant.collected == [("in_1", 2900 * left // 30)]


@pytest.mark.parametrize("inherited", [False, True])
async def test_a_cards_allowance_is_shared_by_racing_subscriptions(
    start_service, monkeypatch, inherited
):
    service = await start_service(gateway_settle="0s")
    if inherited:
        resume_every_charge(monkeypatch)
    episodes = [Driver(service.client) for _ in range(10)]
    for episode in episodes:
        await episode.fail(invoice_id=episode.id)
    await asyncio.gather(*(service.client.retry(episode.id) for episode in episodes))
    await service.advance("1m")
    states = [await episode.stands(open_attempt_id=None) for episode in episodes]
    assert len(service.merchant.requests) == 5, "ten failed renewals leave five of the fifteen"
    waiting = [state for state in states if "card network" in state.outlook]
    assert len(waiting) == 5

    service.id = waiting[0].id
    service.merchant.answer("succeeded")
    await service.advance("29d")
    assert ((await service.now()).status, service.merchant.collected) == ("past_due", [])
    await service.advance("2d")
    await service.stands(status="active")


async def test_an_advised_wait_holds_other_subscriptions_on_that_card(start_service):
    service = await start_service(gateway_settle="0s")
    await Driver(service.client).fail(invoice_id="other", advice_code="30")
    await service.fail()
    await service.client.retry(service.id)
    assert await service.timeline("wait")
    assert service.merchant.requests == []


async def test_a_match_rule_is_named_on_the_timeline(start_service, tmp_path):
    (tmp_path / "p.toml").write_text('[[match]]\ninterval = "year"\npolicy = "two_weeks"')
    service = await start_service(policies=tmp_path / "p.toml")
    assert (await service.fail(interval="year")).policy == "two_weeks"
    assert "match rule 1 (interval year)" in (await service.timeline("failure"))[0].why


async def test_flags_wait_in_the_queue_until_settled_or_resolved(service):
    service.merchant.answer("pending:succeeded")
    await service.fail()
    await service.client.retry(service.id)
    assert await service.values("unknown")
    await service.advance("20d")
    assert await service.values("flag")
    assert [item.kind for item in (await service.client.queue()).data] == ["unknown_attempt"]
    await service.client.revoke(service.id)
    await service.client.mark_paid("in_1", attempt_id=(await service.now()).open_attempt_id)
    [item] = (await service.client.queue()).data
    assert (item.kind, item.amount) == ("refund", 2900)
    assert (await cli(service, "resolve", item.flag_id)).returncode == 0
    assert (await service.client.queue()).data == []


async def test_erasing_cancels_and_leaves_only_the_money_record(mailing, inbox):
    await mailing.fail(action_url="https://pay.example/Test")
    assert len(inbox.messages) == 1
    await mailing.client.pause(mailing.id, reason="Test Customer phoned")
    await mailing.client.erase_customer("cus_1", actor="privacy")
    await mailing.fail(invoice_id="in_late")
    assert mailing.is_over()
    now = await mailing.now()
    assert (now.status, now.access, now.amount_due) == ("canceled", "none", 2900)
    assert len(inbox.messages) == 1
    tables = await mailing.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    stored = str([await mailing.sql(f"SELECT t::text FROM {name} AS t") for (name,) in tables])
    assert "in_1" in stored
    assert "Test" not in stored
    assert "example.com" not in stored


async def test_the_report_matches_figures_worked_out_independently(service):
    client, now = service.client, START

    async def fail(name, amount, currency, days_ago, code, policy="three_weeks"):
        ids = {
            "subscription_id": service.id + name,
            "invoice_id": name,
            "customer": Customer(id=name),
        }
        at = now - timedelta(days=days_ago, hours=1)
        await client.report_failure(
            **ids, amount=amount, currency=currency, failed_at=at, decline_code=code, policy=policy
        )

    service.merchant.answer("succeeded")
    await fail("a", 1000, "USD", 3, "-1")  # its overdue retry succeeds
    await fail("b", 2000, "USD", 1, "expired_card")
    await client.credit("b", 500)
    await client.update_card(service.id + "b")
    await fail("c", 4000, "USD", 40, "expired_card")  # canceled
    await fail("d", 300, "JPY", 35, "expired_card", "two_weeks")  # unpaid, then paid
    await client.mark_paid("d")
    await fail("e", 700, "JPY", 20, "expired_card", "two_weeks")  # unpaid
    await fail("f", 8000, "USD", 0, "expired_card")  # open
    await fail("g", 50, "JPY", 0, "expired_card")
    await client.void("g")

    async def settled():
        report = await client.report()
        return report if report.outcomes.get("open") == 1 else None

    report = await settled()
    assert [tuple(dict(row).values())[:5] for row in report.money] == [
        ("JPY", 700, 300, 0, 50),
        ("USD", 8000, 2500, 4000, 500),
    ]
    assert report.outcomes == {"recovered": 3, "canceled": 1, "forgiven": 1, "open": 1, "unpaid": 1}
    assert report.canceled_share == 1 / 6

    def shares(rows):
        return [(row.name, row.episodes, row.of) for row in rows]

    assert shares(report.by_day) == [("1", 1, 3), ("3", 1, 3), ("30+", 1, 3)]
    assert shares(report.by_decline_code) == [("expired_card", 2, 6), ("_1", 1, 1)]
    assert shares(report.by_recovery) == [("card", 1, 3), ("payment", 1, 3), ("scheduled", 1, 3)]
    assert (await client.report(since=now - timedelta(days=2))).episodes == 3

    await service.sql("UPDATE episodes SET decline_code = '=1+1' WHERE decline_code = '_1'")
    rows = list(csv.reader((await cli(service, "report", "--csv")).stdout.splitlines()))
    assert ["money", "recovered", "25.00", "", "USD"] in rows
    assert ["by_decline_code", "'=1+1", "1", "1", ""] in rows
    assert "33.3% of the 6 closed ended without payment" in (await cli(service, "report")).stdout
    assert "80.00 USD" in (await cli(service, "list", "--status", "past_due")).stdout


async def test_erasing_reaches_a_subscription_that_has_passed_to_another_customer(mailing, inbox):
    await mailing.fail()
    assert len(inbox.messages) == 1
    await mailing.client.void("in_1", reason="Test Customer phoned")
    assert mailing.is_over()
    await mailing.fail(invoice_id="in_2", customer={"id": "cus_2", "email": "other@example.com"})
    assert len(inbox.messages) == 2
    assert await mailing.sql("SELECT FROM dunning_mails WHERE customer_id = 'cus_2'")
    await mailing.client.erase_customer("cus_1")
    tables = await mailing.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    stored = str([await mailing.sql(f"SELECT t::text FROM {name} AS t") for (name,) in tables])
    assert "Test Customer" not in stored
    assert len(await mailing.sql("SELECT FROM dunning_mails")) == 1
    assert (await mailing.now()).status == "past_due"
