"""Amounts as a spreadsheet shows them. A wrong guess here would charge a thousandfold."""

import re
import unicodedata
from collections.abc import Iterable

from dunning.importing.table import Number
from dunning.rules.money import exponent, minor_units
from dunning.rules.times import shorten

_SIGNS = {"€": {"EUR"}, "£": {"GBP", "EGP", "GIP"}, "¥": {"JPY", "CNY"}, "₹": {"INR"}, "₩": {"KRW"}}
_SHAPE = re.compile(r"([^\d.,()-]*)([\d.,' ]*\d)([^\d()-]*)")
_UNCLEAR = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


def _split(text: str) -> tuple[str, str]:
    """The digits with their separators, and any currency sign or code around them."""
    plain = unicodedata.normalize("NFKC", text).replace("\u2019", "'").replace("\u2212", "-")
    if re.search(r"\d[Ee][+-]?\d", plain):
        raise ValueError(f"{shorten(text)} may have been rounded; export amounts with all digits")
    shape = _SHAPE.fullmatch(plain.removeprefix("'").strip())
    if shape is None:
        raise ValueError(f"{shorten(text)} is not an amount of zero or more")
    return shape[2].strip(), (shape[1] + shape[3]).strip(" +")


def _decimal_mark(digits: str) -> str | None:
    """What this number alone shows the decimal mark to be."""
    marks = re.findall("[.,]", digits)
    if not marks or _UNCLEAR.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def common_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark on which every amount that shows one agrees."""
    marks = set()
    for text in texts:
        try:
            marks.add(None if isinstance(text, Number) else _decimal_mark(_split(text)[0]))
        except ValueError:
            continue
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def shows_its_unit(text: str) -> bool:
    """Whether an amount has decimals or a sign such as $, which a count of cents would not."""
    try:
        digits, sign = _split(text)
    except ValueError:
        return False
    return bool(re.search(r"[.,](\d{1,2}|\d{4,})$|^0[.,]", digits) or (sign and not sign.isalpha()))


def sign_of(text: str) -> int | None:
    """-1, 0 or 1 for what is an amount in any notation, and None for anything else."""
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    # The accounting format shows zero as a dash.
    if re.fullmatch(r"[^\w-]{0,3}[-\u2013\u2014] *[^\w-]?", plain):
        return 0
    try:
        digits, unit = _split(re.sub(r"^([^\d]*)[-(]|[-)]$|(?<=\d) ?CR$", r"\1", plain))
    except ValueError:
        return None
    if len(unit) > 3:
        return None
    negative = re.search(r"^[^\d]*[-(]|-$|CR$", plain)
    return 0 if not re.search("[1-9]", digits) else -1 if negative else 1


def _read_minor(text: str, digits: str, sign: str, currency: str) -> int:
    whole = r"\d{1,18}" if isinstance(text, Number) else r"\d{1,18}|\d{1,3}([.,' ]\d{3}){1,5}"
    if sign.upper() not in {"", "¢", currency} or not re.fullmatch(whole, digits):
        raise ValueError(f"{shorten(text)} is not a whole number of minor units")
    return int(re.sub(r"\D", "", digits))


def read_amount(text: str, currency: str, files_mark: str | None, *, minor: bool = False) -> int:
    digits, sign = _split(text)
    if isinstance(text, Number):
        files_mark, digits = ".", digits.removesuffix(".00")
    if minor or sign == "¢":
        return _read_minor(text, digits, sign, currency)
    # As in US$, CA$ and A$, the letters begin the currency's code.
    letters = {"R": "BRL", "NT": "TWD"}.get(sign[:-1], sign[:-1].upper())
    dollars = sign.endswith("$") and currency.startswith(letters)
    dollars &= not any(currency in codes for codes in _SIGNS.values())
    if sign and sign.upper() != currency and currency not in _SIGNS.get(sign, ()) and not dollars:
        raise ValueError(f"{shorten(text)} is not plainly an amount in {currency}")
    mark = _decimal_mark(digits) or files_mark
    if mark is None and (unclear := _UNCLEAR.fullmatch(digits)):
        if exponent(currency):
            raise ValueError(
                f"the {unclear[1]!r} in {digits} could mark thousands or decimals; "
                "pass --decimal point or --decimal comma"
            )
        mark = ".,".replace(unclear[1], "")
    whole, _, fraction = digits.partition(mark or ".")
    # Thousands, or the lakhs and crores of India.
    if not re.fullmatch(r"\d*|\d{1,3}(?:([.,' ])\d{2,3})*(?:[.,' ]\d{3})", whole):
        raise ValueError(f"{shorten(text)} is not an amount")
    return minor_units(f"{re.sub('[^0-9]', '', whole)}.{fraction}", currency)
