"""Stripe without Billing, through whole episodes."""

import asyncio
import re
from contextlib import suppress
from html import unescape
from random import Random

import pytest

from dunning import AsyncClient, DunningError
from dunning.gateways.stripe.events import NEEDED_EVENTS
from tests.support.processes import environment, run_dunning
from tests.support.service import KEY, Driver
from tests.support.stripe import CLIENT_SECRET, error
from tests.workflows.test_renewal import register, renew


def statuses(stripe):
    return [each["status"] for each in stripe.intents]


def onward(page):
    return unescape(re.search('class="button" href="([^"]+)"', page.text)[1])


async def press(payments, step):
    link = (await payments.service.now()).recovery_url
    return await payments.service.http.post(link, data={"step": step}, follow_redirects=True)


async def go_to_the_bank(payments):
    await payments.fail("pm_3ds", decline_code="authentication_required")
    page = await press(payments, "authenticate")
    await payments.service.settle()
    return onward(await payments.service.http.get(page.url))


@pytest.mark.temporal
async def test_each_declined_intent_is_canceled_before_the_next_is_made(payments, stripe):
    await payments.fail()
    assert (await payments.retry()).decline_code == "insufficient_funds"
    stripe.objects["pm_insufficient_funds"]["mended"] = True
    await payments.service.client.retry(payments.service.id)
    await payments.service.reaches(status="active")
    assert statuses(stripe) == ["canceled", "succeeded"]
    assert stripe.collected == [("in_1", 2900, "pm_insufficient_funds")]
    posts = [path.rpartition("/")[2] for method, path, _ in stripe.calls if method == "POST"]
    assert posts == ["payment_intents", "confirm", "cancel", "payment_intents", "confirm"]
    await payments.hear()
    assert await payments.service.timeline("ignored") == []
    [paid] = await payments.service.timeline("payment")
    assert paid.reference == stripe.intents[1]["id"]
    assert CLIENT_SECRET not in (await payments.service.workflow.fetch_history()).to_json()


@pytest.mark.parametrize("fault", ["lost", "crash", "late crash", 429, 503])
async def test_a_confirmation_that_goes_wrong_collects_once_after_keys_are_forgotten(
    payments, stripe, fault
):
    await payments.fail("pm_ok")
    stripe.faults.append(fault)
    stripe.any_fault = stripe.days_pass
    await payments.service.client.retry(payments.service.id)
    await payments.service.stands(status="active")
    assert (statuses(stripe), len(stripe.collected)) == (["succeeded"], 1)


async def test_an_intent_whose_id_a_failover_lost_is_found_in_the_list(payments, stripe):
    service = payments.service
    await payments.fail("pm_ok")
    stripe.faults.append("lost")
    stripe.any_fault = lambda: 503 if stripe.collected else None
    await payments.retry()
    await service.sql("UPDATE attempts SET reference = NULL")
    stripe.any_fault = stripe.days_pass
    await service.advance("1m")
    await service.stands(status="active")
    assert (statuses(stripe), len(stripe.collected)) == (["succeeded"], 1)


async def test_a_payment_between_making_and_confirming_stops_it(payments, stripe):
    service = payments.service
    await payments.fail("pm_ok")
    async with AsyncClient(service.settings.url, KEY) as client:
        stripe.after_call("POST", "payment_intents", lambda: client.mark_paid("in_1"))
        await service.client.retry(service.id)
    await service.advance("1h")
    await service.stands(status="active", open_attempt_id=None)
    assert (len(stripe.intents), stripe.tried, stripe.collected) == (1, [], [])


@pytest.mark.parametrize("heard", [True, False])
async def test_a_declined_intent_that_somebody_pays_is_booked_and_not_charged_again(
    payments, stripe, heard
):
    await payments.fail()
    await payments.retry()
    stripe.method("pm_ok", "cus_1")
    stripe.confirm_intent(stripe.intents[0], {"payment_method": "pm_ok", "off_session": True})
    if heard:
        await payments.hear()
    else:
        await payments.service.client.update_card(payments.service.id, {"id": "pm_ok"})
    await payments.service.advance("1m")
    await payments.service.stands(status="active", open_attempt_id=None)
    assert stripe.collected == [("in_1", 2900, "pm_ok")]
    assert await payments.service.queued() == []


@pytest.mark.parametrize(
    ("default", "found"), [("pm_ok", {"status": "active"}), (None, {"blocked": "replace"})]
)
async def test_without_an_id_only_the_default_is_charged(payments, stripe, default, found):
    stripe.customer("cus_1", "pm_ok", default=default)
    await payments.service.fail(payment_method=None)
    await payments.retry()
    await payments.service.stands(**found)
    assert stripe.tried == ["pm_ok"] * bool(default)


async def test_what_stripe_refuses_is_told_apart(payments, stripe):
    service = payments.service
    await service.fail(payment_method={"id": "pm_ok"})
    # A key of the wrong account knows no customer, and that must cost nobody a subscription.
    assert (await payments.retry()).open_attempt_id
    assert "does not know the customer" in (await service.timeline("unknown"))[0].why
    stripe.faults.append(error(400, param="payment_method"))
    stripe.customer("cus_1", "pm_ok")
    await service.advance("1m")
    await service.stands(blocked="replace")
    assert statuses(stripe) == ["canceled"]
    await service.client.credit("in_1", 2890)
    await service.client.update_card(service.id, {"id": "pm_ok"})
    assert await service.queued()
    assert (await service.queued(), stripe.collected) == (["too_small"], [])


@pytest.mark.parametrize(("currency", "theirs"), [("JPY", 2900), ("ISK", 290000), ("MGA", None)])
async def test_amounts_are_in_stripes_units_and_never_rounded_up(
    payments, stripe, currency, theirs
):
    await payments.fail("pm_ok", currency=currency, amount=2900 if theirs else 290050)
    await payments.retry()
    assert [each[1] for each in stripe.collected] == [theirs] * bool(theirs)


async def test_checkout_saves_a_method_which_is_charged_at_once(payments, stripe):
    await payments.fail("pm_expired_card", decline_code="expired_card")
    assert onward(await press(payments, "update_card")).startswith("https://checkout.example/")
    back = stripe.finish_checkout("pm_ok")
    await payments.hear()
    await payments.service.stands(status="active")
    assert "your payment arrived" in (await payments.service.http.get(back)).text
    assert stripe.objects["cus_1"]["invoice_settings"]["default_payment_method"] == "pm_ok"
    await payments.repair()
    assert await payments.service.values("card") == ["pm_ok"]
    assert stripe.tried == ["pm_ok"]


async def test_the_repair_finds_an_ideal_setup_and_a_webhook_settles_its_debit(payments, stripe):
    service = payments.service
    await payments.fail()
    await press(payments, "update_card")
    stripe.finish_checkout("pm_debit", through="ideal")
    await payments.repair()
    assert await service.timeline("unknown")
    assert (await service.now()).payment_method.kind == "sepa_debit"
    # Its look-up is left waiting, so only the webhook can settle it.
    await service.sql("UPDATE attempts SET leased_until = now() + interval '1 hour'")
    stripe.finish(stripe.intents[0], "account_closed")
    await payments.hear()
    await service.stands(blocked="hard", open_attempt_id=None)
    assert "settle" not in await service.values("lever")


async def test_a_customer_authenticates_at_their_bank(payments, stripe):
    assert await go_to_the_bank(payments) == f"https://bank.example/{stripe.intents[0]['id']}"
    back = stripe.intents[0]["next_action"]["redirect_to_url"]["return_url"]
    assert "confirming your payment" in (await payments.service.http.get(back)).text
    await press(payments, "authenticate")
    stripe.finish(stripe.intents[0])
    await payments.hear()
    await payments.service.stands(status="active")
    assert "your payment arrived" in (await payments.service.http.get(back)).text
    assert (statuses(stripe), stripe.tried) == (["succeeded"], ["pm_3ds"])


async def test_the_way_back_from_the_bank_leads_on_to_the_next_invoices_page(payments, stripe):
    await payments.fail("pm_3ds", decline_code="authentication_required", invoice_id="in_0")
    await go_to_the_bank(payments)
    back = stripe.intents[0]["next_action"]["redirect_to_url"]["return_url"]
    stripe.finish(stripe.intents[0])
    await payments.hear()

    assert (
        onward(await payments.service.http.get(back))
        == f"https://bank.example/{stripe.intents[1]['id']}"
    )


@pytest.mark.parametrize("then", ["fails", "leaves", "pays", "changes the card"])
async def test_an_authentication_that_is_not_finished_cannot_collect_later(payments, stripe, then):
    service = payments.service
    await go_to_the_bank(payments)
    if then == "fails":
        stripe.finish(stripe.intents[0], "payment_intent_authentication_failure")
    elif then == "leaves":
        await service.advance("15m")
    elif then == "pays":
        await service.client.mark_paid("in_1")
    else:
        await press(payments, "update_card")
        stripe.finish_checkout("pm_ok")
    await payments.hear()
    await service.advance("1m")
    settled = then in {"pays", "changes the card"}
    found = {"status": "active"} if settled else {"blocked": "authenticate"}
    await service.stands(open_attempt_id=None, **found)
    assert statuses(stripe)[0] == ("requires_payment_method" if then == "fails" else "canceled")
    assert len(stripe.collected) == (then == "changes the card")


async def test_a_dispute_is_owed_again_and_one_that_is_won_after_a_new_payment_is_flagged(
    payments, stripe
):
    service = payments.service
    await payments.fail("pm_ok")
    await payments.retry()
    dispute = stripe.dispute(stripe.intents[0], "fraudulent")
    await payments.hear()
    await service.stands(status="past_due", amount_due=2900)
    assert await service.queued() == ["disputed"]
    stripe.emit(
        "payment_method.updated", stripe.objects["pm_ok"], {"billing_details": {"address": {}}}
    )
    await payments.hear()
    assert await service.values("charge") == ["operator"]
    stripe.method("pm_ok__2", "cus_1")
    await service.client.update_card(service.id, {"id": "pm_ok__2"})
    await service.stands(status="active")
    dispute["status"] = "won"
    stripe.emit("charge.dispute.closed", dispute)
    await payments.hear()
    await payments.repair()
    [flag] = [each for each in (await service.client.queue()).data if each.kind == "refund"]
    await service.client.refund(flag.flag_id)
    assert stripe.refunded
    assert stripe.all("refund")[0]["payment_intent"] == stripe.intents[1]["id"]


async def test_our_own_renewal_is_charged_and_learns_when_the_card_expires(payments, stripe):
    service = payments.service
    stripe.customer("cus_1", "pm_ok")
    stripe.objects["pm_ok"]["card"] = {"brand": "visa", "exp_month": 4, "exp_year": 2090}
    await register(service, payment_method={"id": "pm_ok"})
    assert (await renew(service)).status == "active"
    assert [each[1:] for each in stripe.collected] == [(2900, "pm_ok")]
    stripe.objects["pm_ok"]["card"]["exp_year"] = 2094
    stripe.emit("payment_method.automatically_updated", stripe.objects["pm_ok"])
    await payments.hear()
    until_ = "SELECT state->'cycle'->>'card_valid_until' FROM subscriptions"
    assert await service.sql(until_) == [("2094-04-30",)]


async def test_the_key_of_another_account_fails_no_renewal_of_ours(payments):
    service = payments.service
    await register(service, payment_method={"id": "pm_ok"})
    await service.advance("10d")
    [line] = await service.timeline("unknown")
    assert "check the id and the key" in line.why
    assert ((await service.now()).status, await service.timeline("decline")) == ("active", [])


async def test_the_merchants_own_payments_are_passed_over(payments, stripe):
    await payments.fail()
    theirs = stripe.add("payment_intent", customer="cus_1", metadata={}, invoice=None)
    stripe.emit("payment_intent.succeeded", theirs)
    await payments.hear()
    assert await payments.service.sql("SELECT FROM stripe_events") == []


async def test_doctor_names_the_permissions_and_events_of_this_gateway(stripe):
    events = sorted(NEEDED_EVENTS["stripe_payments"])
    url = "https://billing.example/v1/webhooks/stripe"
    stripe.add("webhook_endpoint", url=url, status="enabled", enabled_events=events[1:])
    stripe.denied, stripe.read_only = {"invoice", "subscription"}, {"customer"}
    env = environment(stripe.settings | {"gateway": "stripe_payments"})
    said = " ".join((await run_dunning("doctor", env=env)).stdout.split())
    assert "give the key these permissions: Customers: write (" in said
    assert f"add these events to the endpoint: {events[0]}" in said


@pytest.mark.parametrize("seed", [1, 2])
async def test_lost_answers_and_forgotten_keys_collect_and_refund_nothing_twice(
    start_payments, stripe, seed
):
    payments, random = await start_payments(gateway_settle="1s"), Random(seed)
    client, faulted = payments.service.client, []

    def fault():
        stripe.days_pass()
        faulted.append(random.choice(["lost", "lost", "crash", "late crash", 429, *[None] * 20]))
        return faulted[-1]

    def moves_money():
        return [random.choice(["lost", "late crash", "crash", None]) for _ in range(12)]

    async def fail(number):
        driver, ids = Driver(client), {"invoice_id": f"in_{number}"}
        bad, good = f"pm_do_not_honor__{number}", f"pm_ok__{number}"
        stripe.customer(f"cus_{number}", bad, good)
        await driver.fail(**ids, customer={"id": f"cus_{number}"}, payment_method={"id": bad})
        await client.retry(driver.id)
        return driver

    async def refund(flag_id):
        with suppress(DunningError):
            await client.refund(flag_id)

    stripe.any_fault = fault
    stripe.faults.extend(moves_money())
    drivers = [await fail(number) for number in range(10)]
    await payments.service.advance("30m")
    for number, driver in enumerate(drivers):
        assert await driver.timeline("declined")
        await client.update_card(driver.id, {"id": f"pm_ok__{number}"})
    await payments.service.advance("30m")
    for number, driver in enumerate(drivers):
        await driver.stands(status="active")
        # A part, so that Stripe itself would allow the refund again and again.
        await client.mark_paid(f"in_{number}", amount=500)
    await payments.hear()
    stripe.faults.extend(moves_money()[:8])
    # A fault can also meet the check that comes before a refund, which is then asked for again.
    for _ in range(10):
        flags = (await client.queue()).data
        await asyncio.gather(*(refund(each.flag_id) for each in flags * 2 if not each.refund_id))
        await payments.service.advance("5m")
    assert await payments.service.queued() == []
    assert sorted(each[:2] for each in stripe.collected) == [(f"in_{n}", 2900) for n in range(10)]
    assert sorted(stripe.refunded) == [(f"in_{n}", 500) for n in range(10)]
    assert len(set(stripe.tried)) == len(stripe.tried) == 20
    assert {"lost", "late crash"} <= set(faulted)
