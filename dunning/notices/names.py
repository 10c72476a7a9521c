"""Naming a subscription and a payment method as the customer knows them."""

import re

from dunning.notices.translations import Translator
from dunning.rules.debits import scheme_of
from dunning.rules.state import Method, Subscription
from dunning.store.labels import Labels, MethodLabel

# Brands and kinds whose names are not just their codes with a capital.
_NAMES = {
    "amex": "American Express",
    "cashapp": "Cash App Pay",
    "diners": "Diners Club",
    "eftpos_au": "eftpos",
    "jcb": "JCB",
    "mc": "Mastercard",
    "paypal": "PayPal",
    "unionpay": "UnionPay",
}
_WALLETS = {"amazon_pay", "apple_pay", "cashapp", "google_pay", "klarna", "link", "paypal"}
_WALLETS |= {"revolut_pay", "venmo"}
# Stripe's and Paddle's ids of plans mean nothing to a customer.
_MADE_UP_ID = re.compile(r"(price|plan|prod|pri|pro)_(?=.*[0-9A-Z])[A-Za-z0-9]{12,}")


def one_line(text: str | None) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text or "").split())


def item_name(state: Subscription, labels: Labels) -> str:
    plan = state.plan or ""
    named = not (_MADE_UP_ID.fullmatch(plan) or (state.episode and state.episode.billed_elsewhere))
    return one_line(labels.description or (plan if named else ""))


def is_card(kind: str) -> bool:
    return kind in {"credit", "debit", "prepaid", "creditcard"} or "card" in kind.split("_")


def _spelled(code: str) -> str:
    return _NAMES.get(code.lower()) or (code.replace("_", " ").title() if code.islower() else code)


def method_name(say: Translator, method: Method, label: MethodLabel | None) -> str:
    brand, digits = (one_line(label.brand), label.last4) if label else ("", None)
    if brand.lower() in {"", "unknown"}:
        brand = method.kind if method.kind in _WALLETS else ""
    if not digits:
        return _spelled(brand)
    if not say.knows("method_ending", "method_card", "method_account"):
        return f"{_spelled(brand)} •••• {digits}".strip()
    plain = say("method_account" if scheme_of(method.kind) else "method_card")
    return say("method_ending", name=_spelled(brand) or plain, digits=digits)
