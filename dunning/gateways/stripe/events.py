"""Which of Stripe's events concern us, and where each tells us to look."""

from typing import Any

from dunning.gateways.stripe.objects import (
    Json,
    dig,
    id_of,
    is_charged_automatically,
    subscription_of,
    time_of,
)
from dunning.store.stripe_events import EventRef

_KINDS = {
    "invoice.payment_failed": "failure",
    "invoice.payment_action_required": "failure",
    "invoice.paid": "invoice",
    "invoice.payment_succeeded": "invoice",
    "invoice.voided": "invoice",
    "invoice.marked_uncollectible": "invoice",
    "credit_note.created": "invoice",
    "credit_note.voided": "invoice",
    "customer.subscription.updated": "subscription",
    "customer.subscription.deleted": "subscription",
    "customer.updated": "customer",
    "customer.deleted": "customer",
    "customer.source.updated": "card_details",
    "payment_method.updated": "card_details",
    "payment_method.automatically_updated": "card_reissued",
    "charge.dispute.created": "dispute",
    "charge.dispute.funds_withdrawn": "dispute",
    "charge.dispute.closed": "dispute",
}
# Recovery works without these, and the repair finds disputes too.
DISPUTE_EVENTS = sorted(name for name, kind in _KINDS.items() if kind == "dispute")
# `invoice.paid` covers the one that is left out.
NEEDED_EVENTS = sorted(_KINDS.keys() - {"invoice.payment_succeeded", *DISPUTE_EVENTS})

_CARD_DETAILS = {"exp_month", "exp_year", "last4", "address_zip", "address"}


def _changed(previous: Any) -> set[str]:
    """The keys that changed, at the top and one level down."""
    parts = [previous, *previous.values()] if isinstance(previous, dict) else []
    return {key for part in parts if isinstance(part, dict) for key in part}


def dispute_ref(event_id: str, dispute: Json) -> EventRef | None:
    intent_id = id_of(dispute.get("payment_intent"))
    if intent_id is None:
        return None
    at = time_of(dispute["created"])
    return EventRef(event_id=event_id, kind="dispute", customer_id=None, object_id=intent_id, at=at)


def ref_of(event: Json) -> EventRef | None:
    kind, thing = _KINDS.get(event["type"]), dig(event, "data", "object")
    # An event with `account` belongs to a connected account, whose objects our key does not read.
    if kind is None or event.get("account"):
        return None
    if kind == "dispute":
        return dispute_ref(event["id"], thing)
    changed = _changed(dig(event, "data", "previous_attributes"))
    customer_id = id_of(thing if kind == "customer" else thing.get("customer"))
    object_id = id_of(thing.get("invoice") if event["type"].startswith("credit_note") else thing)
    if kind == "failure" and not is_charged_automatically(thing):
        return None
    if event["type"].startswith("invoice") and not subscription_of(thing):
        return None
    if kind == "customer" and changed & {"default_payment_method", "default_source"}:
        kind = "default_card"
    if kind == "card_details" and not changed & _CARD_DETAILS:
        return None
    if not customer_id or not object_id:
        return None
    fields = {"kind": kind, "customer_id": customer_id, "object_id": object_id}
    return EventRef.model_validate(
        {"event_id": event["id"], "at": time_of(event["created"]), **fields}
    )
