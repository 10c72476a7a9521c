"""Field types for everything that comes from outside, and errors that name the field."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any
from uuid import UUID
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from dunning.rules.money import MAX_AMOUNT, in_use, parse_currency
from dunning.rules.times import shorten

MAX_ID_BYTES = 255
LAST_YEAR = 2199


def suggest(word: str, choices: Iterable[str]) -> str:
    known = sorted(choices)
    close = get_close_matches(word[:80].lower(), known, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"expected one of: {', '.join(known)}" if known else "none is expected here"


def _identifier(value: str) -> str:
    if any(unicodedata.category(c) in {"Cc", "Cs", "Zl", "Zp"} for c in value):
        raise ValueError("must not contain NUL, line breaks or other control characters")
    if len(value.encode()) > MAX_ID_BYTES:
        raise ValueError(f"must be at most {MAX_ID_BYTES} bytes long")
    if value != value.strip():
        raise ValueError("must not begin or end with a space")
    if value in {".", ".."}:
        raise ValueError("cannot be used in a URL")
    return value


def _text(value: str) -> str:
    if any(c == "\0" or unicodedata.category(c) == "Cs" for c in value):
        raise ValueError("must not contain NUL or broken Unicode")
    return value.strip()


def _amount(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(
            f"must be a whole number of minor units (2900 for 29.00 USD), not {shorten(value)}"
        )
    return value


def parse_code(value: str) -> str:
    code = re.sub(r"[\s-]+", "_", value.strip().lower())
    if not re.fullmatch(r"[a-z0-9_.:]{1,100}", code):
        raise ValueError(f"{shorten(value)} is not a code such as 'insufficient_funds'")
    return code


def parse_instant(value: object) -> datetime:
    hint = "write it like 2026-05-01T09:30:00Z or 2026-05-01T11:30:00+02:00"
    try:
        at = value if isinstance(value, datetime) else None
        # Unix times in seconds and in milliseconds do not overlap within the years allowed.
        if unix := re.fullmatch(r"([0-9]{9,10}|[0-9]{12,13})(\.[0-9]+)?", str(value).strip()):
            at = datetime.fromtimestamp(float(unix[0]) / (1000 if len(unix[1]) > 10 else 1), UTC)
        elif isinstance(value, str):
            at = datetime.fromisoformat(value.strip().upper())
    except ValueError:
        at = None
    if at is None:
        raise ValueError(f"{shorten(value)} is not an RFC 3339 time; {hint}")
    if at.utcoffset() is None:
        raise ValueError(f"{at.isoformat()} has no time zone; {hint}")
    if not 2000 <= at.year <= LAST_YEAR:
        raise ValueError(f"the year {at.year} is outside 2000 to {LAST_YEAR}")
    return at.astimezone(UTC)


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if name != "localtime"}


def parse_zone(value: str) -> str:
    name = _zones().get(value.strip().lower())
    if name is None:
        raise ValueError(f"{shorten(value)} is not an IANA time zone, such as 'Europe/Berlin'")
    return name


def blank_is_absent(value: object) -> object:
    return None if isinstance(value, str) and not value.strip() else value


def _digits(value: object) -> object:
    return str(value) if type(value) is int or isinstance(value, UUID) else value


def _code_digits(value: object) -> object:
    """The card networks' codes have two digits, and a program's integer has lost the zero."""
    return f"{value:02}" if type(value) is int and value >= 0 else value


Id = Annotated[
    str,
    Field(min_length=1, max_length=MAX_ID_BYTES),
    AfterValidator(_identifier),
    BeforeValidator(_digits),
]
Text = Annotated[str, Field(max_length=500), AfterValidator(_text)]
Amount = Annotated[int, Field(ge=0, le=MAX_AMOUNT), BeforeValidator(_amount)]
PositiveAmount = Annotated[int, Field(gt=0, le=MAX_AMOUNT), BeforeValidator(_amount)]
Currency = Annotated[str, AfterValidator(parse_currency)]
CurrencyInUse = Annotated[Currency, AfterValidator(in_use)]
Code = Annotated[str, AfterValidator(parse_code), BeforeValidator(_code_digits)]
OptionalCode = Annotated[Code | None, BeforeValidator(blank_is_absent)]
Instant = Annotated[datetime, BeforeValidator(parse_instant)]
Zone = Annotated[str, AfterValidator(parse_zone)]


class Frozen(BaseModel):
    """A stored value. It passes over keys it does not know, so that releases can overlap."""

    model_config = ConfigDict(frozen=True)


class Strict(BaseModel):
    """A value that a person wrote. An unknown key is a mistake, and is named."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise at_key(str(key), f"unknown key; {suggest(str(key), cls.model_fields)}")
        return data


def without_blanks(data: Any, model: type[BaseModel]) -> Any:
    """Programs send `""` or null for what they do not have."""
    if not isinstance(data, dict):
        return data
    optional = {name for name, field in model.model_fields.items() if not field.is_required()}
    return {k: v for k, v in data.items() if k not in optional or blank_is_absent(v) is not None}


def at_key(key: str, message: str) -> PydanticCustomError:
    """An error raised for a whole model that is reported against one of its keys."""
    printable = key[:80] if key.isprintable() else shorten(key)
    return PydanticCustomError("at_key", "{message}", {"key": printable, "message": message})


def faults(errors: Iterable[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """Turn pydantic's errors into (dotted field, message) pairs."""
    found = []
    for error in errors:
        path = [str(part) for part in error["loc"] if part != "[key]"]
        if error["type"] == "at_key":
            path.append(error["ctx"]["key"])
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if error["type"] in {"model_type", "model_attributes_type"}:
            message = "should be an object with named keys"
        found.append((".".join(path), "is required" if error["type"] == "missing" else message))
    return found


def explain(error: ValidationError) -> str:
    return "; ".join(f"{key}: {text}" if key else text for key, text in faults(error.errors()))
