"""Reading Stripe's objects, in their shapes from before and after API version 2025-03-31."""

from contextlib import suppress
from datetime import UTC, datetime
from decimal import ROUND_CEILING, Decimal
from typing import Any, get_args

from pydantic import ValidationError

from dunning.gateways.protocol import Outcome
from dunning.rules.calendar import Interval
from dunning.rules.declines import NETWORK_OUTAGES, VISA_NEVER
from dunning.rules.fields import parse_code
from dunning.rules.money import exponent
from dunning.schemas import Customer

Json = dict[str, Any]

# Stripe's own decimals. It counts ISK and UGX in hundredths and MGA in whole units, unlike ISO.
_DECIMALS = {
    **dict.fromkeys("BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF".split(), 0),  # noqa: SIM905
    **dict.fromkeys(("BHD", "JOD", "KWD", "OMR", "TND"), 3),
}


def _shift(amount: int, places: int) -> int:
    return int(Decimal(amount).scaleb(places).to_integral_value(ROUND_CEILING))


def to_iso(amount: int, currency: str) -> int:
    return _shift(amount, exponent(currency.upper()) - _DECIMALS.get(currency.upper(), 2))


def to_stripe(amount: int, currency: str) -> int:
    return _shift(amount, _DECIMALS.get(currency.upper(), 2) - exponent(currency.upper()))


def dig(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def id_of(value: Any) -> str | None:
    """A reference is an id, or the whole object where it was expanded."""
    found = value.get("id") if isinstance(value, dict) else value
    return found if isinstance(found, str) and found else None


def time_of(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def subscription_of(invoice: Json) -> str | None:
    nested = dig(invoice, "parent", "subscription_details", "subscription")
    return id_of(nested or invoice.get("subscription"))


def is_renewal(invoice: Json) -> bool:
    return (
        invoice.get("billing_reason") == "subscription_cycle"
        and invoice.get("collection_method") == "charge_automatically"
        and subscription_of(invoice) is not None
    )


def remaining(invoice: Json) -> int:
    left = invoice.get("amount_remaining", invoice["amount_due"] - invoice.get("amount_paid", 0))
    return to_iso(left, invoice["currency"])


def is_failed_renewal(invoice: Json) -> bool:
    owed = invoice["status"] == "open" and remaining(invoice) > 0
    return owed and is_renewal(invoice) and bool(invoice.get("attempted"))


def first_tried_at(invoice: Json) -> datetime:
    return time_of(dig(invoice, "status_transitions", "finalized_at") or invoice["created"])


def pinned_method(holder: Json) -> str | None:
    """The method that an invoice or a subscription prefers to the customer's default."""
    return id_of(holder.get("default_payment_method")) or id_of(holder.get("default_source"))


def default_method(customer: Json) -> str | None:
    chosen = dig(customer, "invoice_settings", "default_payment_method")
    return id_of(chosen) or id_of(customer.get("default_source"))


def cancels_at(subscription: Json) -> datetime | None:
    at = subscription.get("cancel_at")
    if not at and subscription.get("cancel_at_period_end"):
        holders = [subscription, *(dig(subscription, "items", "data") or [])]
        at = min(filter(None, (each.get("current_period_end") for each in holders)), default=None)
    return time_of(at) if at else None


def has_ended(subscription: Json) -> bool:
    return subscription["status"] in {"canceled", "incomplete_expired"}


def segment_of(subscription: Json, invoice: Json) -> Json:
    """The price, its interval and the period, as a failure's fields."""
    item: Json = next(iter(dig(subscription, "items", "data") or []), {})
    price = item.get("price") or item.get("plan") or {}
    interval = dig(price, "recurring", "interval") or price.get("interval")
    found = {"plan": id_of(price), "interval": interval if interval in get_args(Interval) else None}
    # The invoice's own period is the one just ended; its lines have the one being paid for.
    periods = [line["period"] for line in dig(invoice, "lines", "data") or [] if line.get("period")]
    period = max(periods, key=lambda each: each["end"], default=None)
    if period and period["start"] < period["end"]:
        return found | {f"period_{edge}": time_of(period[edge]) for edge in ("start", "end")}
    return found


def contact_of(customer: Json, invoice: Json | None = None) -> Customer:
    """A detail that we cannot use is left out; it must not stop the recovery."""
    details = {
        "email": customer.get("email") or dig(invoice, "customer_email"),
        "name": customer.get("name") or dig(invoice, "customer_name"),
        "locale": next(iter(customer.get("preferred_locales") or []), None),
    }
    usable = {"id": customer["id"]}
    for key, value in details.items():
        with suppress(ValidationError):
            usable = dict(Customer.model_validate(usable | {key: value}))
    return Customer.model_validate(usable)


def _code(value: Any) -> str | None:
    with suppress(ValueError):
        return parse_code(value) if isinstance(value, str) else None
    return None


def decline_of(error: Json) -> Outcome:
    """From a 402's error, or a payment intent's `last_payment_error`."""
    code = _code(error.get("decline_code") or error.get("code"))
    if code == "invoice_payment_intent_requires_action":
        code = "authentication_required"
    if code in {None, "card_declined", "generic_decline"}:
        code = NETWORK_OUTAGES.get(_code(error.get("network_decline_code")) or "", code)
    advice, brand = _code(error.get("advice_code")), dig(error, "payment_method", "card", "brand")
    # The networks' own codes mean different things for each brand.
    if brand == "visa" and _code(error.get("network_decline_code")) in VISA_NEVER:
        advice = "do_not_try_again"
    elif brand == "mastercard" and advice != "do_not_try_again":
        network = _code(error.get("network_advice_code"))
        if network in {"03", "21"} or advice != "confirm_card_data":
            advice = network or advice
    return Outcome(status="declined", decline_code=code, advice_code=advice)


def outcome_of(intent: Json) -> Outcome | None:
    """What the payment of an invoice that is still open has come to, if that is clear."""
    status = intent.get("status")
    # The invoice turns paid a moment after its payment succeeds.
    if status in {"processing", "succeeded"}:
        return Outcome(status="pending")
    if status == "requires_action":
        return Outcome(status="declined", decline_code="authentication_required")
    if status in {"requires_payment_method", "canceled"}:
        return decline_of(intent.get("last_payment_error") or {})
    return None
