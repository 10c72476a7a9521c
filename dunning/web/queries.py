"""The API's GET routes."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BeforeValidator

from dunning import schemas
from dunning.notices.content import Content
from dunning.rules.fields import Id, Instant, blank_is_absent
from dunning.rules.report import Report
from dunning.rules.roles import Caller
from dunning.rules.state import Status, Subscription
from dunning.store import customers, holds, labels, queue, reads, reports
from dunning.web.access import Calling
from dunning.web.services import PathId, Services, Wired

router = APIRouter(prefix="/v1")

_Blank = BeforeValidator(blank_is_absent)
Bound = Annotated[Instant | None, _Blank]
Limit = Annotated[int, Query(ge=1, le=1000)]
After = Annotated[Id | None, _Blank, Query(description="The last page's `next`.")]


async def _views(
    services: Services, caller: Caller, states: list[Subscription]
) -> list[schemas.Subscription]:
    owing = {state.id: state.customer_id for state in states if state.in_arrears}
    known = await customers.contacts(services.database, owing.values()) if owing else {}
    named = await labels.read_many(services.database, list(owing)) if owing else {}
    views = []
    for state in states:
        view = schemas.Subscription.of(state)
        if state.action:
            say = services.translations.translator(known[state.customer_id])
            content = Content(say, state, named[state.id], services.database.clock.now())
            banner = schemas.Banner(
                action=state.action, message=content.banner, button=content.button
            )
            # Whoever has the link can change the customer's card.
            link = services.links.url(state) if caller.may("support") else None
            view = view.model_copy(update={"banner": banner, "recovery_url": link})
        views.append(view)
    return views


@router.get("/subscriptions")
async def list_subscriptions(
    services: Wired,
    caller: Calling,
    status: Annotated[Status | None, _Blank] = None,
    customer: Annotated[Id | None, _Blank, Query(description="An id or an email address.")] = None,
    after: After = None,
    limit: Limit = 100,
) -> schemas.SubscriptionPage:
    """Subscriptions in the order of their ids."""
    states = await reads.subscriptions(services.database, status, customer, after, limit + 1)
    more = len(states) > limit
    return schemas.SubscriptionPage(
        data=await _views(services, caller, states[:limit]),
        has_more=more,
        next=states[limit - 1].id if more else None,
    )


@router.get("/subscriptions/{subscription_id:path}/timeline")
async def get_timeline(
    subscription_id: PathId,
    services: Wired,
    after: Annotated[int, Query(ge=0, le=2**53)] = 0,
    limit: Limit = 1000,
) -> schemas.Timeline:
    """Each step with its reason, oldest first."""
    return await reads.timeline(services.database, subscription_id, after, limit)


@router.get("/subscriptions/{subscription_id:path}")
async def get_subscription(
    subscription_id: PathId, services: Wired, caller: Calling
) -> schemas.Subscription:
    """Where a subscription stands, and what happens to it next."""
    [view] = await _views(
        services, caller, [await reads.subscription(services.database, subscription_id)]
    )
    return view


@router.get("/invoices/{invoice_id:path}")
async def get_invoice(invoice_id: PathId, services: Wired) -> schemas.Invoice:
    """An invoice whose failure has been reported, and what is still owed on it."""
    return await reads.invoice(services.database, invoice_id)


@router.get("/events")
async def list_events(
    services: Wired, after: After = None, limit: Limit = 100
) -> schemas.EventPage:
    """Every event, whether or not a webhook is set. Following `next` misses none."""
    return await reads.events(services.database, after, limit)


@router.get("/queue")
async def get_queue(services: Wired, limit: Limit = 200) -> schemas.Queue:
    """What waits for a person, oldest first: endings to review, then flags."""
    return await queue.waiting(services.database, limit)


@router.get("/hold")
async def get_hold(services: Wired) -> schemas.HoldStatus:
    """Whether the service is on hold, since when, and who asked for it."""
    return await holds.status(services.database)


@router.get("/report")
async def get_report(services: Wired, since: Bound = None, until: Bound = None) -> Report:
    """Figures for the episodes whose first failure is from `since` and before `until`."""
    return await reports.report(services.database, since, until)
