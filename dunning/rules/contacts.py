"""Contact details and web addresses, as programs and people write them."""

import re
from contextlib import suppress
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from dunning.rules.fields import Text
from dunning.rules.times import shorten

_NAMED = re.compile(r'(?:"([^"]*)"|([^<>@"]*)) *<([^<>]*)>')


def _web_address(value: str) -> str:
    value = value.strip()
    with suppress(ValueError):
        parts = urlsplit(value)
        good = parts.scheme in {"http", "https"} and parts.hostname and parts.port != 0
        if good and value.isprintable() and " " not in value:
            return value
    raise ValueError("must be an http:// or https:// address")


def name_in(email: Any) -> str | None:
    """The name in `Ann <ann@example.com>`."""
    named = _NAMED.fullmatch(email.strip()[:500]) if isinstance(email, str) else None
    return (named[1] or named[2] or "").strip() or None if named else None


def _email(value: str) -> str:
    named = _NAMED.fullmatch(value)
    address = named[3].strip() if named else value.removeprefix("mailto:")
    atom = r'[^\s@<>(),;:\\"\[\]]+'
    if len(address) > 254 or not value.isprintable() or not re.fullmatch(f"{atom}@{atom}", address):
        raise ValueError(f"{shorten(value)} is not a single email address")
    return address


def _locale(value: str) -> str:
    # POSIX adds a character set and a variant, as in de_DE.UTF-8@euro.
    found = re.fullmatch(r"([A-Za-z]{2,3}(?:[-_][A-Za-z0-9]{1,8}){0,5})(\.[\w-]+)?(@\w+)?", value)
    if not found:
        raise ValueError(f"{shorten(value)} is not a locale, such as 'en' or 'de-CH'")
    return found[1].replace("_", "-")


WebAddress = Annotated[str, Field(max_length=2000), AfterValidator(_web_address)]
Email = Annotated[Text, AfterValidator(_email)]
Locale = Annotated[Text, AfterValidator(_locale)]


def _last_digits(value: Any) -> str:
    # What is refused is not quoted, since it may be a whole card number.
    text = f"{value:04}" if type(value) is int else value
    found = (
        re.fullmatch(r"[*•xX. -]*?([0-9A-Za-z]{2,4})", text.strip()[:40])
        if isinstance(text, str)
        else None
    )
    if not found:
        raise ValueError("must be the last two to four characters of the number, and no more")
    return found[1]


def _year(value: int) -> int:
    year = value + 2000 if 0 <= value < 100 else value
    if not 2000 <= year < 2200:
        raise ValueError("must be a year such as 2028 or 28")
    return year


LastDigits = Annotated[str, BeforeValidator(_last_digits)]
ExpiryMonth = Annotated[int, Field(ge=1, le=12)]
ExpiryYear = Annotated[int, AfterValidator(_year)]
Copies = Annotated[
    list[Email],
    Field(max_length=10),
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]
