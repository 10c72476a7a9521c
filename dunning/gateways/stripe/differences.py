"""What Stripe's present state says that the ledger does not know yet. No I/O."""

from datetime import datetime

from dunning.gateways.stripe import shapes
from dunning.gateways.stripe.shapes import Json
from dunning.rules import inputs
from dunning.rules.fields import Frozen
from dunning.rules.state import Method, Subscription


class Seen(Frozen):
    """The parts of a subscription that we act on when they change."""

    pinned: str | None
    default: str | None
    cancel_at: datetime | None

    @classmethod
    def of(cls, subscription: Json, customer: Json) -> "Seen":
        return cls(
            pinned=shapes.pinned_method(subscription),
            default=shapes.default_method(customer),
            cancel_at=shapes.cancels_at(subscription),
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
    paid = invoice["status"] == "paid" and shapes.is_renewal(invoice)
    if not paid or not state.in_arrears or state.invoice(invoice["id"]):
        return []
    worked = shapes.pinned_method(invoice) or now.pinned or now.default
    at, method = shapes.first_tried_at(invoice), Method(id=worked) if worked else None
    return [inputs.InvoicePaid(invoice_id=invoice["id"], at=at, renewal=True, method=method)]


def invoice_change(
    state: Subscription, invoice: Json, attempt_id: str | None, *, orders_waiting: bool
) -> list[inputs.Command]:
    """`attempt_id` is a charge of ours that may be what paid it."""
    ours, status = state.invoice(invoice["id"]), invoice["status"]
    # Stripe takes one payment for an invoice, so news of a settled one is only ever an echo.
    # One whose payment went back stays paid there.
    if ours is None or ours.status != "open" or (ours.reversals and status == "paid"):
        return []
    if status in {"void", "uncollectible"}:
        return [inputs.InvoiceVoided(invoice_id=ours.id)]
    # A credit note for all of it also makes an invoice "paid", with nothing due.
    if status == "paid" and invoice["amount_due"]:
        return [inputs.InvoicePaid(invoice_id=ours.id, attempt_id=attempt_id, renewal=True)]
    left = shapes.remaining(invoice)
    # A higher figure may only mean that Stripe has not yet been told of our credit.
    if left < ours.amount_due or (left > ours.amount_due and not orders_waiting):
        return [inputs.InvoiceRestated(invoice_id=ours.id, amount_due=left)]
    return []
