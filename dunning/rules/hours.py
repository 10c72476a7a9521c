"""The hours of the customer's day in which reminders are sent."""

import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from dunning.rules.times import shorten

# From the first time until just before the second, which may be on the next day.
Hours = tuple[time, time]

_DAY = timedelta(days=1)
# A reminder that goes early leaves this much of the hours for the mail server.
_MARGIN = timedelta(hours=1)


def _time_of_day(value: object) -> time:
    text = value.isoformat() if isinstance(value, time) else str(value).strip()
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])(:00)?", text)
    if not found:
        raise ValueError(f"{shorten(text)} is not a time of day, such as '08:00' or '20:30'")
    return time(int(found[1]) % 24, int(found[2]))


def parse_hours(value: object) -> Hours | None:
    if value is None or value is False:
        return None
    parts = re.split(r"[-\N{EN DASH}]", value) if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ValueError('must be two times of day, such as ["08:00", "20:00"]')
    opens, closes = map(_time_of_day, parts)
    if opens == closes:
        raise ValueError("must be two different times; use false to send at any hour")
    return opens, closes


def on_clock(day: date, at: time, zone: str) -> datetime:
    return datetime.combine(day, at, ZoneInfo(zone)).astimezone(UTC)


def within(hours: Hours, zone: str, at: datetime, before: datetime | None) -> datetime:
    """The first time from `at` on that is in the hours; if that is not `before`, the last one."""
    today, (opens, closes) = at.astimezone(ZoneInfo(zone)).date(), hours
    spans = [
        (on_clock(day, opens, zone), on_clock(day + _DAY * (closes < opens), closes, zone))
        for day in (today + _DAY * n for n in range(-2, 2))
    ]
    start, end = max(span for span in spans if span[0] <= at)
    if at < end:
        return at
    later = min(span[0] for span in spans if span[0] > at)
    return later if before is None or later < before else max(start, end - _MARGIN)
