"""The API's routes for named keys."""

from collections.abc import Awaitable, Callable

from fastapi import APIRouter, Response

from dunning import schemas
from dunning.errors import ConflictError
from dunning.store import keys
from dunning.web.access import AsAdmin, Calling, require
from dunning.web.services import PathId, Wired, Work

router = APIRouter(prefix="/v1")


async def make_key(
    asked: schemas.KeyRequest, accept: Callable[[Work, str], Awaitable[schemas.Receipt]]
) -> schemas.NewKey:
    name, role, secret = asked.name, asked.role, keys.new_secret()
    receipt = await accept(lambda i: keys.create(i, name, role, secret), f"{name}, as {role}")
    if receipt.duplicate:
        raise ConflictError(f"the key {name} was made, and cannot be shown again; revoke it")
    return schemas.NewKey(name=name, role=role, key=secret)


@router.post("/keys", status_code=201)
async def create_key(
    body: schemas.KeyRequest, accept: AsAdmin, response: Response
) -> schemas.NewKey:
    """Make a named key. This answer is the only time that it is shown."""
    response.headers["Cache-Control"] = "no-store"
    return await make_key(body, lambda work, subject: accept(work, body, subject))


@router.get("/keys")
async def list_keys(caller: Calling, services: Wired) -> schemas.Keys:
    """The named keys, without their secrets."""
    require(caller, "admin")
    return schemas.Keys(data=await keys.listed(services.database))


@router.post("/keys/{name:path}/revoke", status_code=202)
async def revoke_key(
    name: PathId, accept: AsAdmin, body: schemas.Action = schemas.Action()
) -> schemas.Receipt:
    """Stop a key from working, at once. Its console sessions end too."""
    return await accept(lambda intake: keys.revoke(intake, name), body)
