"""One subscription's page, and the mails that it was sent."""

import asyncio
import re
from collections.abc import Mapping
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response

from dunning import schemas
from dunning.errors import NotFoundError
from dunning.rules.fields import Id
from dunning.rules.state import Subscription
from dunning.store import customers, labels, mails, reads
from dunning.store.mails import SentMail
from dunning.store.signals import workflow_id
from dunning.web.console import levers
from dunning.web.console.session import Operator, SignedIn, screen
from dunning.web.pages import mail_response
from dunning.web.services import RowId, Services, Wired

TIMELINE_SHOWN = 300
# After a lever, the page waits this long for the gateway, so that it can show the result.
_PAUSES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.5, *[1] * 6)
# A link's token is known by its shape, since a template may use it without its path.
_TOKEN = re.compile(r"[\w-]{8,}\.[\w-]{43}", re.ASCII)

router = APIRouter()

SubscriptionId = Annotated[Id, Query(alias="id")]


@router.get("/subscription")
async def one_subscription(
    who: SignedIn, services: Wired, id_: SubscriptionId, after: RowId | None = None
) -> Response:
    for pause in _PAUSES if after is not None else ():
        attempt = (await reads.subscription(services.database, id_)).attempt
        if attempt is None or attempt.phase != "sending":
            break
        await asyncio.sleep(pause)
    return await subscription_screen(services, who, id_, after=after)


def _forms(
    who: Operator, state: Subscription, contact: customers.Contact, paid: list[str]
) -> dict[str, list[levers.Form]]:
    groups = {
        "Review": levers.review_forms(state),
        "Customer": levers.customer_forms(state, contact),
        "Levers": levers.lever_forms(state, paid),
    }
    return {title: [f for f in forms if who.caller.may(f.role)] for title, forms in groups.items()}


async def subscription_screen(
    services: Services,
    who: Operator,
    subscription_id: str,
    status: int = 200,
    error: str = "",
    typed: Mapping[str, str] = {},
    after: int | None = None,
) -> Response:
    """`typed` is a form that was refused. Entries that come `after` an id are a lever's result."""
    database, ui = services.database, services.settings.temporal_ui_url
    state = await reads.subscription(database, subscription_id)
    contact = await customers.contact(database, state.customer_id)
    named = await labels.read(database, state.id)
    timeline = await reads.latest_entries(database, state.id, TIMELINE_SHOWN)
    result = [
        entry for id_, entry in reversed(timeline.items()) if after is not None and id_ > after
    ]
    return screen(
        services,
        who,
        "subscription",
        status,
        error=error,
        typed=typed,
        result=None if after is None else [each for each in result if each.kind != "notice"][:8],
        s=schemas.Subscription.of(state),
        contact=contact,
        description=named.description,
        method=named.of(state.method, state),
        usual=state.usual_method if state.set_aside else None,
        link=services.links.url(state) if state.in_arrears and who.caller.may("support") else None,
        groups=_forms(who, state, contact, await reads.paid_invoices(database, state.id)),
        mails=await mails.listed(database, state.id),
        timeline=list(timeline.values()),
        cut_at=TIMELINE_SHOWN,
        temporal=ui and f"{ui.rstrip('/')}/workflows/{quote(workflow_id(state.id), safe='')}",
    )


async def _mail(who: Operator, services: Services, id_: str, number: int) -> SentMail:
    mail = await mails.read(services.database, id_, number)
    if mail is None:
        raise NotFoundError("that mail is not kept")
    if who.caller.may("support"):
        return mail
    parts = {part: _TOKEN.sub("hidden", getattr(mail, part)) for part in ("text", "html")}
    return mail.model_copy(update=parts)


@router.get("/mail")
async def one_mail(who: SignedIn, services: Wired, id_: SubscriptionId, number: RowId) -> Response:
    mail = await _mail(who, services, id_, number)
    again = levers.Form(
        "resend",
        "Send it again",
        "It is worded as things now stand, and is refused if it is no longer true.",
        fixed={"notice": mail.kind},
    )
    return screen(services, who, "mail", mail=mail, id=id_, again=again)


@router.get("/mail/body")
async def mail_body(who: SignedIn, services: Wired, id_: SubscriptionId, number: RowId) -> Response:
    mail = await _mail(who, services, id_, number)
    return mail_response(mail.html, services.translations.brand)
