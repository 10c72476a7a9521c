"""Records what a release stores, for later releases to be tested against.

Run `pytest tests/upgrades/record.py` once for a new release. It never replaces a file.
"""

import asyncio
import gzip
import json
import re
import socket
import subprocess
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.gateways.stripe.conftest import Billing, Payments
from tests.gateways.stripe.test_payments import go_to_the_bank
from tests.gateways.test_refunds import flag_of
from tests.support.service import Driver
from tests.support.skipping import skipping_temporal
from tests.support.waiting import until
from tests.workflows.test_renewal import register
from workers.dev.postgres import find_postgres

pytestmark = pytest.mark.temporal

HERE, RELEASE = Path(__file__).parent, version("dunning")


@pytest.fixture(autouse=True)
async def skipping(servers, tmp_path, monkeypatch):
    async with skipping_temporal(tmp_path) as running:
        monkeypatch.setattr(servers, "temporal", running.client)
        yield running


def keep(name, text):
    path = HERE / name
    if not path.exists():
        # Neither the recording machine's name nor its paths are kept.
        text = text.replace(f"@{socket.gethostname()}", "@host")
        content = re.sub(r'"stackTrace": "(?:[^"\\]|\\.)*"', '"stackTrace": ""', text).encode()
        path.write_bytes(gzip.compress(content, mtime=0) if name.endswith(".gz") else content)


async def keep_history(service, name, workflow_id=None):
    history = await service.temporal.get_workflow_handle(
        workflow_id or service.workflow.id
    ).fetch_history()
    saved = {"workflow_id": history.workflow_id, "history": history.to_json_dict()}
    keep(f"histories/{RELEASE}-{name}.json.gz", json.dumps(saved))


@pytest.mark.parametrize(
    ("name", "policy", "answers", "days"),
    [
        ("recovered", "three_weeks", ["insufficient_funds", "succeeded"], 30),
        ("canceled", "three_weeks", ["insufficient_funds"], 30),
        ("unpaid", "two_weeks", ["insufficient_funds", "expired_card"], 30),
        ("lost-card", {"grace": "7d"}, ["lost_card"], 30),
        ("downgraded", {"preset": "one_week", "fallback_plan": "free", "review": True}, ["x"], 30),
        ("sleeping", "two_weeks", ["do_not_honor"], 3),
    ],
)
async def test_schedules(mailing, skipping, name, policy, answers, days):
    mailing.merchant.answer(*answers)
    await mailing.fail(policy=policy)
    await skipping.skip(mailing, f"{days}d")
    await keep_history(mailing, name)


async def test_signals_and_outages(mailing):
    mailing.merchant.answer("expired_card", "lost:succeeded")
    mailing.merchant.down = {"events"}
    await mailing.fail()
    await mailing.workflow.signal("card_updated", "pm_2")
    await mailing.reaches(blocked="replace")
    await mailing.client.credit("in_1", 100)
    await mailing.taken_in()
    await mailing.client.update_card(mailing.id)
    await mailing.reaches(status="active")
    mailing.merchant.down = set()
    await mailing.closed()
    await keep_history(mailing, "new-card")


async def test_renewal(service):
    await register(service, current_period_end=service.clock.now() + timedelta(seconds=3))
    await service.reaches(status="past_due")
    await service.settle()
    await keep_history(service, "renewal-declined")
    await keep_history(service, "renewal-clock", f"renewal-{service.id}")


async def test_stripe(start_service, skipping, stripe):
    billing = Billing(await start_service(**stripe.settings), stripe)
    await billing.fail("pm_expired_card")
    await skipping.skip(billing.service, "14d10m")
    await billing.service.closed()
    await keep_history(billing.service, "stripe-unpaid")
    [(event_id,), *_] = await billing.service.sql("SELECT id FROM stripe_events")
    await keep_history(billing.service, "stripe-event", f"stripe-{event_id}")


async def test_stripe_payments_and_a_refund(start_service, stripe):
    service = await start_service(**stripe.settings | {"gateway": "stripe_payments"})
    payments = Payments(service, stripe)
    await go_to_the_bank(payments)
    stripe.finish(stripe.intents[0])
    await payments.hear()
    await service.closed()
    await keep_history(service, "authenticated")
    await service.client.mark_paid("in_1", amount=500)
    await service.client.refund((await flag_of(service)).flag_id)
    [(refund_id,)] = await service.sql("SELECT id FROM dunning_refunds")
    await until(lambda: stripe.refunded)
    await service.temporal.get_workflow_handle(f"refund-{refund_id}").result()
    await keep_history(service, "refund", f"refund-{refund_id}")


async def test_database_and_api(mailing):
    async def episode(name, **failure):
        driver = Driver(mailing.client)
        driver.id = f"stored_{name}"
        await driver.fail(invoice_id=name, **failure)
        return driver

    await episode("open", policy={"retries": ["3650d"], "grace": "3650d"})
    await episode("canceled", decline_code="lost_card", payment_method={"id": "pm_lost"})
    await episode("recovered")
    for invoice in ("recovered", "canceled", "early"):
        await mailing.client.mark_paid(invoice)
    mailing.id = "stored_registered"
    await register(mailing, current_period_end=mailing.clock.now() + timedelta(days=900))
    mailing.merchant.answer("pending:succeeded")
    unknown = await episode("unknown")
    await mailing.client.retry(unknown.id)
    await until(lambda: unknown.values("unknown"))
    await mailing.stop_worker()
    await mailing.client.credit("open", 400)

    command = [
        find_postgres().path.with_name("pg_dump"),
        "--inserts",
        "--no-owner",
        mailing.settings.need("database_url", ""),
    ]
    dump = await asyncio.to_thread(subprocess.check_output, command, text=True)
    keep(f"snapshots/{RELEASE}-database.sql", re.sub(r"(?m)^(--|\\).*\n|^\n", "", dump))
    keep(
        f"snapshots/{RELEASE}-openapi.json",
        json.dumps((await mailing.http.get("/openapi.json")).json()),
    )
    keep(
        f"snapshots/{RELEASE}-policies.toml",
        (HERE.parents[1] / "examples/policies.toml").read_text(),
    )
