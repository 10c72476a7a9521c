"""Stripe's HTTP API: keys and permissions, idempotency, and the routes that we call."""

import copy
import inspect
from collections import deque
from urllib.parse import parse_qsl

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from tests.support.stripe.account import DAY, WEBHOOK_SECRET, error
from tests.support.stripe.params import ParameterError, checked, nested, params_type
from tests.support.stripe.payments import Payments

API_KEY = "sk_test_fake"

_PACKAGES = ("billing_portal", "checkout", "test_helpers")
_TEST_METHODS = {
    "pm_card_visa": "ok",
    "pm_card_chargeCustomerFail": "generic_decline",
    "pm_card_authenticationRequired": "3ds",
    "pm_usBankAccount_processing": "debit",
}
_PERIOD = 365 * DAY


def _route(method, path):
    """The resource, the object's id and the operation, as the SDK names them."""
    parts = path.split("/")
    package = f"{parts.pop(0)}/" if parts[0] in _PACKAGES else ""
    collection, id_, action = [*parts, None, None][:3]
    on_one = {"GET": "retrieve", "POST": "update", "DELETE": "delete"}
    operation = action or (on_one[method] if id_ else {"GET": "list", "POST": "create"}[method])
    renamed = {("subscriptions", "delete"): "cancel", ("invoices", "void"): "void_invoice"}
    operation = renamed.get((collection, operation), operation)
    return package + collection.removesuffix("s"), id_, operation


class Stripe(Payments):
    """`faults` are spent on calls that move money: a status, which is not stored under the key; an
    `error`, which is; `lost` (it runs, and the answer is lost); `crash` (a stored 500); or `late
    crash` (it runs, and stores a 500). `any_fault` may give one for any other call.

    A key is forgotten after a day, and `days_pass` ages the keys.

    `denied` holds the resources that the key may not use, and `read_only` those it may not write.
    """

    def __init__(self, modern, clock):
        super().__init__(modern, clock)
        self.replies, self.calls = {}, []
        self.faults, self._hooks = deque(), {}
        self.key, self.denied, self.read_only = API_KEY, set(), set()
        self.url = None
        self.any_fault = self.before_call = lambda: None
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

    def days_pass(self, days=1):
        self.replies = {
            key: (*kept[:2], kept[2] - days * DAY) for key, kept in self.replies.items()
        }

    def after_call(self, method, path, then):
        self._hooks[method, path] = then

    async def _serve(self, path: str, request: Request):
        form = nested(parse_qsl((await request.body()).decode() or request.url.query, True))
        key = request.headers.get("idempotency-key") if request.method == "POST" else None
        self.calls.append((request.method, path, key))
        self.before_call()
        moves = request.method == "POST" and path.endswith(("/pay", "/confirm", "refunds"))
        fault = self.faults.popleft() if self.faults and moves else self.any_fault()
        resource, id_, operation = _route(request.method, path)
        writes, headers = request.method != "GET", {}
        if request.headers["authorization"] != f"Bearer {self.key}":
            fault = 401
        elif resource in self.denied or (writes and resource in self.read_only):
            fault = 403
        if isinstance(fault, int):
            status, body = error(fault)
        elif key in self.replies and self.replies[key][2] > self.now - DAY:
            first, (status, body), _ = self.replies[key]
            headers = {"Idempotent-Replayed": "true"}
            if first != (path, form):
                (status, body), headers = error(400, "idempotency_error"), {}
        else:
            try:
                params = checked(form, params_type(resource, operation))
            except ParameterError as bad:  # Nothing has begun to run, so nothing is stored.
                status, body = error(400, code=bad.code, param=bad.param)
            else:
                staged = error(500, "api_error") if fault == "crash" else fault
                answer = staged if isinstance(staged, tuple) else None
                status, body = copy.deepcopy(answer or self._run(resource, id_, operation, params))
                if fault == "late crash":
                    status, body = error(500, "api_error")
                if key and "forgets keys" not in self.quirks:
                    self.replies[key] = (path, form), (status, body), self.now
        if inspect.isawaitable(hooked := self._hooks.pop((request.method, path), lambda: None)()):
            await hooked
        return JSONResponse({}, 502) if fault == "lost" else JSONResponse(body, status, headers)

    def _run(self, resource, id_, operation, params):
        kind = resource.rpartition("/")[2]
        if operation == "list":
            return 200, self._list(kind, params)
        for name in ("customer", "invoice"):
            if name in params and params[name] not in self.objects:
                return error(400, code="resource_missing", param=name)
        makers = {
            "payment_intent": self.create_intent,
            "refund": self.create_refund,
            "checkout/session": self.create_checkout,
        }
        if operation == "create" and resource in makers:
            return makers[resource](params)
        if operation == "create":
            return 200, self.shown(self._create(kind, params))
        if operation == "attach":
            return 200, self._test_method(id_, params["customer"])
        if (thing := self.objects.get(id_)) is None:
            return error(404, code="resource_missing")
        if operation == "pay":
            return self.pay(thing, params)
        if resource == "payment_intent" and operation == "cancel":
            return self.cancel_intent(thing)
        act = getattr(self, f"_{operation}")
        return act(thing, params) or (200, self.shown(thing))

    def _confirm(self, intent, params):
        return self.confirm_intent(intent, params)

    def _expire(self, session, _):
        session["status"] = "expired"

    def _retrieve(self, thing, params):
        if thing["object"] == "test_clock":
            thing["status"] = "ready"
        shown = self.shown(thing)
        for path in params.get("expand", []):
            if path == "payments.data.payment.payment_intent" and self.modern:
                payments = self._invoice_payments({"invoice": thing["id"]})
                for each in (payment["payment"] for payment in payments):
                    each["payment_intent"] = self.shown(self.objects[each["payment_intent"]])
                shown["payments"] = {"data": payments, "has_more": False}
            elif path not in shown and path != "latest_attempt":
                return error(400)
            elif isinstance(shown.get(path), str):
                shown[path] = self.shown(self.objects[shown[path]])
        return 200, shown

    def _update(self, thing, params):
        if "auto_advance" in params and thing["status"] not in {"draft", "open"}:
            return error(400, code="invoice_not_editable")
        if params.get("cancel_at", 1) is None and "keeps cancel_at" in self.quirks:
            return None
        params.pop("proration_behavior", None)
        if "metadata" in params:
            merged = thing["metadata"] | params["metadata"]
            params["metadata"] = {name: value for name, value in merged.items() if value}
        self.change(
            thing, **{name: None if value == "" else value for name, value in params.items()}
        )
        return None

    def _void_invoice(self, invoice, _):
        if invoice["status"] not in {"open", "uncollectible"}:
            return error(400)
        return self.close(invoice, "void", "invoice.voided")

    def _mark_uncollectible(self, invoice, _):
        self.write_off(invoice)

    def _cancel(self, subscription, _):
        self.cancel(subscription)

    def _resume(self, subscription, params):
        if subscription["status"] != "paused":
            return error(400)
        self.change(subscription, status="active", status_details=None)
        anchor = params.get("billing_cycle_anchor", {"type": "now"})["type"]
        if anchor == "now" or params.get("proration_behavior") != "none":
            self.renew(subscription, f"in_resumption_{len(self.objects)}")
        return None

    def _delete(self, clock, _):
        for customer in self.all("customer", test_clock=clock["id"]):
            for each in list(self.objects.values()):
                if each is customer or each.get("customer") == customer["id"]:
                    del self.objects[each["id"]]
        del self.objects[clock["id"]]

    def _advance(self, clock, params):
        gone = params["frozen_time"] - clock["frozen_time"]
        if not 0 < gone <= 2 * _PERIOD:
            return error(400)
        clock.update(frozen_time=params["frozen_time"], status="advancing")
        for customer in self.all("customer", test_clock=clock["id"]):
            for subscription in self.all("subscription", customer=customer["id"]):
                self._pass_time(subscription, clock["frozen_time"], gone)
        return None

    def _pass_time(self, subscription, now, gone):
        for invoice in self.all("invoice", subscription=subscription["id"], status="open"):
            if gone > 60 * DAY and (invoice["auto_advance"] or "ends it anyway" in self.quirks):
                invoice["attempt_count"] += 7 * invoice["auto_advance"]
                self.cancel(subscription)
        item = subscription["items"]["data"][0]
        if subscription["status"] != "canceled" and now >= item["current_period_end"] + 3600:
            item["current_period_end"] += _PERIOD
            self.renew(subscription, f"in_{len(self.objects)}")

    def _test_method(self, token, customer_id):
        return self.method(f"pm_{_TEST_METHODS[token]}__{len(self.objects)}", customer_id)

    def _create(self, kind, params):
        if kind == "credit_note":
            return self.credit(self.objects[params.pop("invoice")], params.pop("amount"), **params)
        if kind == "subscription":
            clock = self.objects[self.objects[params["customer"]]["test_clock"]]
            items = {"data": [{"current_period_end": clock["frozen_time"] + _PERIOD}]}
            made = self.add_subscription(
                None, params["customer"], items=items, metadata=params["metadata"]
            )
            self.renew(made, f"in_{len(self.objects)}", billing_reason="subscription_create")
            return made
        if kind == "setup_intent":
            method = self._test_method(params["payment_method"], params["customer"])
            params |= {"payment_method": method["id"], "status": "succeeded"}
        more = {
            "session": {"url": f"https://portal.example/{len(self.calls)}"},
            "test_clock": {"status": "ready"},
            "product": {"active": True},
        }
        return self.add(kind, **params | more.get(kind, {}))

    def _list(self, kind, params):
        if kind == "invoice_payment":
            return {"data": self._invoice_payments(params)}
        if kind in {"payment_intent", "refund"} and "lists lag" in self.quirks:
            return {"data": []}
        paging = {"limit", "starting_after", "expand", "created"}
        found = self.all(
            kind, **{name: value for name, value in params.items() if name not in paging}
        )
        found = [
            each for each in found if each["created"] >= params.get("created", {}).get("gte", 0)
        ]
        if "starting_after" in params:
            found = found[[each["id"] for each in found].index(params["starting_after"]) + 1 :]
        found = list(map(self.shown, found))
        if params.get("expand") == ["data.customer"]:
            found = [each | {"customer": self.objects[each["customer"]]} for each in found]
        # An account's lists come two to a page, so that every one of them is paged.
        size = params.get("limit", 10) if "subscription" in params else 2
        return {"object": "list", "data": found[:size], "has_more": len(found) > size}

    def _invoice_payments(self, params):
        wanted = {"invoice": params["invoice"]} if "invoice" in params else {}
        wanted |= {"id": params["payment"]["payment_intent"]} if "payment" in params else {}
        statuses = {"succeeded": "paid", "canceled": "canceled"}
        return [
            {
                "invoice": intent["invoice"],
                "is_default": True,
                "amount_paid": intent["amount"] if intent["status"] == "succeeded" else None,
                "status": statuses.get(intent["status"], "open"),
                "payment": {"type": "payment_intent", "payment_intent": intent["id"]},
            }
            for intent in self.all("payment_intent", **wanted)
            if params.get("status") in (None, statuses.get(intent["status"], "open"))
        ]
