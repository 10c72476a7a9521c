"""Carrying our endings and levers to Stripe. Each can be repeated without a second effect."""

from hashlib import sha256

from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi, path
from dunning.rules.state import Subscription
from dunning.rules.step import BillingUpdate


async def apply_update(api: StripeApi, state: Subscription, update: BillingUpdate) -> str | None:
    """Returns what was done, or None if Stripe was already there."""
    if update.invoice_id is None:
        return await _on_subscription(api, state.id, update)
    invoice = await api.get("invoices", update.invoice_id)
    if invoice["status"] != "open":
        return None
    if update.action == "void":
        await api.call("post", path("invoices", invoice["id"], "void"))
        return "The invoice was voided in Stripe."
    if update.action == "paid":
        await api.call("post", path("invoices", invoice["id"], "pay"), paid_out_of_band=True)
        return "The invoice was marked in Stripe as paid elsewhere."
    key = sha256(f"{state.seed}\0order\0{update.number}".encode()).hexdigest()[:32]
    return await _credit(api, invoice, update.amount, key)


async def _on_subscription(
    api: StripeApi, subscription_id: str, update: BillingUpdate
) -> str | None:
    subscription, url = (
        await api.get("subscriptions", subscription_id),
        path("subscriptions", subscription_id),
    )
    if objects.has_ended(subscription):
        return None
    if update.action == "cancel":
        # Its open invoices stay as they are: writing one off first would turn it active.
        await api.call("delete", url)
        return "The subscription was canceled in Stripe."
    if update.at:
        await api.call("post", url, cancel_at=int(update.at.timestamp()), proration_behavior="none")
        return "The cancellation was scheduled in Stripe."
    if objects.cancels_at(subscription) is None:
        return None
    at_period_end = subscription.get("cancel_at_period_end")
    undo: Json = {"cancel_at_period_end": False} if at_period_end else {"cancel_at": ""}
    await api.call("post", url, proration_behavior="none", **undo)
    return "The cancellation was withdrawn in Stripe."


async def _credit(api: StripeApi, invoice: Json, amount: int, key: str) -> str | None:
    # The idempotency key lasts a day; the note's metadata lasts for good.
    async for notes in api.pages("credit_notes", invoice=invoice["id"]):
        if any(objects.dig(note, "metadata", "dunning") == key for note in notes):
            return None
    await api.call(
        "post",
        "/v1/credit_notes",
        idempotency_key=key,
        invoice=invoice["id"],
        amount=objects.to_stripe(min(amount, objects.remaining(invoice)), invoice["currency"]),
        metadata={"dunning": key},
    )
    return "A credit note was issued in Stripe."
