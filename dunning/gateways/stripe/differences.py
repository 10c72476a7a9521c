"""What Stripe's present state says that the ledger does not know yet. No I/O."""

from datetime import datetime

from dunning.gateways.stripe import objects
from dunning.gateways.stripe.objects import Json
from dunning.rules import inputs
from dunning.rules.state import Method, Subscription
from dunning.store.stripe_subscriptions import Seen


def seen_of(subscription: Json, customer: Json) -> Seen:
    return Seen(
        pinned=objects.pinned_method(subscription),
        default=objects.default_method(customer),
        cancel_at=objects.cancels_at(subscription),
    )


def new_method(before: Seen, now: Seen, our_pin: str | None, *, default_is_new: bool) -> str | None:
    """The method that the customer has just chosen, if any."""
    if now.pinned != before.pinned and (now.pinned is None or now.pinned != our_pin):
        return now.pinned or now.default
    # The portal changes the customer's default, even while the subscription pins the old card.
    return now.default if default_is_new or now.default != before.default else None


def card_change(state: Subscription, chosen: str | None, at: datetime) -> list[inputs.Command]:
    if not state.in_arrears or chosen in (None, state.method.id):
        return []
    return [inputs.CardUpdated(at=at, method=Method(id=chosen))]


def card_removal(
    state: Subscription, before: Seen, now: Seen, at: datetime
) -> list[inputs.Command]:
    """A card that the customer has taken away is not ours to charge, though still attached."""
    removed = (before.pinned or before.default) and not (now.pinned or now.default)
    return [inputs.CardUpdated(at=at)] if removed and state.in_arrears else []


def cancellation(state: Subscription, before: Seen, now: Seen) -> list[inputs.Command]:
    followed = state.in_arrears or state.cancel_at is not None
    if not followed or now.cancel_at in (before.cancel_at, state.cancel_at):
        return []
    return [inputs.Cancel(at=now.cancel_at) if now.cancel_at else inputs.Uncancel()]


def later_renewal(state: Subscription, invoice: Json, now: Seen) -> list[inputs.Command]:
    """For an invoice that the ledger has never heard of."""
    paid = invoice["status"] == "paid" and objects.is_renewal(invoice)
    if not paid or not state.in_arrears or state.invoice(invoice["id"]):
        return []
    worked = objects.pinned_method(invoice) or now.pinned or now.default
    at, method = objects.first_tried_at(invoice), Method(id=worked) if worked else None
    return [inputs.InvoicePaid(invoice_id=invoice["id"], at=at, renewal=True, method=method)]


def invoice_change(
    state: Subscription, invoice: Json, attempt_id: str | None, *, updates_waiting: bool
) -> list[inputs.Command]:
    """`attempt_id` is a charge of ours that may be what paid it."""
    ours, status = state.invoice(invoice["id"]), invoice["status"]
    # Stripe takes one payment for an invoice, so a report of a settled one is only ever an echo.
    # One whose payment went back stays paid there.
    if ours is None or ours.status != "open" or (ours.reversals and status == "paid"):
        return []
    if status in {"void", "uncollectible"}:
        return [inputs.InvoiceVoided(invoice_id=ours.id)]
    # A credit note for all of it also makes an invoice "paid", with nothing due.
    if status == "paid" and invoice["amount_due"]:
        return [inputs.InvoicePaid(invoice_id=ours.id, attempt_id=attempt_id, renewal=True)]
    left = objects.remaining(invoice)
    # A higher figure may only mean that Stripe has not yet been told of our credit.
    if left < ours.amount_due or (left > ours.amount_due and not updates_waiting):
        return [inputs.InvoiceRestated(invoice_id=ours.id, amount_due=left)]
    return []
