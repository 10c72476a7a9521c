"""Stripe's present state of one subscription."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from dunning.clock import real_time
from dunning.gateways.stripe import objects, outcomes
from dunning.gateways.stripe.api import Json, StripeApi, StripeError

_PAYMENTS = "payments.data.payment.payment_intent"


@dataclass(frozen=True)
class View:
    # When the reading began, in real time. Of two that race, the earlier must not overrule the
    # later.
    at: datetime
    subscription: Json
    customer: Json
    invoices: list[Json]
    # The subscription's invoices, newest first, if Stripe has moved on from those above.
    history: list[Json] = field(default_factory=list)


async def read(api: StripeApi, subscription_id: str, invoices: list[Json]) -> View:
    """Invoices are read first, so a write-off is never seen without the cancellation before it."""
    at = real_time()
    subscription = await api.get("subscriptions", subscription_id, expand=["customer"])
    customer = subscription["customer"]
    latest = objects.id_of(subscription.get("latest_invoice"))
    at_hand = {each["id"] for each in invoices if each["status"] in {"open", "paid"}}
    # The latest alone is not enough: it may be a draft, with a paid one just behind it.
    moved_on = invoices and latest and latest not in at_hand
    history = await recent_invoices(api, subscription_id) if moved_on else []
    return View(at, subscription, customer, invoices, history)


async def invoice_with_payments(api: StripeApi, invoice_id: str) -> tuple[Json, list[Json] | None]:
    """In one call. The invoice comes without them, so that whoever asks again gets fresh ones."""
    try:
        invoice = await api.get("invoices", invoice_id, expand=[_PAYMENTS])
    except StripeError as error:
        # API versions from before 2025-03-31 have no such field.
        if error.status != 400:
            raise
        return await api.get("invoices", invoice_id), None
    listed = invoice.pop("payments", None)
    if not listed or listed.get("has_more"):
        return invoice, None
    return invoice, await _intents(api, _unbooked(invoice, listed["data"]))


async def recent_invoices(api: StripeApi, subscription_id: str) -> list[Json]:
    listed = await api.call("get", "/v1/invoices", subscription=subscription_id, limit=100)
    return list(listed["data"])


async def payment_intents(api: StripeApi, invoice: Json) -> list[Json]:
    """The invoice's payments that are not yet booked on it, Stripe's own first."""
    if "payment_intent" in invoice:
        return await _intents(api, [invoice["payment_intent"]])
    listed = await api.call("get", "/v1/invoice_payments", invoice=invoice["id"], limit=100)
    return await _intents(api, _unbooked(invoice, listed["data"]))


def _unbooked(invoice: Json, payments: list[Json]) -> list[Any]:
    # One may have been booked since the invoice was read, and is then not in its figures.
    paid = sum(each.get("amount_paid") or 0 for each in payments)
    all_booked = paid <= invoice.get("amount_paid", 0)
    return [
        objects.dig(each, "payment", "payment_intent")
        for each in sorted(payments, key=lambda each: not each.get("is_default"))
        if not (each.get("status") == "paid" and all_booked)
    ]


async def _intents(api: StripeApi, references: list[Any]) -> list[Json]:
    return [
        each if isinstance(each, dict) else await api.get("payment_intents", each)
        for each in filter(None, references)
    ]


async def is_being_paid(api: StripeApi, invoice: Json) -> bool:
    return objects.is_payable(invoice) and outcomes.under_way(await payment_intents(api, invoice))


async def charged_by(api: StripeApi, invoice: Json) -> str | None:
    """The payment intent by which Stripe itself took the money, unless it was paid elsewhere."""
    if "payment_intent" in invoice:
        intents = await payment_intents(api, invoice)
        return next((each["id"] for each in intents if each["status"] == "succeeded"), None)
    paid = await api.all("invoice_payments", invoice=invoice["id"], status="paid")
    ids = (objects.id_of(objects.dig(each, "payment", "payment_intent")) for each in paid)
    return next(filter(None, ids), None)


async def invoice_id_of(api: StripeApi, intent: Json) -> str | None:
    if "invoice" in intent:
        return objects.id_of(intent["invoice"])
    payment = {"type": "payment_intent", "payment_intent": intent["id"]}
    listed = await api.all("invoice_payments", payment=payment)
    return objects.id_of(listed[0]["invoice"]) if listed else None
