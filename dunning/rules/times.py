"""Durations and instants, as people write and read them."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

LONGEST = timedelta(days=3650)

_SECONDS = {"w": 604800, "d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = re.compile(r"([0-9]{1,10})\s*([wdhms])\s*")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    # "1M" is left to be refused: its author may well mean a month, and would get a minute.
    text = re.sub("[WDHS]", lambda m: m[0].lower(), value.strip()) if isinstance(value, str) else ""
    if not text or _PART.sub("", text):
        raise ValueError(
            f'{shorten(value)} is not a duration; write "90s", "30m", "36h", "2d", "1w" or "1d12h"'
        )
    seconds = sum(int(count) * _SECONDS[unit] for count, unit in _PART.findall(text))
    if seconds > LONGEST.total_seconds():
        raise ValueError(f"{shorten(value)} is longer than the limit of {spell(LONGEST)}")
    return timedelta(seconds=seconds)


@lru_cache(maxsize=256)  # Each state that is stored spells its whole policy.
def spell(duration: timedelta) -> str:
    """Write a duration the way `parse_duration` reads it, to the second."""
    left, parts = round(duration.total_seconds()), []
    for unit in "dhms":
        count, left = divmod(left, _SECONDS[unit])
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts) or "0d"


def roughly(duration: timedelta) -> str:
    """To the minute, unless it is shorter than one."""
    seconds = max(1, int(duration.total_seconds()))
    return spell(timedelta(seconds=seconds - seconds % 60 or seconds))


def when(at: datetime) -> str:
    at = at.astimezone(UTC)
    return f"{at.day} {_MONTHS[at.month - 1]} {at.year} {at.hour:02}:{at.minute:02} UTC"


def shorten(value: object) -> str:
    """Quote outside input for an error message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


Duration = Annotated[
    timedelta,
    PlainValidator(parse_duration),
    PlainSerializer(spell, return_type=str),
    WithJsonSchema({"type": "string", "examples": ["2d", "1d12h"]}),
]
