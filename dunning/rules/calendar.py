"""Billing periods. Each is counted from the anchor, so a short month leaves no trace."""

from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from dunning.rules.fields import Frozen

Interval = Literal["day", "week", "month", "year"]

REMINDER_BEFORE = timedelta(days=7)
# Three years, in each unit.
MAX_COUNT: dict[Interval, int] = {"day": 1095, "week": 156, "month": 36, "year": 3}

_LONG_FROM: dict[Interval, int] = {"day": 180, "week": 25, "month": 6, "year": 1}
_MOST_DAYS: dict[Interval, int] = {"day": 1, "week": 7, "month": 31, "year": 366}


_SPELLINGS: dict[tuple[Interval, int], str] = {
    ("day", 1): "day days daily",
    ("week", 1): "week weeks weekly",
    ("week", 2): "fortnight fortnightly",
    ("month", 1): "month months monthly",
    ("month", 3): "quarter quarterly",
    ("month", 6): "semiannual semiannually halfyearly",
    ("year", 1): "year years yearly annual annually",
}


def spelled_interval(word: object) -> tuple[Interval, int] | None:
    """The unit and the count that a word such as "Quarterly" stands for."""
    plain = word.strip().lower().replace("-", "").replace("_", "") if isinstance(word, str) else ""
    return next((meant for meant, words in _SPELLINGS.items() if plain in words.split()), None)


class Calendar(Frozen):
    anchor: datetime
    interval: Interval
    count: int = 1
    timezone: str = "UTC"

    @property
    def is_long(self) -> bool:
        return self.count >= _LONG_FROM[self.interval]

    def boundary(self, index: int) -> datetime:
        """The anchor is boundary 0. The others keep its time of day on the customer's clock."""
        if index == 0:
            return self.anchor
        units = self.count * index
        one = {
            "day": relativedelta(days=1),
            "week": relativedelta(days=7),
            "month": relativedelta(months=1),
            "year": relativedelta(years=1),
        }[self.interval]
        return (self.anchor.astimezone(ZoneInfo(self.timezone)) + one * units).astimezone(UTC)

    def first_after(self, at: datetime) -> int:
        """The index of the first boundary later than `at`."""
        index = max((at - self.anchor).days // (_MOST_DAYS[self.interval] * self.count) - 1, 0)
        while self.boundary(index) <= at:
            index += 1
        return index
