"""What Stripe's present state says that the ledger does not know yet. No I/O."""

from collections.abc import Mapping
from datetime import datetime
from itertools import takewhile

from dunning.gateways.stripe import objects
from dunning.gateways.stripe.objects import Json
from dunning.rules import inputs
from dunning.rules.state import Method, Subscription
from dunning.store.stripe_subscriptions import Seen

# The kinds of payment methods, by their ids.
Kinds = Mapping[str, str]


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


def usual_method(invoice: Json, seen: Seen) -> str | None:
    """The method that Stripe would charge for this invoice."""
    return objects.pinned_method(invoice) or seen.pinned or seen.default


def method_of(id_: str | None, kinds: Kinds) -> Method | None:
    return Method(id=id_, kind=kinds.get(id_, "card")) if id_ else None


def card_change(state: Subscription, chosen: Method | None, at: datetime) -> list[inputs.Command]:
    if not state.in_arrears or chosen is None or chosen.id == state.usual_method.id:
        return []
    return [inputs.CardUpdated(at=at, method=chosen)]


def kind_change(state: Subscription, kinds: Kinds) -> list[inputs.Command]:
    """0.2.0 took every method for a card."""
    method = method_of(state.method.id, kinds)
    if not state.in_arrears or method is None or method.kind in {"card", state.method.kind}:
        return []
    return [inputs.MethodIdentified(method=method)]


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


def newer_invoices(state: Subscription, history: list[Json]) -> list[Json]:
    """Those that came after everything that is still owed, newest first."""
    ours = {each.id: each for each in state.open_invoices}

    def still_owed(invoice: Json) -> bool:
        known = ours.get(invoice["id"])
        return bool(known and (known.reversals or invoice["status"] not in {"paid", "void"}))

    newer = list(takewhile(lambda invoice: not still_owed(invoice), history))
    return newer if len(newer) < len(history) else []


def later_payment(
    state: Subscription, history: list[Json], now: Seen, kinds: Kinds
) -> list[inputs.Command]:
    newer = newer_invoices(state, history)
    # One that is open here has its own report.
    paid = [each for each in newer if each["status"] == "paid" and not _is_open(state, each)]
    if not paid or not state.in_arrears or state.paying:
        return []
    worked = method_of(usual_method(paid[0], now), kinds)
    return [inputs.LaterInvoicePaid(at=objects.first_tried_at(paid[0]), method=worked)]


def _is_open(state: Subscription, invoice: Json) -> bool:
    return any(each.id == invoice["id"] for each in state.open_invoices)


def invoice_change(
    state: Subscription,
    invoice: Json,
    subscription: Json,
    attempt_id: str | None,
    *,
    updates_waiting: bool,
) -> list[inputs.Command]:
    """`attempt_id` is a charge of ours that may be what paid it."""
    ours = state.invoice(invoice["id"])
    # An invoice whose payment went back stays paid in Stripe.
    if ours is None or (ours.reversals and invoice["status"] == "paid"):
        return []
    if ours.status != "open":
        # Stripe takes one payment for an invoice, so word of one that we have is only an echo.
        known = ours.status in {"paid", "credited"} or ours.reported_paid or ours.paid_by_attempt
        if known or not objects.is_collected(invoice):
            return []
        amount = objects.to_iso(invoice["amount_due"], invoice["currency"])
        return [inputs.InvoicePaid(invoice_id=ours.id, attempt_id=attempt_id, amount=amount)]
    if objects.is_forgiven(invoice, subscription):
        return [inputs.InvoiceVoided(invoice_id=ours.id)]
    if objects.is_collected(invoice):
        return [inputs.InvoicePaid(invoice_id=ours.id, attempt_id=attempt_id, renewal=True)]
    left = objects.remaining(invoice)
    # A higher figure may only mean that Stripe has not yet been told of our credit.
    if left < ours.amount_due or (left > ours.amount_due and not updates_waiting):
        return [inputs.InvoiceRestated(invoice_id=ours.id, amount_due=left)]
    return []
