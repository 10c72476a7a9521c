"""The console's page of named keys and open sessions, for admins."""

from typing import Any, get_args

from fastapi import APIRouter, Request, Response

from dunning.errors import RejectedError
from dunning.rules.fields import Id, Strict
from dunning.rules.roles import Role
from dunning.schemas import KeyRequest, Receipt
from dunning.store import keys, sessions
from dunning.web.access import require
from dunning.web.console.actions import Acting, checked
from dunning.web.console.session import Operator, SignedIn, form_of, go, screen
from dunning.web.keys import make_key
from dunning.web.services import RowId, Services, Wired

router = APIRouter(prefix="/access")


class _Revocation(Strict):
    name: Id
    sure: bool = False


class _Ending(Strict):
    session_id: RowId


async def _page(services: Services, who: Operator, status: int = 200, **said: Any) -> Response:
    return screen(
        services,
        who,
        "access",
        status,
        keys=await keys.listed(services.database),
        sessions=await sessions.listed(services.database, services.settings.role_lists),
        roles=get_args(Role),
        back="/console/access",
        **said,
    )


async def _after(acting: Acting, receipt: Receipt) -> Response:
    if receipt.duplicate:
        return await _page(acting.services, acting.who, error=f"Nothing changed. {receipt.why}")
    return go("/console/access")


@router.get("")
async def keys_and_sessions(who: SignedIn, services: Wired) -> Response:
    require(who.caller, "admin")
    return await _page(services, who)


@router.post("/keys")
async def create_key(acting: Acting, request: Request) -> Response:
    require(acting.who.caller, "admin")
    fields = await form_of(request)
    try:
        asked = checked(KeyRequest, {name: value.strip() for name, value in fields.items()})
        made = await make_key(
            asked, lambda work, subject: acting.accept(work, "create_key", subject=subject)
        )
    except RejectedError as error:
        return await _page(
            acting.services, acting.who, error.status, error=str(error), typed=fields
        )
    return await _page(acting.services, acting.who, 201, made=made)


@router.post("/revoke")
async def revoke_key(acting: Acting, request: Request) -> Response:
    require(acting.who.caller, "admin")
    form = checked(_Revocation, await form_of(request))
    if not form.sure:
        error = "This cannot be undone, so tick the box to confirm it."
        return await _page(acting.services, acting.who, 422, error=error)
    receipt = await acting.accept(
        lambda intake: keys.revoke(intake, form.name), "revoke_key", subject=form.name
    )
    return await _after(acting, receipt)


@router.post("/end")
async def end_session(acting: Acting, request: Request) -> Response:
    require(acting.who.caller, "admin")
    session_id = checked(_Ending, await form_of(request)).session_id
    name = await sessions.name_of(acting.services.database, session_id)
    receipt = await acting.accept(
        lambda intake: sessions.end(intake, session_id), "end_session", subject=name
    )
    return await _after(acting, receipt)
