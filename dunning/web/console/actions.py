"""The console's forms: every lever, recorded under the operator's name."""

import json
from hashlib import sha256
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, BackgroundTasks, Request, Response
from pydantic import Field, TypeAdapter, ValidationError

from dunning.errors import InvalidError, RejectedError
from dunning.rules import inputs
from dunning.rules.fields import Code, Id, Instant, OptionalCode, Strict, Text, explain
from dunning.rules.money import minor_units
from dunning.rules.state import Method
from dunning.schemas import Reversal
from dunning.store import customers, holds, invoices, queue, redelivery, snapshots
from dunning.store.inbox import Origin
from dunning.store.intake import Intake
from dunning.web.console.login import SignedIn, form_of, go
from dunning.web.console.screens import screen, subscription_screen
from dunning.web.services import RowId, Services, Wired, Work

router = APIRouter()

_LEVER: TypeAdapter[inputs.Lever] = TypeAdapter(
    Annotated[inputs.Lever, Field(discriminator="type")]
)


class _Form(Strict):
    id: Id
    lever: Code
    once: Id
    reason: Text | None = None
    at: Instant | None = None
    until: Instant | None = None
    decision: inputs.Decision | None = None
    plan: Id | None = None
    method: Id | None = None
    invoice_id: Id | None = None
    amount: Text = ""
    attempt_id: Id | None = None
    event_id: Id | None = None
    outcome: inputs.Settlement | None = None
    decline_code: OptionalCode = None
    flag: RowId = 0
    sure: bool = False


def _read(fields: dict[str, str]) -> _Form:
    given = {key: value.strip() for key, value in fields.items() if value.strip()}
    # The browser's date picker gives no zone, and the page says that it means UTC.
    return _Form.model_validate(given | {k: f"{given[k]}Z" for k in ("at", "until") if k in given})


async def _work(services: Services, form: _Form) -> Work:
    final = form.lever in {"revoke", "erase", "settle"} or (form.lever == "cancel" and not form.at)
    if final and not form.sure:
        raise InvalidError("sure", "this cannot be undone, so tick the box to confirm it")
    if form.lever == "settle" and form.attempt_id and form.outcome:
        return await services.settle(form.attempt_id, form.outcome)
    return lambda intake: _do(services, intake, form)


async def _do(services: Services, intake: Intake, form: _Form) -> None:
    snapshot = await snapshots.read(intake.db, form.id, None, form.invoice_id)
    if snapshot is None:
        raise InvalidError("id", "is not a known subscription")
    state, invoice_id = snapshot.state, form.invoice_id
    if form.lever == "revoke":
        await intake.fact(form.id, inputs.Revoke())
    elif form.lever == "erase":
        await customers.erase(intake, state.customer_id or "")
    elif form.lever == "resolve":
        await queue.resolve(intake, form.flag)
    elif form.lever == "redeliver":
        await redelivery.redeliver(intake, None, form.id)
    elif form.lever == "skip" and form.event_id:
        await redelivery.skip_event(intake, form.event_id)
    elif form.lever == "update_card":
        await intake.card(form.id, Method(id=form.method))
    elif form.lever == "paid" and invoice_id:
        part = _amount(form.amount, state.currency or "") if form.amount else None
        await invoices.accept(intake, inputs.InvoicePaid(invoice_id=invoice_id, amount=part))
    elif form.lever == "reversed" and invoice_id:
        invoice = state.invoice(invoice_id)
        part = _amount(form.amount, invoice.currency) if form.amount and invoice else None
        reversal = Reversal(amount=part, decline_code=form.decline_code, reversed_at=form.at)
        await services.reverse(invoice_id, reversal)(intake)
    elif form.lever == "void" and invoice_id:
        await invoices.accept(intake, inputs.InvoiceVoided(invoice_id=invoice_id))
    elif form.lever == "credit" and invoice_id:
        amount = _amount(form.amount, state.currency or "")
        await invoices.accept(intake, inputs.InvoiceCredited(invoice_id=invoice_id, amount=amount))
    else:
        fields = form.model_dump(exclude_none=True)
        await intake.lever(form.id, _LEVER.validate_python(fields | {"type": form.lever}))


def _amount(text: str, currency: str) -> int:
    try:
        amount = minor_units(text, currency)
    except ValueError as error:
        raise InvalidError("amount", str(error)) from None
    if not amount:
        raise InvalidError("amount", "must be more than zero")
    return amount


@router.post("/act")
async def act(who: SignedIn, request: Request, services: Wired, later: BackgroundTasks) -> Response:
    fields = await form_of(request)
    try:
        form = _read(fields)
    except ValidationError as error:
        return screen(services, who, "base", 422, error=explain(error))
    key = f"console:{sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()}"
    try:
        origin = Origin(who.name, form.reason)
        receipt = await services.accept(await _work(services, form), later, key, origin=origin)
    except ValidationError as error:
        return await subscription_screen(services, who, form.id, explain(error), 422)
    except RejectedError as error:
        return await subscription_screen(services, who, form.id, str(error), error.status)
    if receipt.ignored and receipt.why:
        return await subscription_screen(services, who, form.id, receipt.why)
    here = f"/console/subscription?{urlencode({'id': form.id})}"
    return go("/console/queue" if form.lever in {"resolve", "redeliver", "skip"} else here)


class _HoldForm(Strict):
    lever: Literal["hold", "release"]
    reason: Text | None = None


@router.post("/hold")
async def hold_or_release(
    who: SignedIn, request: Request, services: Wired, later: BackgroundTasks
) -> Response:
    try:
        form = _HoldForm.model_validate(await form_of(request))
    except ValidationError as error:
        return screen(services, who, "base", 422, error=explain(error))
    work = holds.hold if form.lever == "hold" else holds.release
    await services.accept(work, later, origin=Origin(who.name, form.reason or None))
    return go("/console")


@router.post("/redeliver")
async def redeliver_everything(
    who: SignedIn, request: Request, services: Wired, later: BackgroundTasks
) -> Response:
    await form_of(request)
    await services.accept(
        lambda intake: redelivery.redeliver(intake, None, None), later, origin=Origin(who.name)
    )
    return go("/console/queue")
