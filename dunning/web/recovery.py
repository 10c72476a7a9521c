"""The customer's recovery page. A GET changes nothing, since mail scanners open links."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, BackgroundTasks, Form, Request, Response
from fastapi.responses import RedirectResponse

from dunning.errors import BusyError, ConflictError, NotFoundError
from dunning.gateways.portal import PortalError
from dunning.gateways.sandbox import TEST_CARDS
from dunning.notices.compose import title_key
from dunning.notices.content import Content, RenewalContent
from dunning.notices.translations import Translator
from dunning.rules.customer_requests import open_days, why_no_try
from dunning.rules.inputs import Authenticate, ChooseDay, InvoicePaid, Lever, TryAgain
from dunning.rules.renewals import needs_new_card
from dunning.rules.state import Subscription
from dunning.schemas import PaymentMethod
from dunning.store import customers, invoices, labels, reads
from dunning.store.customers import Contact
from dunning.store.database import UnavailableError
from dunning.store.inbox import CUSTOMER
from dunning.store.intake import Intake
from dunning.store.labels import Labels
from dunning.web.pages import guard_headers
from dunning.web.services import Services, Wired

router = APIRouter(include_in_schema=False)

# After the return from a card form, how many reloads wait for word of the new card.
_RETURN_CHECKS = 6


@dataclass(frozen=True)
class _Visit:
    services: Services
    state: Subscription
    say: Translator
    labels: Labels
    expired: bool

    def page(self, title: str, status: int = 200, **context: Any) -> Response:
        return _page(self.services, self.say, title, status, **context)

    @property
    def now(self) -> datetime:
        return self.services.database.clock.now()

    @property
    def can_mail(self) -> bool:
        settings = self.services.settings
        reaches = self.services.mailbox or settings.smtp_url or settings.notices_url
        return bool(reaches) and self.state.notices_on


def _page(services: Services, say: Translator, title: str, status: int, **context: Any) -> Response:
    if "content" in context:
        # What a page that was overridden for 0.2.0 calls it.
        context["story"] = context["content"]
    return services.pages.render("recovery.html", status, say=say, title=say(title), **context)


async def _visit(request: Request, services: Services, token: str) -> _Visit | Response:
    asked = re.split("[,;]", request.headers.get("accept-language", "")[:20])[0]
    stranger = services.translations.translator(Contact(locale=asked))
    try:
        claim = services.links.read(token)
        state = claim and await reads.subscription(services.database, claim.subscription_id)
        if not claim or not state or not claim.fits(state):
            raise NotFoundError
        contact = await customers.contact(services.database, state.customer_id)
        named = await labels.read(services.database, state.id)
    except NotFoundError:
        return _page(services, stranger, "page_invalid", 404, lead="page_invalid_lead")
    except UnavailableError:
        return _page(services, stranger, "page_unavailable", 503, lead="page_unavailable_lead")
    return _Visit(services, state, services.translations.translator(contact), named, claim.expired)


def _count(request: Request, name: str) -> int | None:
    text = request.query_params.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 10 else None


@router.get("/recover/{token}")
async def show(token: str, request: Request, services: Wired) -> Response:
    visit = await _visit(request, services, token)
    if isinstance(visit, Response):
        return visit
    if visit.expired:
        return visit.page("page_expired", 410, lead="page_expired_lead", renew=visit.can_mail)
    state = visit.state
    content = Content(visit.say, state, visit.labels, visit.now)
    if not (state.in_arrears or needs_new_card(state)):
        settled = "title_recovered" if state.receipt else "page_settled"
        return visit.page(
            "title_canceled" if state.status == "canceled" else settled, content=content
        )

    # `card` is the card's version when the customer left for the form.
    left_with, checks = _count(request, "card"), _count(request, "checks") or 0
    after = request.query_params.get("after")
    if state.attempt:
        return await _under_way(visit, after, back_from_form=left_with is not None)
    if left_with == state.card_version and checks < _RETURN_CHECKS:
        again = f"?card={left_with}&checks={checks + 1}"
        return visit.page("page_checking", lead="page_checking_lead", refresh=2, onward=again)
    if not state.in_arrears:
        ahead = RenewalContent(visit.say, state, visit.labels, visit.now)
        return visit.page(
            "title_card_expiring", content=ahead, action="update_card", may_try=False, refusal=None
        )
    new_card = left_with is not None and left_with < state.card_version
    tried = new_card or (after or "").startswith(("asked", "att_"))
    return _owing(visit, content, "tried" if tried else after)


def _awaits_authentication(state: Subscription) -> bool:
    attempt = state.attempt
    return (
        attempt is not None and attempt.trigger == "authentication" and attempt.phase != "sending"
    )


async def _under_way(visit: _Visit, after: str | None, *, back_from_form: bool) -> Response:
    state, bank = visit.state, None
    # The bank sends the customer back with the attempt's id. Another invoice's may have followed.
    been_there = state.attempt and after == state.attempt.id
    if _awaits_authentication(state) and not (been_there or back_from_form):
        with suppress(PortalError):
            bank = await visit.services.portal.payment_page(state)
    if bank and after == "asked":
        return visit.page("page_leaving", refresh=0, onward=bank, leaving=True)
    if bank:
        return visit.page("button_authenticate", onward=bank, leaving=True, other_card=True)
    slow = state.attempt and state.attempt.phase != "sending"
    pause = (3 if _awaits_authentication(state) else 10) if slow else 1
    return visit.page("page_confirming", lead="page_confirming_lead", refresh=pause)


def _owing(visit: _Visit, content: Content, after: str | None) -> Response:
    """`after` is what the customer has just done."""
    state, now = visit.state, visit.now
    if after == "tried" and not state.wanted:
        title = "page_declined"
    elif after == "day" and state.episode and state.episode.chosen_at:
        title = "page_day_chosen"
    else:
        title = title_key("ended" if state.status == "unpaid" else "payment_failed", state)
    days = {day: visit.say.date(at, "full") for day, at in open_days(state, now).items()}
    zone = ZoneInfo(state.episode.timezone if state.episode else "UTC")
    return visit.page(
        title,
        content=content,
        action=state.action,
        may_try=not why_no_try(state, now),
        days=days,
        planned=state.next_retry_at and state.next_retry_at.astimezone(zone).date(),
        refusal=f"page_{after}" if after in {"no_try", "no_day"} else None,
    )


@router.post("/recover/{token}")
async def act(
    token: str,
    request: Request,
    services: Wired,
    later: BackgroundTasks,
    step: Annotated[str, Form()] = "",
    day: Annotated[str, Form()] = "",
) -> Response:
    visit = await _visit(request, services, token)
    if isinstance(visit, Response):
        return visit
    state = visit.state
    if visit.expired and step == "new_link" and visit.can_mail:
        try:
            await services.accept(
                lambda intake: intake.link_request(state.id), later, origin=CUSTOMER
            )
        except BusyError:
            return visit.page("page_link_sent", 429, lead="page_link_too_soon_lead")
        return visit.page("page_link_sent", lead="page_link_sent_lead")
    may_act = state.in_arrears or (needs_new_card(state) and step in {"update_card", *TEST_CARDS})
    gives_up = step == "update_card" and _awaits_authentication(state)
    if visit.expired or not may_act or (state.attempt and not gives_up):
        return _back("?")
    if step == "authenticate" and services.settings.gateway == "stripe_payments":
        return _back(f"?after={'asked' if await _ask(visit, Authenticate(), later) else 'no_try'}")
    if step == "try_again":
        return _back(f"?after={'tried' if await _ask(visit, TryAgain(), later) else 'no_try'}")
    if step == "choose_day":
        with suppress(ValueError):
            if await _ask(visit, ChooseDay(day=date.fromisoformat(day)), later):
                return _back("?after=day")
        return _back("?after=no_day")
    if services.settings.gateway == "sandbox":
        return await _sandbox(visit, step, later)
    return await _hand_over(visit, step)


async def _ask(visit: _Visit, request: Lever, later: BackgroundTasks) -> bool:
    try:
        await visit.services.accept(
            lambda intake: intake.lever(visit.state.id, request), later, origin=CUSTOMER
        )
    except (ConflictError, BusyError):
        return False
    return True


def _back(query: str) -> Response:
    return RedirectResponse(query, 303, guard_headers("frame-ancestors 'none'"))


async def _hand_over(visit: _Visit, step: str) -> Response:
    services, state = visit.services, visit.state
    if not services.links.public_url:
        return visit.page("page_unavailable", 503, lead="page_unavailable_lead", back=True)
    brief = services.links.brief_url(state)
    try:
        url = await services.portal.payment_page(state) if step != "update_card" else None
        url = url or await services.portal.card_form(state, f"{brief}?card={state.card_version}")
    except PortalError:
        url = None
    if url is None:
        return visit.page("page_unavailable", 503, lead="page_unavailable_lead", back=True)
    # Not a redirect: browsers hold every hop after a form to our policy, which names only us.
    return visit.page("page_leaving", refresh=0, onward=url, leaving=True)


async def _sandbox(visit: _Visit, step: str, later: BackgroundTasks) -> Response:
    state = visit.state

    async def work(intake: Intake) -> None:
        if step == "paid":
            await invoices.accept(intake, InvoicePaid(invoice_id=state.open_invoices[0].id))
        else:
            await intake.card(state.id, PaymentMethod(id=step))

    if step != "paid" and step not in TEST_CARDS:
        return visit.page(
            "button_update_card", test_cards=TEST_CARDS, back=True, owing=state.in_arrears
        )
    await visit.services.accept(work, later, origin=CUSTOMER)
    return _back("?" if step == "paid" else f"?card={state.card_version}")
