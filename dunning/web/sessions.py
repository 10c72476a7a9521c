"""The API's routes for console sessions."""

from fastapi import APIRouter

from dunning import schemas
from dunning.store import sessions
from dunning.web.access import AsAdmin, Calling, require
from dunning.web.services import RowId, Wired

router = APIRouter(prefix="/v1")


@router.get("/sessions")
async def list_sessions(caller: Calling, services: Wired) -> schemas.Sessions:
    """Who is signed in to the console."""
    require(caller, "admin")
    lists = services.settings.role_lists
    return schemas.Sessions(data=await sessions.listed(services.database, lists))


@router.post("/sessions/{session_id}/end", status_code=202)
async def end_session(
    session_id: RowId, accept: AsAdmin, body: schemas.Action = schemas.Action()
) -> schemas.Receipt:
    """Sign somebody out of the console, at once. They can sign in again if they have a role."""
    name = await sessions.name_of(accept.services.database, session_id)
    return await accept(lambda intake: sessions.end(intake, session_id), body, name)
