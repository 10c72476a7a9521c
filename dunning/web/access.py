"""Who is calling the API, and whether they may."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Annotated
from urllib.parse import unquote

from fastapi import BackgroundTasks, Depends, Header, Request
from pydantic import BeforeValidator

from dunning.errors import ForbiddenError
from dunning.rules import inputs
from dunning.rules.fields import Id, blank_is_absent
from dunning.rules.roles import Caller, Role
from dunning.schemas import Action, Receipt, RowReceipt
from dunning.store import invoices
from dunning.store.activity import Deed
from dunning.store.inbox import Origin
from dunning.store.intake import open_intake
from dunning.web.batch import Batch
from dunning.web.services import Services, Work

# An application sends these by the thousand, and they are on the timelines.
_FAILURES = {"report_failure", "register"}
_FACTS = {"mark_paid", "update_card", "update_customer_card", "update_customer"}
_SIGNALLED_AT_ONCE = 50


async def _caller(request: Request) -> Caller:
    caller: Caller = request.scope["dunning.caller"]
    return caller


Calling = Annotated[Caller, Depends(_caller)]


def require(caller: Caller, role: Role) -> None:
    if not caller.may(role):
        raise ForbiddenError(f"this needs the role {role}, and {caller.name} has {caller.role}")


class Accept:
    """Takes in one request's input, under the name of whoever sent it."""

    def __init__(self, request: Request, later: BackgroundTasks, key: str | None) -> None:
        self._later, self.key, self._scope = later, key, request.scope
        self._fingerprint = sha256(
            unquote(self._scope["path"]).encode() + self._scope["dunning.body"]
        ).hexdigest()
        self.services: Services = request.app.state.services

    async def __call__(
        self, work: Work, by: Action = Action(), subject: str | None = None
    ) -> Receipt:
        caller: Caller = self._scope["dunning.caller"]
        shared = caller.via == "shared_key"
        # A named key says who it is. Anyone may hold the shared one, so its word has to do.
        actor = (by.actor if shared else None) or caller.name
        route = self._scope["route"].name
        routine = route in _FAILURES or (route in _FACTS and shared and not by.actor)
        deed = Deed(
            actor,
            caller.via,
            route.replace("_", " "),
            subject or next(map(unquote, self._scope["path_params"].values()), None),
            by.reason,
            claimed=by.actor if by.actor != actor else None,
        )
        origin = Origin(actor, by.reason)
        return await self.services.accept(
            work, self._later, self.key, self._fingerprint, origin, None if routine else deed
        )

    async def batch(self, rows: Sequence[object]) -> list[RowReceipt]:
        services, caller = self.services, self._scope["dunning.caller"]
        if self.key:
            async with open_intake(services.database) as intake:
                await intake.claim_key(self.key, self._fingerprint)
        batch = Batch(services, Origin(caller.name), self.key)
        receipts = await batch.accept(rows)
        # More are left to the relay, which starts workflows no faster than the workers take them.
        if len(batch.signals) <= _SIGNALLED_AT_ONCE:
            self._later.add_task(services.signals.send, batch.signals)
        return receipts

    async def lever(self, subscription_id: str, lever: inputs.Lever, by: Action) -> Receipt:
        return await self(lambda intake: intake.lever(subscription_id, lever), by)

    async def report(self, report: inputs.InvoiceReport, by: Action) -> Receipt:
        return await self(lambda intake: invoices.accept(intake, report), by)


def _accepting(role: Role) -> object:
    async def accept(
        request: Request,
        later: BackgroundTasks,
        key: Annotated[
            Id | None, BeforeValidator(blank_is_absent), Header(alias="Idempotency-Key")
        ] = None,
    ) -> Accept:
        require(request.scope["dunning.caller"], role)
        return Accept(request, later, key)

    return Depends(accept)


# No route can change anything without naming the role that it needs.
AsSupport = Annotated[Accept, _accepting("support")]
AsAdmin = Annotated[Accept, _accepting("admin")]
