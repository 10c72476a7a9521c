"""The console's forms: every lever, recorded under the operator's name."""

import json
import re
from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated, Literal, TypeVar
from urllib.parse import urlencode

from fastapi import APIRouter, BackgroundTasks, Depends, Request, Response
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from dunning.errors import InvalidError, RejectedError
from dunning.gateways import refund_levers
from dunning.rules import inputs
from dunning.rules.calendar import Interval
from dunning.rules.fields import Code, Id, Instant, OptionalCode, Strict, Text, explain
from dunning.rules.money import minor_units
from dunning.rules.state import Notice, Subscription
from dunning.schemas import CustomerUpdate, PaymentMethod, Receipt, RefundResult, Reversal
from dunning.store import customers, holds, invoices, notes, queue, reads, redelivery, snapshots
from dunning.store.activity import Deed
from dunning.store.inbox import Origin
from dunning.store.intake import Intake
from dunning.web.access import require
from dunning.web.console.levers import is_final, role_for
from dunning.web.console.session import SignedIn, form_of, go
from dunning.web.console.subscription import subscription_screen
from dunning.web.services import RowId, Services, Wired, Work

router = APIRouter()

M = TypeVar("M", bound=BaseModel)
_LEVER: TypeAdapter[inputs.Lever] = TypeAdapter(
    Annotated[inputs.Lever, Field(discriminator="type")]
)


class _Target(BaseModel):
    id: Id


def checked(model: type[M], fields: dict[str, str]) -> M:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InvalidError("form", explain(error)) from None


class _Form(Strict):
    id: Id
    lever: Code
    once: Id
    reason: Text | None = None
    at: Instant | None = None
    until: Instant | None = None
    decision: inputs.Decision | None = None
    plan: Id | None = None
    interval: Interval | None = None
    method: Id | None = None
    invoice_id: Id | None = None
    amount: Text = ""
    attempt_id: Id | None = None
    event_id: Id | None = None
    outcome: inputs.Settlement | None = None
    refund_id: Id | None = None
    result: RefundResult | None = None
    decline_code: OptionalCode = None
    flag: RowId = 0
    sure: bool = False
    notice: Notice | None = None
    text: Text = ""
    email: Text = ""
    cc: str = ""
    name: Text = ""
    locale: Text = ""
    timezone: Text = ""
    # The form's title, by which a refused one is opened again.
    form: Text = ""


def _read(fields: dict[str, str]) -> _Form:
    given = {key: value.strip() for key, value in fields.items() if value.strip()}
    # The browser's date picker gives no zone, and the page says that it means UTC.
    return _Form.model_validate(given | {k: f"{given[k]}Z" for k in ("at", "until") if k in given})


async def _work(services: Services, form: _Form) -> Work:
    if is_final(form.lever, form.model_dump(exclude_none=True)) and not form.sure:
        raise InvalidError("sure", "this cannot be undone, so tick the box to confirm it")
    if form.lever == "settle" and form.attempt_id and form.outcome:
        return await services.settle(form.attempt_id, form.outcome)
    settings, database = services.settings, services.database
    if form.lever == "settle_refund" and form.refund_id and form.result:
        return await refund_levers.settle(settings, database, form.refund_id, form.result)
    if form.lever == "refund":
        invoice = await reads.invoice(database, form.invoice_id or "") if form.amount else None
        part = _amount(form.amount, invoice.currency or "") if invoice else None
        return await refund_levers.request(settings, database, form.flag, part)
    return lambda intake: _do(services, intake, form)


async def _do(services: Services, intake: Intake, form: _Form) -> None:
    snapshot = await snapshots.read(intake.db, form.id, None, form.invoice_id)
    if snapshot is None:
        raise InvalidError("id", "is not a known subscription")
    intake.touched.append(form.id)
    customer_id = snapshot.state.customer_id or ""
    match form.lever:
        case "revoke":
            await intake.fact(form.id, inputs.Revoke())
        case "erase":
            await customers.erase(intake, customer_id)
        case "update_customer":
            details = form.model_dump(include={"email", "name", "locale", "timezone"})
            cc = [each for each in re.split(r"\s*[,;]\s*", form.cc) if each]
            await customers.update(intake, customer_id, CustomerUpdate(**details, cc=cc))
        case "note":
            await notes.add(intake, form.id, form.text)
        case "resolve":
            await queue.resolve(intake, form.flag)
        case "redeliver":
            await redelivery.redeliver(intake, None, form.id)
        case "skip" if form.event_id:
            await redelivery.skip_event(intake, form.event_id)
        case "change_plan":
            price = _amount(form.amount, snapshot.state.currency or "", least=0)
            change = inputs.ChangePlan(amount=price, plan=form.plan, interval=form.interval)
            await intake.lever(form.id, change)
        case "update_card":
            await intake.card(form.id, PaymentMethod(id=form.method))
        case "paid" | "reversed" | "void" | "credit" if form.invoice_id:
            await _report(services, intake, form, form.invoice_id, snapshot.state)
        case _:
            fields = form.model_dump(exclude_none=True)
            await intake.lever(form.id, _LEVER.validate_python(fields | {"type": form.lever}))


async def _report(
    services: Services, intake: Intake, form: _Form, invoice_id: str, state: Subscription
) -> None:
    invoice = state.invoice(invoice_id)
    currency = (invoice.currency if invoice else state.currency) or ""
    part = _amount(form.amount, currency) if form.amount else None
    if form.lever == "reversed":
        reversal = Reversal(amount=part, decline_code=form.decline_code, reversed_at=form.at)
        await services.reverse(invoice_id, reversal)(intake)
    elif form.lever == "paid":
        await invoices.accept(intake, inputs.InvoicePaid(invoice_id=invoice_id, amount=part))
    elif form.lever == "void":
        await invoices.accept(intake, inputs.InvoiceVoided(invoice_id=invoice_id))
    elif part:
        await invoices.accept(intake, inputs.InvoiceCredited(invoice_id=invoice_id, amount=part))
    else:
        raise InvalidError("amount", "is required")


def _amount(text: str, currency: str, least: int = 1) -> int:
    try:
        amount = minor_units(text, currency)
    except ValueError as error:
        raise InvalidError("amount", str(error)) from None
    if amount < least:
        raise InvalidError("amount", "must be more than zero")
    return amount


@dataclass(frozen=True)
class _Acting:
    who: SignedIn
    services: Wired
    later: BackgroundTasks

    async def accept(
        self,
        work: Work,
        action: str,
        reason: str | None = None,
        subject: str | None = None,
        key: str | None = None,
    ) -> Receipt:
        caller = self.who.caller
        deed = Deed(caller.name, caller.via, action.replace("_", " "), subject, reason)
        origin = Origin(caller.name, reason)
        return await self.services.accept(work, self.later, key, origin=origin, deed=deed)


Acting = Annotated[_Acting, Depends()]


@router.post("/act")
async def act(acting: Acting, request: Request) -> Response:
    who, services, fields = acting.who, acting.services, await form_of(request)
    require(who.caller, "support")
    subscription_id = checked(_Target, fields).id
    key = f"console:{sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()}"
    last_seen = max(await reads.latest_entries(services.database, subscription_id, 1), default=0)
    try:
        form = _read(fields)
        require(who.caller, role_for(form.lever))
        subject = form.invoice_id or form.attempt_id or form.event_id
        receipt = await acting.accept(
            await _work(services, form), form.lever, form.reason, subject, key
        )
    except ValidationError as error:
        return await subscription_screen(
            services, who, subscription_id, 422, explain(error), fields
        )
    except RejectedError as error:
        return await subscription_screen(
            services, who, subscription_id, error.status, str(error), fields
        )
    if receipt.why and (receipt.ignored or receipt.duplicate):
        return await subscription_screen(
            services, who, form.id, 200, f"Nothing changed. {receipt.why}"
        )
    if form.lever in {"resolve", "redeliver", "skip", "refund", "settle_refund"}:
        return go("/console/queue")
    return go(f"/console/subscription?{urlencode({'id': form.id, 'after': last_seen})}")


class _HoldForm(Strict):
    lever: Literal["hold", "release"]
    reason: Text | None = None


@router.post("/hold")
async def hold_or_release(acting: Acting, request: Request) -> Response:
    require(acting.who.caller, "admin")
    form = checked(_HoldForm, await form_of(request))
    work = holds.hold if form.lever == "hold" else holds.release
    await acting.accept(work, form.lever, form.reason or None)
    return go("/console")


@router.post("/redeliver")
async def redeliver_everything(acting: Acting, request: Request) -> Response:
    require(acting.who.caller, "support")
    await form_of(request)
    await acting.accept(lambda intake: redelivery.redeliver(intake, None, None), "redeliver")
    return go("/console/queue")
