"""What a column's title says: its name, and perhaps a time zone, a unit or a currency."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from dunning.importing.zones import is_zone
from dunning.rules.money import parse_currency

_MINOR = re.compile(
    r"¢|\b(in )?(cents?|pence|pennies|centavos|centimes|minor( units?)?|subunits?"
    r"|(smallest|lowest) (currency )?(unit|denomination))\b"
)
# So that "datepaid" and "AMOUNTDUE" fall into their words too.
_STEMS = re.compile("unpaid|paid|voided|refunded|settled|balance|amount|status", re.IGNORECASE)
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Title:
    text: str
    # Without the zone, the unit and the currency.
    words: tuple[str, ...]
    zone: str | None
    minor: bool
    currency: str | None
    # It has a sign such as $, and so says that amounts are not in cents.
    major: bool

    @property
    def key(self) -> str:
        return "".join(self.words)

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)


def words_of(text: str) -> list[str]:
    """In lower case and without accents, however they were joined."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", text)
    plain = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W_]+|¢", "".join(c for c in plain if not unicodedata.combining(c)))


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _currency(text: str) -> str | None:
    with suppress(ValueError):
        return parse_currency({"€": "EUR"}.get(text.strip(), text))
    return None


@lru_cache(maxsize=4096)
def read_title(text: str) -> Title:
    plain = unicodedata.normalize("NFKC", text[:200])
    # What follows the name, as in "Created UTC" and "amount_usd", is read as if in brackets.
    plain = re.sub(r"[ _]((?:UTC|GMT|utc|gmt)[-+\d:]*|[A-Z]{3,4}|usd|eur|gbp)$", _bracket, plain)
    zone = currency = None
    for remark in _REMARK.findall(plain):
        unit = _MINOR.sub("", remark.lower()).strip(" ,").removeprefix("in ")
        zone = remark if is_zone(remark) else zone
        currency = _currency(unit) or currency
        if zone == remark or _currency(unit) or not words_of(unit):
            unit = " cents " * bool(_MINOR.search(remark.lower()))
            plain = re.sub(rf"[(\[]{re.escape(remark)}[)\]]", unit, plain)
    name = " ".join(words_of(_STEMS.sub(r" \g<0> ", plain.replace("#", " number "))))
    minor = bool(_MINOR.search(name))
    major = not minor and bool(re.search("[$€£]", text))
    return Title(text, tuple(_MINOR.sub("", name).split()), zone, minor, currency, major)


def _bracket(found: re.Match[str]) -> str:
    # "ALL" and "TOP" are currencies too, but likelier to be words.
    remark = is_zone(found[1]) or (_currency(found[1]) and found[1] not in {"ALL", "TOP", "TRY"})
    return f" ({found[1]})" if remark else found[0]
