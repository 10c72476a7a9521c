"""The webhook route, the sync and the doctor."""

import json
import time

import pytest
from temporalio.api.workflowservice.v1 import DescribeTaskQueueRequest

from dunning.gateways.stripe import objects, outcomes
from dunning.gateways.stripe.api import StripeApi
from dunning.gateways.stripe.events import NEEDED_EVENTS
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.gateways.stripe.sync import Sync
from tests.gateways.stripe.conftest import Billing
from tests.support.processes import environment, run_dunning
from tests.support.stripe import signature
from tests.support.waiting import until


async def test_only_a_fresh_signature_is_accepted_and_stripe_is_not_called(stripe, start_service):
    service = await start_service(worker=False, **stripe.settings)
    stripe.renew(stripe.subscribe(service.id, "pm_do_not_honor"))
    body = json.dumps(stripe.outbox[0])

    async def post(content, headers):
        return await service.http.post("/v1/webhooks/stripe", content=content, headers=headers)

    stale = signature(body, at=int(time.time()) - 400)
    for headers in ({}, signature(body, "whsec_other"), signature(body + " "), stale):
        assert (await post(body, headers)).status_code == 400
    assert (await post(b"\xff", signature(""))).status_code == 400
    assert (await post("[]", signature("[]"))).status_code == 400
    answers = [(await post(body, signature(body, "whsec_retired"))).json() for _ in range(2)]
    assert answers == [{"stored": True}, {"stored": False}]
    assert stripe.calls == []
    assert "example.com" not in str(await service.sql("SELECT * FROM stripe_events"))


async def test_only_failed_automatic_renewals_that_are_still_open_count(billing, stripe):
    subscription = stripe.subscribe(billing.service.id, "pm_do_not_honor")
    stripe.renew(subscription, "in_mailed", collection_method="send_invoice")
    stripe.close(stripe.renew(subscription, "in_paid_since"), "paid", "invoice.paid")
    del stripe.objects[stripe.renew(subscription, "in_unknown")["id"]]
    stripe.renew(subscription, "in_before_our_time", days_ago=9, attempt_count=3)
    stripe.renew(stripe.subscribe("sub_healthy", "pm_ok"), "in_healthy")
    stripe.emit("product.created", stripe.add("product"))
    await billing.hear()
    assert await billing.service.sql("SELECT FROM subscriptions") == []
    assert {method for method, _, _ in stripe.calls} == {"GET"}
    assert not any("healthy" in path for _, path, _ in stripe.calls)


async def test_stripes_own_retries_can_be_left_alone(stripe, start_service):
    billing = Billing(await start_service(**stripe.settings, stripe_stop_retries=False), stripe)
    assert (await billing.fail(card=None)).decline_code == "no_payment_method"
    assert billing.invoice["auto_advance"] is True


@pytest.mark.parametrize(
    ("currency", "theirs", "ours"),
    [("usd", 2900, 2900), ("jpy", 500, 500), ("ugx", 500, 5), ("mga", 5, 500), ("kwd", 5120, 5120)],
)
def test_amounts_are_converted(currency, theirs, ours):
    assert (objects.to_iso(theirs, currency), objects.to_stripe(ours, currency)) == (ours, theirs)


@pytest.mark.parametrize(
    ("brand", "codes", "advice"),
    [
        ("visa", {"network_decline_code": "R1"}, "do_not_try_again"),
        ("amex", {"network_decline_code": "04"}, None),
        ("mastercard", {"advice_code": "try_again_later", "network_advice_code": "21"}, "21"),
        (
            "mastercard",
            {"advice_code": "do_not_try_again", "network_advice_code": "24"},
            "do_not_try_again",
        ),
    ],
)
def test_network_codes_are_read_by_brand(brand, codes, advice):
    error = {"code": "card_declined", "payment_method": {"card": {"brand": brand}}, **codes}
    assert outcomes.decline_of(error).advice_code == advice


@pytest.mark.temporal
async def test_the_schedule_repairs_and_only_a_person_adopts_older_failures(billing, stripe):
    service = billing.service
    await billing.fail()
    stripe.close(billing.invoice, "paid", "invoice.paid")
    for name, days in (("missed", 0), ("recent", 1), ("overdue", 3), ("ancient", 40)):
        stripe.renew(stripe.subscribe(service.id + name, "pm_do_not_honor"), name, days_ago=days)

    async def invoices():
        return {id_ for (id_,) in await service.sql("SELECT id FROM invoices")}

    await service.temporal.get_schedule_handle(
        f"{service.settings.task_queue}-stripe-repair"
    ).trigger()
    await service.reaches(status="active")
    assert await invoices() == {"in_1", "missed"}

    env = environment(stripe.settings | {"database_url": service.settings.need("database_url", "")})
    unasked = await run_dunning("stripe", "sync", env=env)
    dry = await run_dunning("stripe", "sync", "--dry-run", "--yes", env=env)
    assert "charges up to 3. 2 have a retry overdue" in dry.stdout
    assert "1 are past the deadline" in dry.stdout
    assert "left alone" in unasked.stdout
    assert await invoices() == {"in_1", "missed"}
    assert (await run_dunning("stripe", "sync", "--yes", env=env)).returncode == 0
    await service.sql("UPDATE subscriptions SET check_at = now() WHERE pending_inputs > 0")
    await until(lambda: len(stripe.tried) == 2)
    assert len(await invoices()) == 5


@pytest.mark.temporal
async def test_the_doctor_says_what_to_mend(billing, stripe, inbox, servers):
    service = billing.service
    settings = stripe.settings | inbox.settings | {"public_url": service.settings.url}
    settings["database_url"] = service.settings.need("database_url", "")
    settings["task_queue"] = service.settings.task_queue
    del settings["gateway"]
    stripe.add(
        "webhook_endpoint",
        url=stripe.webhook_url,
        status="enabled",
        enabled_events=sorted(NEEDED_EVENTS["stripe"])[1:],
    )
    done = await run_dunning(
        "doctor", env=environment(settings, TEMPORAL_ADDRESS=servers.temporal_address)
    )
    assert done.returncode == 1
    assert done.stdout.count(" ok ") == 7, done.stdout
    assert f"add these events to the endpoint: {min(NEEDED_EVENTS['stripe'])}" in done.stdout

    broken = {"stripe_api_key": "sk_wrong", "policies": "missing.toml", "database_url": ""}
    done = await run_dunning("doctor", env=environment(settings | broken))
    for advice in (
        "DUNNING_STRIPE_API_KEY",
        "missing.toml",
        "TEMPORAL_ADDRESS",
        "DUNNING_DATABASE_URL",
    ):
        assert advice in done.stdout


async def test_the_doctor_tries_each_permission_and_only_notes_what_is_new(stripe):
    async def rows():
        done = await run_dunning("doctor", env=environment(stripe.settings, COLUMNS="500"))
        return {line.split()[0]: line for line in done.stdout.splitlines() if line.strip()}

    # The key and the events of an account that was set up for 0.2.0.
    stripe.denied.add("dispute")
    url = "https://example.com/v1/webhooks/stripe"
    stripe.add(
        "webhook_endpoint", url=url, status="enabled", enabled_events=[*NEEDED_EVENTS["stripe"]]
    )
    said = await rows()
    assert said["Gateway"].split()[1] == said["Webhook"].split()[1] == "note"
    assert "Disputes: read" in said["Gateway"]
    assert "charge.dispute.created" in said["Webhook"]

    stripe.read_only |= {"invoice", "subscription", "credit_note", "billing_portal/session"}
    stripe.denied |= {"customer", "payment_intent", "payment_method"}
    gateway = (await rows())["Gateway"]
    assert gateway.split()[1] == "FAIL"
    assert (gateway.count(": write"), gateway.count(": read")) == (4, 4)
    assert len(stripe.objects) == 1


@pytest.mark.temporal
async def test_the_rate_limit_is_set_on_the_server_for_every_worker(billing):
    service = billing.service
    request = DescribeTaskQueueRequest(
        namespace="default",
        task_queue={"name": f"{service.settings.task_queue}-gateway"},
        task_queue_type="TASK_QUEUE_TYPE_ACTIVITY",
    )

    async def pollers():
        return (await service.temporal.workflow_service.describe_task_queue(request)).pollers

    assert (await until(pollers))[0].rate_per_second == 500


async def test_the_repair_outlasts_a_page_that_fails(billing, stripe):
    stripe.renew(stripe.subscribe(billing.service.id, "pm_do_not_honor"))
    faults = [429, None, 503]
    stripe.any_fault = lambda: faults.pop() if faults else None
    async with StripeApi(billing.service.settings) as api:
        job = Sync(billing.service.settings, Reconciler(billing.service.database, api))
        assert [each["id"] for each in (await job.plan()).missed] == ["in_1"]
