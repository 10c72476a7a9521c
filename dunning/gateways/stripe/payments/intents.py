"""Making, confirming, finding and canceling payment intents.

Nothing here rests on an idempotency key, which Stripe forgets after a day. An intent collects once
at most. It gets its method when it is made, and loses it with a decline, so a confirmation that
comes twice cannot even try twice.
"""

from datetime import datetime, timedelta

from dunning.gateways.protocol import Charge, Outcome, Refund
from dunning.gateways.stripe import objects, outcomes
from dunning.gateways.stripe.api import Json, StripeApi, StripeError, path

# How much older than our record of its first send an intent may be, after a restore.
_LOOK_BACK = timedelta(days=35)
_ENDED = {"succeeded", "processing", "canceled"}


async def create(api: StripeApi, charge: Charge, method_id: str) -> Json:
    """Unconfirmed, so one whose id is lost with its answer never moves money."""
    params: Json = {
        "amount": objects.to_stripe(charge.amount, charge.currency),
        "currency": charge.currency.lower(),
        "customer": charge.customer_id,
        "payment_method": method_id,
        "metadata": {
            objects.ATTEMPT_MARK: charge.attempt_id,
            objects.INVOICE_MARK: charge.invoice_id,
            objects.SUBSCRIPTION_MARK: charge.subscription_id,
        },
    }
    try:
        return await api.call(
            "post", "/v1/payment_intents", idempotency_key=charge.attempt_id, **params
        )
    except StripeError as error:
        # Under its key, Stripe would repeat a 500 for a day, or object to a new default method.
        if not (error.replayed or error.error.get("type") == "idempotency_error"):
            raise
    return await api.call("post", "/v1/payment_intents", **params)


async def confirm(api: StripeApi, intent_id: str, return_url: str | None = None) -> Json:
    """With an address to come back to, the customer is present and can be sent to their bank."""
    how: Json = {"return_url": return_url} if return_url else {"off_session": True}
    return await api.call("post", path("payment_intents", intent_id, "confirm"), **how)


async def cancel(api: StripeApi, intent_id: str) -> Json:
    """Returns the intent, which is canceled unless it has collected or is collecting."""
    try:
        return await api.call("post", path("payment_intents", intent_id, "cancel"))
    except StripeError as error:
        intent = await api.get("payment_intents", intent_id) if error.is_refusal else None
        if intent is None or intent["status"] not in _ENDED:
            raise
        return intent


async def find(api: StripeApi, charge: Charge, now: datetime) -> Json | None:
    """Without its id, from the customer's list. Stripe's search lags, by an hour in an outage."""
    if charge.reference:
        return await api.get("payment_intents", charge.reference)
    since = now - (charge.age or timedelta(0)) - _LOOK_BACK
    try:
        listed = await api.all(
            "payment_intents", customer=charge.customer_id, created={"gte": int(since.timestamp())}
        )
    except StripeError as error:
        if error.error.get("code") != "resource_missing":
            raise
        return None
    ours = [each for each in listed if attempt_id_of(each) == charge.attempt_id]
    # Beside the one that was confirmed there may be some whose ids were lost.
    return min(ours, key=lambda each: each["status"] == "requires_confirmation", default=None)


async def paid_by(refund: Refund) -> str | None:
    """A charge from before a change of gateway has another kind of reference."""
    return refund.reference if (refund.reference or "").startswith("pi_") else None


def attempt_id_of(intent: Json) -> str | None:
    return objects.id_of(objects.dig(intent, "metadata", objects.ATTEMPT_MARK))


def authentication_page(intent: Json) -> str | None:
    waits = intent["status"] == "requires_action"
    return objects.dig(intent, "next_action", "redirect_to_url", "url") if waits else None


def outcome_of(intent: Json, *, on_session: bool = False) -> Outcome | None:
    """None for one that has not been confirmed."""
    status = intent["status"]
    if status == "requires_confirmation":
        return None
    if status == "succeeded":
        outcome = Outcome(status="succeeded")
    elif on_session and authentication_page(intent):
        detail = "the customer is authenticating it"
        outcome = Outcome(status="pending", detail=detail, awaits_customer=True)
    elif status == "canceled" and on_session:
        detail = "it was not authenticated, and is canceled"
        outcome = Outcome(status="declined", decline_code="authentication_required", detail=detail)
    elif status == "canceled" and not intent.get("latest_charge"):
        outcome = Outcome(status="stale", detail="it was canceled in Stripe before it was tried")
    else:
        outcome = outcomes.outcome_of(intent) or Outcome.unknown(f"its status is {status}")
    return outcome.model_copy(update={"reference": intent["id"]})
