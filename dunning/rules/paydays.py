"""When a customer is likely to have money again."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

PAYDAY_HOUR = 10


def first_payday(days: Sequence[int], zone: str, start: datetime) -> datetime:
    """The first 10:00 on one of `days` in `zone`, from `start` on."""
    tz = ZoneInfo(zone)
    local = start.astimezone(tz)
    mornings = []
    for ahead in (0, 1):
        year, month = divmod(local.year * 12 + local.month - 1 + ahead, 12)
        last = monthrange(year, month + 1)[1]
        mornings += [datetime(year, month + 1, min(d, last), PAYDAY_HOUR, tzinfo=tz) for d in days]
    return min(at for at in mornings if at >= start).astimezone(UTC)
