"""Dates as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from dateutil import parser

from dunning.importing.zones import abbreviated
from dunning.rules.times import shorten

_NUMERIC = re.compile(r"(?<![\d:./-])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_PROBES = (datetime(2004, 1, 1), datetime(2008, 3, 3))  # noqa: DTZ001


def _shown_order(text: str) -> bool | None:
    """True if this date alone shows that the day comes first, False if the month does."""
    found = _NUMERIC.search(text)
    if found is None or max(int(found[1]), int(found[3])) <= 12:
        return None
    return int(found[1]) > 12


def common_order(texts: Iterable[str]) -> bool | None:
    """Whether the day comes first, if every date that shows it agrees."""
    shown = set(map(_shown_order, texts)) - {None}
    return shown.pop() if len(shown) == 1 else None


def _day_first(text: str, files_order: bool | None) -> bool:
    found = _NUMERIC.search(text)
    if found is None or int(found[1]) == int(found[3]):
        return False
    # Nobody writes the month first with dots.
    for order in (_shown_order(text), files_order, found[2] == "." or None):
        if order is not None:
            return order
    raise LookupError(f"{found[0]} could be day or month first; pass --day-first or --month-first")


def _parse(text: str, files_order: bool | None, usual: tzinfo) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    if re.fullmatch(r"\d{10}(\d{3}|\.\d+)?", text):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if (
        not re.search(r"\d{4}", text)
        and not _NUMERIC.search(text)
        and not re.search("[a-zA-Z]", text)
    ):
        raise ValueError
    # dateutil reads "UTC+2" as POSIX does, two hours behind.
    text = re.sub(r"\b(?:UTC|GMT)(?=[+-])", "", text)
    day_first = _day_first(text, files_order)

    def zone(name: str | None, seconds: int | None) -> Any:
        return abbreviated(name, usual) if name and seconds is None else seconds

    # What the text leaves out comes from the default, so two defaults show a partial date.
    first, second = (
        parser.parse(text, default=p, dayfirst=day_first, tzinfos=zone) for p in _PROBES
    )
    if first != second:
        raise ValueError
    return first


def read_date(
    text: str, files_order: bool | None, zone: tzinfo, usual: tzinfo | None = None
) -> datetime:
    """`zone` is for a time that names none. `usual` settles an abbreviation such as CST."""
    try:
        at = _parse(
            unicodedata.normalize("NFKC", text[:100]).removeprefix("'"), files_order, usual or zone
        )
    except LookupError as error:
        raise ValueError(str(error)) from None
    except (ValueError, ArithmeticError):
        raise ValueError(f"{shorten(text)} is not a whole date, such as 2026-05-31") from None
    return at if at.tzinfo else at.replace(tzinfo=zone)
