"""The console's overview, its queue, and the list of who did what."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BeforeValidator, Field

from dunning.errors import InvalidError
from dunning.rules.fields import Text, blank_is_absent
from dunning.store import activity, destinations, queue, reports
from dunning.web.console.session import SignedIn, screen
from dunning.web.services import RowId, Wired

_ACTIVITY_SHOWN = 100

router = APIRouter()

_Day = Annotated[
    Annotated[date, Field(ge=date(2000, 1, 1), le=date(2199, 12, 31))] | None,
    BeforeValidator(blank_is_absent),
]


@dataclass(frozen=True)
class Days:
    """A range of days in UTC, both ends included."""

    first: _Day = None
    last: _Day = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.last < self.first:
            raise InvalidError("last", "is before the first day")

    @property
    def since(self) -> datetime | None:
        return datetime.combine(self.first, time(), UTC) if self.first else None

    @property
    def until(self) -> datetime | None:
        return datetime.combine(self.last + timedelta(days=1), time(), UTC) if self.last else None


Range = Annotated[Days, Depends()]


@router.get("")
async def overview(
    who: SignedIn, services: Wired, asked: Range, days: Annotated[int, Query(ge=0, le=3650)] = 0
) -> Response:
    today = services.database.clock.now().date()
    within = Days(today - timedelta(days=days)) if days else asked
    report = await reports.report(services.database, within.since, within.until)
    return screen(services, who, "overview", report=report, days=days, within=within)


@router.get("/queue")
async def review_queue(who: SignedIn, services: Wired) -> Response:
    items = await queue.waiting(services.database, 200)
    troubles = await destinations.troubles(services.database)
    return screen(services, who, "queue", queue=items, troubles=troubles)


@router.get("/activity")
async def who_did_what(
    who: SignedIn, services: Wired, actor: Text = "", before: RowId | None = None
) -> Response:
    rows = await activity.latest(services.database, actor or None, before, _ACTIVITY_SHOWN + 1)
    more = len(rows) > _ACTIVITY_SHOWN
    return screen(services, who, "activity", rows=rows[:_ACTIVITY_SHOWN], more=more, actor=actor)
