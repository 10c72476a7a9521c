"""Cells that hold words where a code or an id is needed: declines and payment methods."""

import re
from typing import get_args

from dunning.importing.statuses import yes_or_no
from dunning.importing.titles import vocabulary, words_of
from dunning.rules import debits
from dunning.rules.declines import DECLINES, NETWORK_OUTAGES, VISA_NEVER, DeclineClass, classify

# The first that fits is taken, so the stricter come first.
_REASONS = {
    "stolen_card": "stolen|gestohlen|volee|robada",
    "lost_card": r"\blost\b|verloren|perdue|perdida",
    "fraudulent": "fraud|betrug",
    "pickup_card": "pick ?up|retain card",
    "restricted_card": "restricted|blocked|gesperrt",
    "do_not_try_again": "(do not|don t|never) (re)?try",
    "revocation_of_authorization": "revoked|revocation|stop (recurring )?payment|payment stopped",
    "account_closed": "account.*closed|closed account",
    "incorrect_number": "(invalid|incorrect) (card|account) number|number is (invalid|incorrect)"
    "|no such (card|issuer)|invalid (card|account)$",
    "transaction_not_allowed": "not (allowed|permitted|supported)|does not support",
    "authentication_required": r"authenticat|3 ?d ?s(ecure)?\b|\bsca\b",
    "expired_card": "expir|abgelaufen|caducada|^54$",
    "incorrect_cvc": r"\bcv[cv]2?\b|security code",
    "no_payment_method": "no (valid )?(payment (method|source)|card)|missing payment method",
    "insufficient_funds": r"insufficient|not (enough|sufficient) (funds|money)|\bnsf\b|^51$",
    "do_not_honor": "do not honou?r|^05$",
    "processing_error": "processing error|error occurred while processing|issuer (is )?unavailable",
    "card_velocity_exceeded": "exceeds?( .*)? limit|limit exceeded|^6[15]$",
    "generic_decline": "^((your|the) )?((card|payment|transaction) )?(was )?(declined|refused)$",
}
_CODES = {*DECLINES, *VISA_NEVER, *NETWORK_OUTAGES, *debits.RETURN_CODES}

_KINDS = {
    "sepa_debit": "sepa",
    "us_bank_account": r"\bach\b|echeck",
    "direct_debit": "direct debit|gocardless|lastschrift|bacs debit",
    # WooCommerce calls a transfer that the customer makes `bacs`.
    "bank_transfer": r"transfer|\bwire\b|cheque|\bcheck\b|\bcod\b|\bcash\b|manual|offline|^bacs$",
    "paypal": "paypal|ppcp|ppec",
}
_NO_ID = vocabulary("""
    stripe braintree adyen square mollie authorize net cim paddle recurly chargebee woocommerce
    wcpay payments payment gateway card cards credit debit cc creditcard visa mastercard master amex
    discover apple google amazon pay applepay googlepay link klarna ideal bank us account default
    other unknown sepa ach bacs becs direct gocardless transfer wire cheque check cod cash manual
    offline invoice paypal ppcp ppec express checkout online
""")


def read_decline(text: str) -> tuple[str | None, bool]:
    """The code that a cell stands for, and whether that is one that we know."""
    words = words_of(text[:300].lower())
    # A spreadsheet drops the zero of 05.
    code = "_".join(words).zfill(2) if words else ""
    if code in _CODES:
        return code, True
    # As in "43: pick up" or "R02 - Account closed".
    found = [word for word in words[:1] + words[-1:] if word in _CODES and not word.isalpha()]
    spoken = code.replace("_", " ")
    found += [meant for meant, pattern in _REASONS.items() if re.search(pattern, spoken)][:1]
    if found:
        return strictest(found), True
    plain = re.fullmatch("[a-z0-9_.:]{1,100}", text.lower())
    return plain[0] if plain else re.sub("[^a-z0-9_]", "", code).strip("_")[:100] or None, False


def strictest(codes: list[str]) -> str:
    return max(codes, key=lambda code: get_args(DeclineClass).index(classify(code, None, {})))


def is_method_id(text: str, *, titled_id: bool) -> bool:
    """Exports often name the processor or the kind of method where its id might be."""
    words = words_of(text)
    if re.search(r"[\s*•]", text) or all(w in _NO_ID or re.fullmatch(r"x*\d{4}", w) for w in words):
        return titled_id and text.isdigit()
    return titled_id or not text.isalpha()


def kind_in(text: str) -> str | None:
    spoken = " ".join(words_of(text.lower()))
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, spoken)), None)


def is_paid_by_hand(collection: str) -> bool:
    named = "".join(words_of(collection)) in {"sendinvoice", "invoice", "off", "remittance"}
    return named or yes_or_no(collection) is False or kind_in(collection) == "bank_transfer"
