"""The console's pages."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any
from urllib.parse import quote
from uuid import uuid4

from fastapi import APIRouter, Query, Response

from dunning import schemas
from dunning.errors import NotFoundError
from dunning.rules.fields import Id, Text
from dunning.rules.report import summarize
from dunning.store import customers, destinations, episodes, queue, reads
from dunning.store.signals import workflow_id
from dunning.web.console.login import Operator, SignedIn
from dunning.web.services import Services, Wired

PAGE_SIZE = 50
TIMELINE_SHOWN = 300

router = APIRouter()


def screen(
    services: Services, who: Operator, name: str, status: int = 200, **context: Any
) -> Response:
    # `once` makes a double click, or a form sent again, a repeat.
    return services.pages.render(
        f"console/{name}.html", status, who=who, once=uuid4().hex, **context
    )


@router.get("")
async def overview(
    who: SignedIn, services: Wired, days: Annotated[int, Query(ge=0, le=3650)] = 0
) -> Response:
    since = datetime.now(UTC) - timedelta(days=days) if days else None
    report = summarize(await episodes.tallies(services.database, since, None))
    return screen(services, who, "overview", report=report, days=days)


@router.get("/episodes")
async def episode_list(
    who: SignedIn,
    services: Wired,
    q: Text = "",
    outcome: Text = "",
    page: Annotated[int, Query(ge=1, le=100_000)] = 1,
) -> Response:
    offset = (page - 1) * PAGE_SIZE
    rows = await episodes.search(services.database, q, outcome or None, offset, PAGE_SIZE + 1)
    found: dict[str, Any] = {"rows": rows[:PAGE_SIZE], "more": len(rows) > PAGE_SIZE}
    found["healthy"] = await episodes.without_any(services.database, q) if q else []
    return screen(services, who, "episodes", q=q, outcome=outcome, page=page, **found)


@router.get("/queue")
async def review_queue(who: SignedIn, services: Wired) -> Response:
    items, troubles = (
        await queue.waiting(services.database, 200),
        await destinations.troubles(services.database),
    )
    return screen(services, who, "queue", queue=items, troubles=troubles)


@router.get("/subscription")
async def one_subscription(
    who: SignedIn, services: Wired, id_: Annotated[Id, Query(alias="id")]
) -> Response:
    return await subscription_screen(services, who, id_)


async def subscription_screen(
    services: Services, who: Operator, subscription_id: str, error: str = "", status: int = 200
) -> Response:
    try:
        state = await reads.subscription(services.database, subscription_id)
    except NotFoundError as missing:
        return screen(services, who, "base", 404, error=error or str(missing))
    ui = services.settings.temporal_ui_url
    return screen(
        services,
        who,
        "subscription",
        status,
        error=error,
        s=schemas.Subscription.of(state),
        state=state,
        contact=await customers.contact(services.database, state.customer_id),
        timeline=await reads.latest_entries(services.database, state.id, TIMELINE_SHOWN),
        paid_invoices=await reads.paid_invoices(services.database, state.id),
        cut_at=TIMELINE_SHOWN,
        temporal=ui and f"{ui.rstrip('/')}/workflows/{quote(workflow_id(state.id), safe='')}",
    )
