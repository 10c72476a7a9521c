"""Amounts are integers in the ISO 4217 minor units of their currency."""

import re
from decimal import Decimal

import iso4217

from dunning.rules.times import shorten

# Far above any subscription, and exact in every JSON parser.
MAX_AMOUNT = 10**15

# Metals and test codes have no minor unit, and nobody subscribes in them.
_CURRENT: dict[str, int] = {
    currency.code: currency.exponent
    for currency in iso4217.Currency
    if currency.exponent is not None
}
# Those withdrawn since 2010, in which an invoice may still be owed. The library lists none.
_WITHDRAWN = "ANG BGN CUC EEK HRK LTL LVL MRO SLL STD VEF ZMK ZWL"
_EXPONENTS = dict.fromkeys(_WITHDRAWN.split(), 2) | {"BYR": 0} | _CURRENT


def parse_currency(value: str) -> str:
    code = value.strip().upper()
    if code not in _EXPONENTS:
        raise ValueError(f"{shorten(value)} is not an ISO 4217 currency code, such as USD")
    return code


def in_use(currency: str) -> str:
    if currency not in _CURRENT:
        raise ValueError(f"{currency} has been withdrawn, so no new period is billed in it")
    return currency


def exponent(currency: str) -> int:
    # A currency can be withdrawn from the standard while its invoices are still in the ledger.
    return _EXPONENTS.get(currency, 2)


def major_units(amount: int, currency: str) -> Decimal:
    return Decimal(amount).scaleb(-exponent(currency))


def money(amount: int, currency: str) -> str:
    return f"{major_units(amount, currency):,f} {currency}"


def minor_units(major: str, currency: str) -> int:
    """From plain digits with an optional point. Nothing is ever rounded."""
    if not re.fullmatch(r"[0-9]{1,18}(\.[0-9]{0,10})?|\.[0-9]{1,10}", major):
        raise ValueError(f"{shorten(major)} is not an amount")
    amount = Decimal(major).scaleb(exponent(currency))
    if amount != int(amount):
        raise ValueError(f"{major} has more decimals than the {exponent(currency)} of {currency}")
    return int(amount)
