"""The list of episodes, as a page and as a file."""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Query, Response

from dunning.errors import InvalidError
from dunning.importing.export import csv_text
from dunning.rules.fields import Text
from dunning.rules.money import major_units
from dunning.store import activity, episodes
from dunning.store.episodes import Order, Search
from dunning.web.console.screens import Range
from dunning.web.console.session import SignedIn, screen
from dunning.web.pages import guard_headers
from dunning.web.services import Wired

PAGE_SIZE, MAX_EXPORTED = 50, 200_000

router = APIRouter()

# Each column of the file, with the stored one that it shows if that has another name.
_COLUMNS = {
    **dict.fromkeys(("subscription_id", "customer_id", "name", "email", "outcome", "currency")),
    "owed": None,
    "recovered": "collected",
    **dict.fromkeys(("forgiven", "decline_code", "policy", "experiment", "attempts")),
    **{f"{name}_utc": name for name in ("past_due_at", "next_retry_at", "deadline", "ended_at")},
}
_AMOUNTS = {"owed", "recovered", "forgiven"}


@dataclass(frozen=True)
class _Asked:
    within: Range
    q: Text = ""
    outcome: Text = ""
    sort: Order = "past_due_at"
    way: Literal["up", "down"] = "down"

    @property
    def search(self) -> Search:
        times = (self.within.since, self.within.until)
        return Search(self.q, self.outcome or None, *times, self.sort, self.way == "down")

    def query(self, **changes: object) -> str:
        days = {"first": self.within.first, "last": self.within.last}
        given = {"q": self.q, "outcome": self.outcome, "sort": self.sort, "way": self.way}
        return urlencode({key: value for key, value in (given | days | changes).items() if value})


Asked = Annotated[_Asked, Depends()]


@router.get("/episodes")
async def episode_list(
    who: SignedIn, services: Wired, asked: Asked, page: Annotated[int, Query(ge=1, le=100_000)] = 1
) -> Response:
    database = services.database
    rows = await episodes.search(database, asked.search, (page - 1) * PAGE_SIZE, PAGE_SIZE + 1)
    found: dict[str, Any] = {"rows": rows[:PAGE_SIZE], "more": len(rows) > PAGE_SIZE}
    found["healthy"] = await episodes.without_any(database, asked.q) if asked.q else []
    return screen(services, who, "episodes", asked=asked, page=page, **found)


def _lines(rows: Sequence[Any]) -> Iterator[list[object]]:
    yield list(_COLUMNS)
    for row in rows:
        cells = ((name, row[stored or name]) for name, stored in _COLUMNS.items())
        yield [major_units(v, row["currency"]) if name in _AMOUNTS else v for name, v in cells]


@router.get("/episodes.csv")
async def episode_file(who: SignedIn, services: Wired, asked: Asked) -> Response:
    rows = await episodes.search(services.database, asked.search, 0, MAX_EXPORTED + 1)
    if len(rows) > MAX_EXPORTED:
        raise InvalidError("first", f"more than {MAX_EXPORTED:,} episodes fit; choose fewer days")
    deed = activity.Deed(who.caller.name, who.caller.via, "export", f"{len(rows):,} episodes")
    async with services.database.connection() as db:
        await activity.record(db, deed)
    text = await asyncio.to_thread(csv_text, _lines(rows))
    headers = guard_headers("frame-ancestors 'none'")
    headers["Content-Disposition"] = 'attachment; filename="episodes.csv"'
    # Without the byte-order mark, Excel reads names in the machine's old code page.
    return Response(text.encode("utf-8-sig"), headers=headers, media_type="text/csv; charset=utf-8")
