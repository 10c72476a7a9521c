"""Time zones as exports name them: by an abbreviation in a cell, or in a column's title."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from dunning.clock import real_time
from dunning.rules.fields import parse_zone

# For each region, its abbreviations with their hours from UTC. CST, IST, BST and AST are left out,
# since each has several large regions.
_REGIONS: dict[str, dict[str, float | None]] = {
    "America/Los_Angeles": {"PST": -8, "PDT": -7, "PT": None},
    "America/Denver": {"MST": -7, "MDT": -6, "MT": None},
    "America/Chicago": {"CDT": -5, "CT": None},
    "America/New_York": {"EST": -5, "EDT": -4, "ET": None},
    "America/Anchorage": {"AKST": -9, "AKDT": -8},
    "Pacific/Honolulu": {"HST": -10},
    "America/Sao_Paulo": {"BRT": -3},
    "Europe/Lisbon": {"WET": 0, "WEST": 1},
    "Europe/Berlin": {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    "Europe/Athens": {"EET": 2, "EEST": 3},
    "Europe/Moscow": {"MSK": 3},
    "Africa/Johannesburg": {"SAST": 2},
    "Asia/Singapore": {"SGT": 8, "HKT": 8},
    "Asia/Tokyo": {"JST": 9, "KST": 9},
    "Australia/Perth": {"AWST": 8},
    "Australia/Sydney": {"AEST": 10, "AEDT": 11},
    "Pacific/Auckland": {"NZST": 12, "NZDT": 13},
}
_KNOWN = {
    name: (region, hours) for region, names in _REGIONS.items() for name, hours in names.items()
}
_UNCLEAR = {"CST", "IST", "BST", "AST", "GST"}


def _in_zone(name: str, zone: tzinfo) -> timedelta | None:
    """The offset that the abbreviation has in that zone, in winter or in summer."""
    seasons = (datetime(real_time().year, month, 15, tzinfo=zone) for month in (1, 7))
    return next((at.utcoffset() for at in seasons if at.tzname() == name), None)


def abbreviated(name: str, usual: tzinfo) -> tzinfo:
    """The zone of one time. `usual` is the one that the person has named, which goes first."""
    if (offset := _in_zone(name, usual)) is not None:
        return timezone(offset)
    if name not in _KNOWN:
        raise LookupError(f"the zone {name} is not clear; name its region with --timezone")
    region, hours = _KNOWN[name]
    return ZoneInfo(region) if hours is None else timezone(timedelta(hours=hours))


def in_title(text: str, usual: tzinfo) -> tzinfo | None:
    """The zone of a whole column, if this part of its title names one."""
    name = text.strip().upper()
    if found := re.fullmatch(r"(?:UTC|GMT|Z)? ?(?:([+-])(1[0-4]|0?\d):?([0-5]\d)?)?", name):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if name else None
    if name in _UNCLEAR or name in _KNOWN:
        # A title says PST all the year round.
        if _in_zone(name, usual) is not None:
            return usual
        return ZoneInfo(_KNOWN[name][0]) if name in _KNOWN else abbreviated(name, usual)
    with suppress(ValueError):
        return ZoneInfo(parse_zone(text.strip().replace(" ", "_"))) if "/" in name else None
    return None


def is_zone(text: str) -> bool:
    return text.strip().upper() in _UNCLEAR or in_title(text, UTC) is not None
