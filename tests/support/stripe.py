"""A stateful stand-in for Stripe, over real HTTP.

It keeps Stripe's rules for idempotency keys, and holds signed webhooks until `flush` sends them
shuffled and twice. Its objects have the shape from before 2025-03-31, or from after.
"""

import asyncio
import copy
import hmac
import json
import time
from collections import deque
from contextlib import asynccontextmanager
from itertools import count
from random import Random
from urllib.parse import parse_qsl
from uuid import uuid4

import httpx
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from workers.server import listen, serving

API_KEY = "sk_test_fake"
WEBHOOK_SECRET = "whsec_fake"
CLIENT_SECRET = "pi_secret_never_to_be_kept"


def signature(body, secret=WEBHOOK_SECRET, at=None):
    at = at or int(time.time())
    digest = hmac.new(secret.encode(), f"{at}.{body}".encode(), "sha256").hexdigest()
    return {"Stripe-Signature": f"t={at},v1={digest}"}


def error(status, kind="invalid_request_error", **more):
    return status, {"error": {"type": kind, "message": f"about {CLIENT_SECRET}", **more}}


class Stripe:
    """A card's id says what it does: pm_ok…, pm_debit…, pm_3ds…, or pm_ and a decline code.

    `faults` are spent on calls to pay: a status; `lost` (it runs, and the answer is lost); or
    `crash` (a 500 that Stripe stores under the key).
    """

    def __init__(self, modern):
        self.modern = modern
        self.objects, self.replies = {}, {}
        self.outbox, self.calls, self.tried, self.collected = [], [], [], []
        self.faults, self._hooks = deque(), {}
        self.key = API_KEY
        self.url = self.webhook_url = None
        self._numbers, self._random = count(1), Random(7)
        self.app = FastAPI()
        self.app.api_route("/v1/{path:path}", methods=["GET", "POST", "DELETE"])(self._serve)

    @property
    def settings(self):
        return {
            "gateway": "stripe",
            "stripe_api_key": API_KEY,
            "stripe_webhook_secret": f"whsec_retired {WEBHOOK_SECRET}",
            "stripe_api_base": self.url,
            "stripe_sync_every": "0s",
            "gateway_rate": 500,
        }

    def after_call(self, method, path, then):
        self._hooks[method, path] = then

    def add(self, kind, id_=None, **fields):
        id_ = id_ or f"{kind}_{next(self._numbers)}"
        self.objects[id_] = {"id": id_, "object": kind, "created": int(time.time()), **fields}
        return self.objects[id_]

    def shown(self, thing):
        thing = copy.deepcopy(thing)
        if thing["object"] == "invoice" and self.modern:
            del thing["payment_intent"]
            thing["parent"] = {"subscription_details": {"subscription": thing.pop("subscription")}}
        return thing

    def emit(self, kind, thing, previous=None):
        data = {"object": self.shown(thing), "previous_attributes": previous}
        self.outbox.append(self.add("event", f"evt_{uuid4().hex}", type=kind, data=data))

    async def flush(self):
        events, self.outbox = self.outbox * 2, []
        self._random.shuffle(events)
        async with httpx.AsyncClient(verify=False) as http:
            bodies = map(json.dumps, events)
            sent = (http.post(self.webhook_url, content=b, headers=signature(b)) for b in bodies)
            assert {response.status_code for response in await asyncio.gather(*sent)} <= {202}

    # What happens in Stripe without us.

    def subscribe(self, id_, card, *, pinned=False, email="customer@example.com"):
        settings = {"default_payment_method": card}
        customer = self.add("customer", f"cus_{id_}", email=email, invoice_settings=settings)
        fields = {"status": "active", "default_payment_method": card if pinned else None}
        return self.add("subscription", id_, customer=customer["id"], cancel_at=None, **fields)

    def renew(self, subscription, id_="in_1", amount=2900, days_ago=0, **changes):
        fields = {
            "subscription": subscription["id"],
            "customer": subscription["customer"],
            "status": "open",
            "amount_due": amount,
            "amount_remaining": amount,
            "currency": "usd",
            "attempted": True,
            "auto_advance": True,
            "billing_reason": "subscription_cycle",
            "collection_method": "charge_automatically",
            "status_transitions": {"finalized_at": int(time.time()) + 1 - days_ago * 86400},
            "hosted_invoice_url": f"https://invoice.example/{id_}",
            "payment_intent": self.add("payment_intent", client_secret=CLIENT_SECRET)["id"],
        }
        invoice = self.add("invoice", id_, **fields | changes)
        subscription["latest_invoice"] = id_
        self.pay(invoice, {})
        self.tried.pop()
        return invoice

    def change(self, thing, **fields):
        previous = {key: copy.deepcopy(thing.get(key)) for key in fields}
        thing.update(fields)
        prefix = "customer." if thing["object"] == "subscription" else ""
        self.emit(f"{prefix}{thing['object']}.updated", thing, previous)

    def new_default_card(self, subscription, card):
        customer = self.objects[subscription["customer"]]
        self.emit(
            "payment_method.attached", self.add("payment_method", card, customer=customer["id"])
        )
        self.emit("setup_intent.succeeded", self.add("setup_intent", customer=customer["id"]))
        self.change(customer, invoice_settings={"default_payment_method": card})

    def close(self, invoice, status, event):
        invoice["status"] = status
        if status == "paid":
            invoice["amount_remaining"] = 0
        self.emit(event, invoice)
        subscription = self.objects[invoice["subscription"]]
        # The status follows the latest invoice alone.
        if subscription["status"] == "past_due" and subscription["latest_invoice"] == invoice["id"]:
            self.change(subscription, status="active")

    def credit(self, invoice, amount, metadata=None):
        invoice["amount_due"] -= amount
        invoice["amount_remaining"] -= amount
        about = {"invoice": invoice["id"], "customer": invoice["customer"], "metadata": metadata}
        note = self.add("credit_note", amount=amount, **about)
        self.emit("credit_note.created" if amount > 0 else "credit_note.voided", note)
        if not invoice["amount_due"]:
            self.close(invoice, "paid", "invoice.paid")
        return note

    def cancel(self, subscription):
        subscription["status"] = "canceled"
        self.emit("customer.subscription.deleted", subscription)

    def settle(self, invoice, card, code=None):
        intent = self.objects[invoice["payment_intent"]]
        if code is None:
            intent.update(status="succeeded", last_payment_error=None)
            self.collected.append((invoice["id"], invoice["amount_remaining"], card))
            self.emit("invoice.payment_succeeded", invoice)
            self.close(invoice, "paid", "invoice.paid")
            return 200, self.shown(invoice)
        why = {"code": "card_declined", "decline_code": code, "payment_method": {"id": card}}
        status = "requires_payment_method"
        if code == "3ds":
            why, status = {"code": "invoice_payment_intent_requires_action"}, "requires_action"
            self.emit("invoice.payment_action_required", invoice)
        intent.update(status=status, last_payment_error=why, payment_method=card)
        self.emit("invoice.payment_failed", invoice)
        self.objects[invoice["subscription"]]["status"] = "past_due"
        return error(402, "card_error", payment_intent=intent, **why)

    def pay(self, invoice, params):
        if invoice["status"] != "open":
            return error(400)
        if params.get("paid_out_of_band") == "true":
            self.close(invoice, "paid", "invoice.paid")
            return 200, self.shown(invoice)
        card = (
            params.get("payment_method")
            or self.objects[invoice["subscription"]]["default_payment_method"]
            or self.objects[invoice["customer"]]["invoice_settings"]["default_payment_method"]
        )
        self.tried.append(card)
        if card == "pm_no_mandate":
            return error(400, code="payment_intent_mandate_invalid")
        if card and card.startswith("pm_debit"):
            self.objects[invoice["payment_intent"]].update(status="processing")
            return 200, self.shown(invoice)
        works = (card or "").startswith("pm_ok") or self.objects.get(card, {}).get("mended")
        return self.settle(invoice, card, None if works else (card or "").removeprefix("pm_"))

    # The API.

    async def _serve(self, path: str, request: Request):
        params = dict(parse_qsl((await request.body()).decode() or request.url.query, True))
        key = request.headers.get("idempotency-key") if request.method == "POST" else None
        self.calls.append((request.method, path, key))
        fault = self.faults.popleft() if self.faults and path.endswith("/pay") else None
        if request.headers["authorization"] != f"Bearer {self.key}":
            fault = 401
        if isinstance(fault, int):  # None of these is stored under the key.
            status, body = error(fault)
        elif key in self.replies:
            first, (status, body) = self.replies[key]
            if first != (path, params):
                status, body = error(400, "idempotency_error")
        else:
            crashed = error(500, "api_error") if fault == "crash" else None
            status, body = copy.deepcopy(crashed or self._run(request.method, path, params))
            if key and status != 400:
                self.replies[key] = (path, params), (status, body)
        self._hooks.pop((request.method, path), lambda: None)()
        return JSONResponse({}, 502) if fault == "lost" else JSONResponse(body, status)

    def _run(self, method, path, params):
        collection, id_, action = [*path.split("/"), None, None][:3]
        if path == "billing_portal/sessions":
            return 200, self.add(
                "session", url=f"https://portal.example/{len(self.calls)}", **params
            )
        if path == "credit_notes" and method == "POST":
            metadata = {"dunning": params["metadata[dunning]"]}
            return 200, self.credit(
                self.objects[params["invoice"]], int(params["amount"]), metadata
            )
        if id_ is None:
            return 200, self._list(collection, params)
        if (thing := self.objects.get(id_)) is None:
            return error(404, code="resource_missing")
        if action == "pay":
            return self.pay(thing, params)
        if action == "void":
            self.close(thing, "void", "invoice.voided")
        elif method == "DELETE":
            self.cancel(thing)
        elif method == "POST":
            params.pop("proration_behavior", None)
            typed = {"": None, "false": False}
            self.change(
                thing, **{k: int(v) if v.isdigit() else typed.get(v, v) for k, v in params.items()}
            )
        return 200, self.shown(thing)

    def _list(self, collection, params):
        if collection == "invoice_payments":
            intent = {"payment_intent": self.objects[params["invoice"]]["payment_intent"]}
            return {"data": [{"is_default": True, "status": "open", "payment": intent}]}
        filters = {k: params[k] for k in ("status", "invoice", "collection_method") if k in params}
        found = [
            self.shown(each)
            for each in self.objects.values()
            if each["object"] == collection[:-1] and filters.items() <= each.items()
        ]
        if "starting_after" in params:
            found = found[[each["id"] for each in found].index(params["starting_after"]) + 1 :]
        if params.get("expand[0]") == "data.customer":
            found = [each | {"customer": self.objects[each["customer"]]} for each in found]
        # Two to a page, so that every listing is paged.
        return {"object": "list", "data": found[:2], "has_more": len(found) > 2}


@asynccontextmanager
async def running_stripe(modern=True):
    stripe, listener = Stripe(modern), listen("127.0.0.1", 0)
    stripe.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    async with serving(stripe.app, listener):
        yield stripe
