"""Stripe's present state of one subscription."""

from dataclasses import dataclass
from datetime import UTC, datetime

from dunning.gateways.protocol import Outcome
from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi


@dataclass(frozen=True)
class View:
    # When the reading began. Of two that race, the earlier must not overrule the later.
    at: datetime
    subscription: Json
    customer: Json
    invoices: list[Json]
    # The subscription's latest invoice, if Stripe has moved on from those that we chase.
    later: Json | None = None


async def read(api: StripeApi, subscription_id: str, invoices: list[Json]) -> View:
    """Invoices are read first, so a write-off is never seen without the cancellation before it."""
    at = datetime.now(UTC)
    subscription = await api.get("subscriptions", subscription_id)
    customer = await api.get("customers", objects.id_of(subscription["customer"]) or "")
    latest, later = objects.id_of(subscription.get("latest_invoice")), None
    # The status follows the latest invoice alone, so `active` beside an open one means a newer one.
    chased = [each["id"] for each in invoices if each["status"] == "open"]
    if chased and latest and latest not in chased and subscription["status"] == "active":
        later = await api.get("invoices", latest)
    return View(at, subscription, customer, invoices, later)


async def payment_intents(api: StripeApi, invoice: Json) -> list[Json]:
    """The invoice's payments that are not yet booked on it, Stripe's own first."""
    if "payment_intent" in invoice:
        references = [invoice["payment_intent"]]
    else:
        listed = await api.call("get", "/v1/invoice_payments", invoice=invoice["id"], limit=100)
        payments = sorted(listed["data"], key=lambda each: not each.get("is_default"))
        references = [
            objects.dig(each, "payment", "payment_intent")
            for each in payments
            if each.get("status") != "paid"
        ]
    return [
        await api.get("payment_intents", id_)
        for id_ in filter(None, map(objects.id_of, references))
    ]


def payment_outcome(intents: list[Json]) -> Outcome | None:
    outcomes = list(filter(None, map(objects.outcome_of, intents)))
    return min(outcomes, key=lambda outcome: outcome.status != "pending", default=None)
