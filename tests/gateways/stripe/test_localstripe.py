"""A smoke test against localstripe, a fake of Stripe that somebody else wrote.

It is GPL software, and runs as a process of its own.
"""

import subprocess
import sys

import httpx
import pytest

from tests.support.waiting import until
from workers.server import listen

pytestmark = [pytest.mark.temporal, pytest.mark.slow]

# Its own command listens on every interface, and keeps its data in a shared file.
START = """
import socket, sys
from aiohttp import web
from localstripe import resources, server
resources.Store.dump_to_disk = lambda self: None
# It takes `off_session` only where an intent is made, and Stripe also where one is confirmed.
confirm = resources.PaymentIntent._api_confirm
for route in server.app.router.routes():
    if route.resource.canonical == "/v1/payment_intents/{id}/confirm":
        route._handler = server.api_extra(lambda id, off_session: confirm(id), "")
web.run_app(server.app, sock=socket.socket(fileno=int(sys.argv[1])), print=None)
"""


@pytest.fixture
async def localstripe():
    with listen("127.0.0.1", 0) as listener:
        url, descriptor = f"http://127.0.0.1:{listener.getsockname()[1]}", listener.fileno()
        process = subprocess.Popen(
            [sys.executable, "-c", START, str(descriptor)], pass_fds=[descriptor]
        )
    headers = {"Authorization": "Bearer sk_test_12345"}
    async with httpx.AsyncClient(base_url=url, headers=headers, timeout=60) as http:
        yield http
    process.kill()
    process.wait()


async def test_from_its_failure_event_through_a_card_change_to_paid(localstripe, start_service):
    service = await start_service(
        gateway="stripe",
        stripe_api_key="sk_test_12345",
        stripe_webhook_secret="whsec_local",
        stripe_api_base=str(localstripe.base_url),
        stripe_stop_retries=False,  # It has no retries of its own, and no `auto_advance`.
        stripe_sync_every="0s",
    )

    async def post(path, data=None):
        response = await localstripe.post(path, data=data)
        assert response.status_code in {200, 402}, response.text
        return response.json() if response.content else None

    async def set_card(number):
        card = {
            "card[number]": number,
            "card[exp_month]": 1,
            "card[exp_year]": 2040,
            "card[cvc]": "123",
        }
        method = (await post("/v1/payment_methods", {"type": "card", **card}))["id"]
        await post(f"/v1/payment_methods/{method}/attach", {"customer": customer})
        await post(
            f"/v1/customers/{customer}", {"invoice_settings[default_payment_method]": method}
        )

    hook = {"url": f"{service.settings.url}/v1/webhooks/stripe", "secret": "whsec_local"}
    await post("/_config/webhooks/dunning", hook)
    plan = {"id": "p", "product[name]": "P", "amount": 2900, "currency": "usd", "interval": "month"}
    await post("/v1/plans", plan)
    customer = (await post("/v1/customers", {"email": "customer@example.com"}))["id"]
    await set_card("4242424242424242")
    service.id = (await post("/v1/subscriptions", {"customer": customer, "items[0][plan]": "p"}))[
        "id"
    ]

    # A payment that fails after authentication is the only kind that it announces.
    await set_card("4000008260003178")
    invoice = (await post("/v1/invoices", {"customer": customer, "subscription": service.id}))["id"]
    await post(f"/v1/invoices/{invoice}", {"billing_reason": "subscription_cycle"})
    intent = (await post(f"/v1/invoices/{invoice}/pay"))["payment_intent"]
    secret = (await localstripe.get(f"/v1/payment_intents/{intent}")).json()["client_secret"]
    await post(
        f"/v1/payment_intents/{intent}/_authenticate", {"client_secret": secret, "success": "true"}
    )
    await until(lambda: service.merchant.events)
    assert (await service.now()).amount_due == 2900

    await set_card("4242424242424242")
    await service.reaches(status="active")
    assert (await localstripe.get(f"/v1/invoices/{invoice}")).json()["status"] == "paid"
    assert await service.values("charge") == ["card"]


async def test_without_billing_it_takes_a_decline_a_charge_and_a_refund(localstripe, start_service):
    service = await start_service(
        gateway="stripe_payments",
        stripe_api_key="sk_test_12345",
        stripe_webhook_secret="whsec_local",
        stripe_api_base=str(localstripe.base_url),
        stripe_sync_every="0s",
    )
    customer = (await localstripe.post("/v1/customers")).json()["id"]

    async def card(number):
        details = {"number": number, "exp_month": 1, "exp_year": 2040, "cvc": "123"}
        form = {"type": "card", **{f"card[{key}]": value for key, value in details.items()}}
        id_ = (await localstripe.post("/v1/payment_methods", data=form)).json()["id"]
        await localstripe.post(f"/v1/payment_methods/{id_}/attach", data={"customer": customer})
        return {"id": id_}

    await service.fail(customer={"id": customer}, payment_method=await card("4000000000000341"))
    await service.client.retry(service.id)
    await until(lambda: service.timeline("declined"))
    assert await service.values("declined") == ["card_declined"]
    await service.client.update_card(service.id, await card("4242424242424242"))
    await service.reaches(status="active")
    intents = (await localstripe.get("/v1/payment_intents")).json()["data"]
    assert sorted(each["status"] for each in intents) == ["canceled", "succeeded"]

    await service.client.mark_paid("in_1", amount=500)
    await service.taken_in()
    await service.client.refund((await service.client.queue()).data[0].flag_id)
    await until(lambda: "invoice.refunded" in service.merchant.event_types)
    assert [each["amount"] for each in (await localstripe.get("/v1/refunds")).json()["data"]] == [
        500
    ]
