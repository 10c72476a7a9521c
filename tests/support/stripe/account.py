"""What a Stripe account holds, and what happens in it without us."""

import asyncio
import copy
import hmac
import json
import time
from itertools import count
from random import Random
from uuid import uuid4

import httpx

WEBHOOK_SECRET = "whsec_fake"
CLIENT_SECRET = "pi_secret_never_to_be_kept"
DAY = 86400

_TYPES = {
    "debit": "sepa_debit",
    "sepa": "sepa_debit",
    "ach": "us_bank_account",
    "boleto": "boleto",
    "pix": "pix",
    "transfer": "customer_balance",
}
_ACTIONS = {
    "3ds": "use_stripe_sdk",
    "boleto": "boleto_display_details",
    "pix": "pix_display_qr_code",
    "transfer": "display_bank_transfer_instructions",
}


def signature(body, secret=WEBHOOK_SECRET, at=None):
    at = at or int(time.time())
    digest = hmac.new(secret.encode(), f"{at}.{body}".encode(), "sha256").hexdigest()
    return {"Stripe-Signature": f"t={at},v1={digest}"}


def error(status, kind="invalid_request_error", **more):
    return status, {"error": {"type": kind, "message": f"about {CLIENT_SECRET}", **more}}


def behaviour(method_id):
    return (method_id or "").removeprefix("pm_").partition("__")[0]


class Account:
    """A method's id says what it does, up to a `__` that only tells two of a kind apart.

    `pm_ok` pays. `pm_debit` starts a bank debit, and `pm_sepa_CODE` and `pm_ach_CODE` are debits
    that fail. `pm_3ds`, `pm_boleto`, `pm_pix` and `pm_transfer` require an action. `pm_CODE` is a
    card that is declined with that code, until it is `mended`.

    Objects have the shape from before 2025-03-31, or from after. Webhooks wait for `flush`.
    `quirks` names ways in which the account departs from the documents.
    """

    def __init__(self, modern, clock):
        self.modern, self.quirks, self._clock = modern, set(), clock
        self.objects, self.outbox, self.tried, self.collected = {}, [], [], []
        self.webhook_url = None
        self._numbers, self._random = count(1), Random(7)

    @property
    def now(self):
        return int(self._clock.now().timestamp())

    def add(self, kind, id_=None, **fields):
        id_ = id_ or f"{kind}_{next(self._numbers)}"
        self.objects[id_] = {"id": id_, "object": kind, "created": self.now, **fields}
        return self.objects[id_]

    def all(self, kind, **fields):
        """Newest first."""
        wanted = {"object": kind, **fields}.items()
        return [each for each in reversed(self.objects.values()) if wanted <= each.items()]

    def method(self, id_, customer_id):
        method = self.objects.get(id_) or self.add("payment_method", id_)
        method.setdefault("type", _TYPES.get(behaviour(id_).partition("_")[0], "card"))
        method.setdefault("customer", customer_id)
        return method

    def shown(self, thing):
        thing = copy.deepcopy(thing)
        if thing["object"] == "invoice" and self.modern:
            del thing["payment_intent"]
            thing["parent"] = {"subscription_details": {"subscription": thing.pop("subscription")}}
        elif thing["object"] == "payment_intent" and self.modern:
            del thing["invoice"]
        elif thing["object"] == "invoice":
            thing.pop("status_details", None)
        return thing

    def emit(self, kind, thing, previous=None):
        data = {"object": self.shown(thing), "previous_attributes": previous}
        self.outbox.append(self.add("event", f"evt_{uuid4().hex}", type=kind, data=data))

    async def flush(self):
        """Send the waiting events, shuffled and twice."""
        events, self.outbox = self.outbox * 2, []
        self._random.shuffle(events)
        async with httpx.AsyncClient(verify=False, timeout=60) as http:
            bodies = map(json.dumps, events)
            sent = (http.post(self.webhook_url, content=b, headers=signature(b)) for b in bodies)
            assert {response.status_code for response in await asyncio.gather(*sent)} <= {202}

    def subscribe(self, id_, card, *, pinned=False, email="customer@example.com"):
        settings = {"default_payment_method": card}
        customer = self.add("customer", f"cus_{id_}", email=email, invoice_settings=settings)
        if card:
            self.method(card, customer["id"])
        return self.add_subscription(
            id_, customer["id"], default_payment_method=card if pinned else None
        )

    def add_subscription(self, id_, customer_id, **fields):
        usual = {
            "status": "active",
            "default_payment_method": None,
            "cancel_at": None,
            "pause_collection": None,
            "pending_update": None,
            "metadata": {},
        }
        return self.add("subscription", id_, customer=customer_id, **usual | fields)

    def renew(self, subscription, id_="in_1", amount=2900, days_ago=0, period=None, **changes):
        """Make the subscription's next invoice, and charge it unless collection is paused.

        `period` is its first and last day, counted from now.
        """
        now = self.now
        days = period or (-days_ago, 30 - days_ago)
        # Stripe charges an invoice about an hour after its period has begun.
        start, end = (now + day * DAY - 3600 for day in days)
        line = {"period": {"start": start, "end": end}}
        intent = self.add(
            "payment_intent",
            client_secret=CLIENT_SECRET,
            invoice=id_,
            amount=amount,
            status="requires_payment_method",
        )
        fields = {
            "subscription": subscription["id"],
            "customer": subscription["customer"],
            "status": "open",
            "amount_due": amount,
            "amount_paid": 0,
            "amount_remaining": amount,
            "currency": "usd",
            "attempted": True,
            "attempt_count": 1,
            "auto_advance": True,
            "billing_reason": "subscription_cycle",
            "collection_method": "charge_automatically",
            "status_transitions": {"finalized_at": now + 1 - days_ago * DAY},
            "hosted_invoice_url": f"https://invoice.example/{id_}",
            "payment_intent": intent["id"],
            "lines": {"data": [line]},
        }
        invoice = self.add("invoice", id_, **fields | changes)
        subscription["latest_invoice"] = id_
        if (pause := subscription["pause_collection"]) and "ignores a pause" not in self.quirks:
            status = {"keep_as_draft": "draft", "void": "void"}[pause["behavior"]]
            invoice.update(status=status, auto_advance=False, attempted=False)
        elif invoice["status"] == "open":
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
        self.emit("payment_method.attached", self.method(card, customer["id"]))
        self.emit("setup_intent.succeeded", self.add("setup_intent", customer=customer["id"]))
        self.change(customer, invoice_settings={"default_payment_method": card})

    def latest_invoice(self, subscription):
        """The one that the subscription's status follows."""
        invoices = self.all("invoice", subscription=subscription["id"])
        return next((each for each in invoices if each["status"] not in {"draft", "void"}), None)

    def _follow_latest_invoice(self, subscription):
        latest = self.latest_invoice(subscription)
        reason = latest and latest.get("status_details", {}).get("uncollectible", {}).get("reason")
        settled = latest is None or latest["status"] == "paid" or reason == "user_forgiven"
        if settled and subscription["status"] in {"past_due", "unpaid", "incomplete"}:
            self.change(subscription, status="active")

    def close(self, invoice, status, event):
        invoice["status"] = status
        if status == "paid":
            invoice.update(amount_paid=invoice["amount_due"], amount_remaining=0)
        if status != "uncollectible":
            invoice.pop("status_details", None)
        self.emit(event, invoice)
        self._follow_latest_invoice(self.objects[invoice["subscription"]])

    def write_off(self, invoice, reason="user_forgiven"):
        invoice.update(status_details={"uncollectible": {"reason": reason}}, auto_advance=False)
        self.close(invoice, "uncollectible", "invoice.marked_uncollectible")
        subscription = self.objects[invoice["subscription"]]
        if reason == "max_payment_attempts" and subscription["status"] == "past_due":
            self.change(subscription, status="unpaid")

    def exhaust(self, invoice):
        """Its payment has been confirmed as often as Stripe allows."""
        self.objects[invoice["payment_intent"]].update(status="canceled", last_payment_error=None)

    def pause(self, subscription, cause="first_payment_failure"):
        details = {"paused": {"type": "subscription", "subscription": {"type": cause}}}
        self.change(subscription, status="paused", status_details=details)

    def dispute(self, invoice, reason, status="needs_response", amount=None):
        """Of an invoice, which Stripe leaves paid, or of a payment intent."""
        intent = self.objects[invoice.get("payment_intent", invoice["id"])]
        about = {"payment_intent": intent["id"], "currency": invoice["currency"], "reason": reason}
        dispute = self.add("dispute", amount=amount or intent["amount"], status=status, **about)
        self.emit("charge.dispute.created", dispute)
        if not status.startswith("warning"):
            self.withdraw(dispute)
        return dispute

    def withdraw(self, dispute):
        dispute.update(status="needs_response", balance_transactions=[{"created": self.now}])
        self.emit("charge.dispute.funds_withdrawn", dispute)

    def credit(self, invoice, amount, **fields):
        invoice["amount_due"] -= amount
        invoice["amount_remaining"] -= amount
        about = {"invoice": invoice["id"], "customer": invoice["customer"], **fields}
        note = self.add("credit_note", amount=amount, **about)
        self.emit("credit_note.created" if amount > 0 else "credit_note.voided", note)
        if not invoice["amount_due"] and "a credited invoice stays open" not in self.quirks:
            self.close(invoice, "paid", "invoice.paid")
        return note

    def cancel(self, subscription):
        subscription["status"] = "canceled"
        self.emit("customer.subscription.deleted", subscription)

    def settle(self, invoice, card, code=None):
        intent = self.objects[invoice["payment_intent"]]
        intent.update(payment_method=card, next_action=None, last_payment_error=None)
        if code is None:
            intent.update(status="succeeded", amount=invoice["amount_remaining"])
            self.collected.append((invoice["id"], invoice["amount_remaining"], card))
            self.emit("invoice.payment_succeeded", invoice)
            self.close(invoice, "paid", "invoice.paid")
            return 200, self.shown(invoice)
        method = card and copy.deepcopy(self.method(card, invoice["customer"]))
        if code in _ACTIONS:
            why = {"code": "invoice_payment_intent_requires_action"}
            intent.update(status="requires_action", next_action={"type": _ACTIONS[code]})
            self.emit("invoice.payment_action_required", invoice)
        else:
            # Only a card's reason comes as a decline code.
            by_card = not method or method["type"] == "card"
            why = {"code": "card_declined", "decline_code": code} if by_card else {"code": code}
            why["payment_method"] = method
            intent.update(status="requires_payment_method", last_payment_error=why)
        self.emit("invoice.payment_failed", invoice)
        self._fall_behind(invoice)
        return error(402, "card_error", payment_intent=self.shown(intent), **why)

    def _fall_behind(self, invoice):
        subscription = self.objects[invoice["subscription"]]
        if subscription["status"] != "active" or self.latest_invoice(subscription) is not invoice:
            return
        if "cancels at the first failure" in self.quirks:
            self.cancel(subscription)
        elif invoice["billing_reason"] == "subscription_create" and not subscription.get(
            "schedule"
        ):
            subscription["status"] = "incomplete"
        elif not subscription["pending_update"]:
            subscription["status"] = "past_due"

    def pay(self, invoice, params):
        intent = self.objects[invoice["payment_intent"]]
        payable = {"open", "uncollectible", *(["paid"] if "pays twice" in self.quirks else [])}
        if invoice["status"] not in payable:
            return error(400)
        if params.get("paid_out_of_band"):
            self.close(invoice, "paid", "invoice.paid")
            return 200, self.shown(invoice)
        if intent["status"] in {"canceled", "processing"}:
            return error(400)
        card = (
            params.get("payment_method")
            or self.objects[invoice["subscription"]]["default_payment_method"]
            or self.objects[invoice["customer"]]["invoice_settings"]["default_payment_method"]
        )
        self.tried.append(card)
        intent["latest_charge"] = self.add("charge")["id"]
        does, method = behaviour(card), self.method(card, invoice["customer"]) if card else {}
        if card and method["customer"] is None:
            return error(400, param="payment_method")
        if does == "no_mandate":
            return error(400, code="payment_intent_mandate_invalid")
        if does == "debit":
            intent.update(status="processing", payment_method=card, last_payment_error=None)
            return 200, self.shown(invoice)
        works = does == "ok" or method.get("mended")
        code = does.removeprefix("sepa_").removeprefix("ach_")
        return self.settle(invoice, card, None if works else code)
