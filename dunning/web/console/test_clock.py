"""The console's form for the test clock."""

from fastapi import APIRouter, Request, Response

from dunning.rules.fields import Id, Strict
from dunning.rules.times import Duration, spell
from dunning.web.access import require
from dunning.web.console.actions import Acting, checked
from dunning.web.console.session import form_of, go, own_page, screen
from dunning.web.test_clock import advance_once

router = APIRouter()


class _Form(Strict):
    by: Duration
    once: Id
    back: str = ""


@router.post("/advance")
async def advance(acting: Acting, request: Request) -> Response:
    require(acting.who.caller, "admin")
    form = checked(_Form, await form_of(request))
    by, back = spell(form.by), own_page(form.back)
    key = f"console:{form.once}:{by}"
    reading = await advance_once(
        acting.services,
        form.by,
        key,
        lambda work: acting.accept(work, "advance_clock", None, by, key),
    )
    if not reading.waiting:
        return go(back)
    return screen(acting.services, acting.who, "advanced", waiting=reading.waiting, back=back)
