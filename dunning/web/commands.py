"""The API's POST routes."""

from datetime import datetime, timedelta
from hashlib import sha256
from typing import Annotated
from urllib.parse import unquote

from fastapi import APIRouter, BackgroundTasks, Depends, Header, Request

from dunning import schemas
from dunning.errors import InvalidError
from dunning.rules import inputs
from dunning.rules.fields import Id
from dunning.rules.times import spell
from dunning.schemas import Action, Receipt
from dunning.store.intake import Intake
from dunning.web.services import PathId, Services, Work

CLOCK_SKEW = timedelta(minutes=5)
HORIZON = timedelta(days=3 * 366)

router = APIRouter(prefix="/v1")


class _Accept:
    def __init__(self, request: Request, later: BackgroundTasks, key: str | None) -> None:
        self._request, self._later, self._key = request, later, key
        self.services: Services = request.app.state.services

    async def __call__(self, work: Work) -> Receipt:
        scope = self._request.scope
        fingerprint = sha256(unquote(scope["path"]).encode() + scope["dunning.body"]).hexdigest()
        return await self.services.accept(work, self._later, self._key, fingerprint)

    async def lever(self, subscription_id: str, lever: inputs.Lever) -> Receipt:
        async def work(intake: Intake) -> None:
            for field, value in lever:
                if isinstance(value, datetime):
                    _not_after(field, value, intake.now, HORIZON)
            await intake.lever(subscription_id, lever)

        return await self(work)

    async def news(self, news: inputs.InvoiceNews) -> Receipt:
        return await self(lambda intake: intake.invoice_news(news))


async def _accept(
    request: Request,
    later: BackgroundTasks,
    key: Annotated[Id | None, Header(alias="Idempotency-Key")] = None,
) -> _Accept:
    return _Accept(request, later, key)


Accept = Annotated[_Accept, Depends(_accept)]


def _not_after(field: str, at: datetime, now: datetime, margin: timedelta) -> None:
    if at > now + margin:
        raise InvalidError(field, f"is more than {spell(margin)} in the future")


@router.post("/renewal-failures", status_code=202)
async def report_failure(failure: schemas.RenewalFailure, accept: Accept) -> Receipt:
    """Open an episode for a failed renewal, or add the invoice to the open one."""

    async def work(intake: Intake) -> None:
        _not_after("failed_at", failure.failed_at or intake.now, intake.now, CLOCK_SKEW)
        try:
            policy = accept.services.policies.choose(failure.policy)
        except ValueError as error:
            raise InvalidError("policy", str(error)) from None
        await intake.failure(failure, policy)

    return await accept(work)


@router.post("/subscriptions/{subscription_id:path}/update-card", status_code=202)
async def update_card(
    subscription_id: PathId, accept: Accept, body: schemas.CardUpdate = schemas.CardUpdate()
) -> Receipt:
    """Report a new payment method. It is charged at once if anything is owed."""
    method = body.payment_method.method() if body.payment_method else None
    return await accept(lambda intake: intake.card(subscription_id, method))


@router.post("/customers/{customer_id:path}/update-card", status_code=202)
async def update_customer_card(
    customer_id: PathId, accept: Accept, body: schemas.CardUpdate = schemas.CardUpdate()
) -> Receipt:
    """Report a new payment method for each of the customer's subscriptions."""
    method = body.payment_method.method() if body.payment_method else None
    return await accept(lambda intake: intake.customer_card(customer_id, method))


@router.post("/invoices/{invoice_id:path}/paid", status_code=202)
async def mark_paid(
    invoice_id: PathId, accept: Accept, body: schemas.Payment = schemas.Payment()
) -> Receipt:
    """Report that the invoice was paid."""
    return await accept.news(inputs.InvoicePaid(invoice_id=invoice_id, attempt_id=body.attempt_id))


@router.post("/invoices/{invoice_id:path}/void", status_code=202)
async def void(invoice_id: PathId, accept: Accept, body: Action = Action()) -> Receipt:
    """Report that the invoice is no longer owed."""
    return await accept.news(inputs.InvoiceVoided(invoice_id=invoice_id))


@router.post("/invoices/{invoice_id:path}/credit", status_code=202)
async def credit(invoice_id: PathId, accept: Accept, body: schemas.Credit) -> Receipt:
    """Lower what is owed. Send an Idempotency-Key: without one, a repeat credits again."""
    return await accept.news(inputs.InvoiceCredited(invoice_id=invoice_id, amount=body.amount))


@router.post("/subscriptions/{subscription_id:path}/retry", status_code=202)
async def retry(subscription_id: PathId, accept: Accept, body: Action = Action()) -> Receipt:
    """Charge now, without using up a scheduled retry."""
    return await accept.lever(subscription_id, inputs.Retry())


@router.post("/subscriptions/{subscription_id:path}/revoke", status_code=202)
async def revoke(subscription_id: PathId, accept: Accept, body: Action = Action()) -> Receipt:
    """Cancel and remove access now. This is final."""
    return await accept(lambda intake: intake.fact(subscription_id, inputs.Revoke()))


@router.post("/subscriptions/{subscription_id:path}/cancel", status_code=202)
async def cancel(
    subscription_id: PathId, accept: Accept, body: schemas.Cancellation = schemas.Cancellation()
) -> Receipt:
    """Cancel and remove access at a given time. Retries go on until then."""
    return await accept.lever(subscription_id, inputs.Cancel(at=body.at))


@router.post("/subscriptions/{subscription_id:path}/uncancel", status_code=202)
async def uncancel(subscription_id: PathId, accept: Accept, body: Action = Action()) -> Receipt:
    """Withdraw a cancellation that has not yet taken effect."""
    return await accept.lever(subscription_id, inputs.Uncancel())


@router.post("/subscriptions/{subscription_id:path}/reschedule", status_code=202)
async def reschedule(
    subscription_id: PathId, accept: Accept, body: schemas.Rescheduling
) -> Receipt:
    """Move the next retry, and later retries and reminders equally."""
    return await accept.lever(subscription_id, inputs.Reschedule(at=body.at))


@router.post("/subscriptions/{subscription_id:path}/extend-grace", status_code=202)
async def extend_grace(
    subscription_id: PathId, accept: Accept, body: schemas.GraceExtension
) -> Receipt:
    """Move the end of full access, restoring it if it was lost."""
    return await accept.lever(subscription_id, inputs.ExtendGrace(until=body.until))
