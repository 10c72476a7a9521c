"""A typed client for the HTTP API: `Client` blocks, `AsyncClient` is awaited."""

import asyncio
import os
import time
from collections.abc import Callable, Coroutine, Generator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import update_wrapper
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypedDict, TypeVar, Unpack, cast
from urllib.parse import quote
from uuid import UUID, uuid4

import httpx
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from dunning import schemas
from dunning.rules.calendar import Interval
from dunning.rules.inputs import Decision, Settlement
from dunning.rules.report import Report
from dunning.rules.state import Status
from dunning.schemas import Customer, EventPage, PaymentMethod, Receipt, SubscriptionPage
from dunning.tls import tls_context

# The API takes an integer for its digits, and gives every id back as a string.
Id = str | int | UUID

M = TypeVar("M", bound=BaseModel)
P = ParamSpec("P")
R = TypeVar("R")

_RETRIED = {429, 502, 503, 504}


class DunningError(Exception):
    """The API turned a request down, or could not be reached (`status` is then None)."""

    def __init__(
        self, detail: str, status: int | None = None, errors: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail)
        self.detail, self.status, self.errors = detail, status, dict(errors or {})


class Note(TypedDict, total=False):
    """Keywords that every lever takes. `actor` and `reason` go on the timeline."""

    actor: str | None
    reason: str | None
    idempotency_key: str | None


@dataclass(frozen=True)
class _Call:
    method: str
    path: str
    options: dict[str, Any]


def _path(collection: str, id_: Id, action: str = "") -> str:
    return f"/v1/{collection}/{quote(str(id_), safe='')}{action and '/'}{action}"


def _given(fields: Mapping[str, object]) -> Any:
    return to_jsonable_python({key: value for key, value in fields.items() if value is not None})


def _get(path: str, **query: object) -> _Call:
    return _Call("GET", path, {"params": _given(query)})


def _post(path: str, key: str | None, **fields: object) -> _Call:
    # With a key on every POST, sending it again after a lost answer is always safe.
    return _Call(
        "POST", path, {"json": _given(fields), "headers": {"Idempotency-Key": str(key or uuid4())}}
    )


def _parse(answer: httpx.Response | httpx.TransportError, model: type[M]) -> M:
    if isinstance(answer, httpx.TransportError):
        url = answer.request.url
        raise DunningError(f"cannot reach {url.scheme}://{url.netloc.decode()}: {answer!r}")
    try:
        if answer.is_success:
            return model.model_validate_json(answer.content)
        problem = schemas.Problem.model_validate_json(answer.content)
    except ValueError:
        detail = f"HTTP {answer.status_code}, and not an answer of the dunning API"
        raise DunningError(detail, answer.status_code) from None
    raise DunningError(problem.detail, problem.status, {e.field: e.message for e in problem.errors})


class _Commands(Generic[R]):
    """The POST routes, written once. `R` is a receipt, or an awaitable of one."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 10,
        retries: int = 2,
    ) -> None:
        """`url` and `api_key` default to DUNNING_URL and DUNNING_API_KEY."""
        # During a rotation the variable holds several keys, and any of them will do.
        keys = (api_key or os.environ.get("DUNNING_API_KEY", "")).split()
        if not keys:
            raise DunningError("no API key: pass api_key, or set DUNNING_API_KEY")
        self._retries = retries
        self._connect(
            base_url=url or os.environ.get("DUNNING_URL") or "http://127.0.0.1:8000",
            headers={"Authorization": f"Bearer {keys[0]}"},
            timeout=timeout,
            verify=tls_context("http"),
        )

    def _connect(self, **options: Any) -> None:
        raise NotImplementedError

    def _submit(self, call: _Call) -> R:
        raise NotImplementedError

    def _pause(self, answer: httpx.Response | httpx.TransportError, tries: int) -> float | None:
        """How long to wait before the next try, or None if there is to be none."""
        again = isinstance(answer, httpx.TransportError) or answer.status_code in _RETRIED
        return min(0.25 * 2.0**tries, 8) if again and tries < self._retries else None

    def _noted(self, path: str, note: Note, **fields: object) -> R:
        by = {"actor": note.get("actor"), "reason": note.get("reason")}
        return self._submit(_post(path, note.get("idempotency_key"), **by, **fields))

    def _act(self, subscription_id: Id, action: str, note: Note, **fields: object) -> R:
        return self._noted(_path("subscriptions", subscription_id, action), note, **fields)

    def _on_invoice(self, invoice_id: Id, action: str, note: Note, **fields: object) -> R:
        return self._noted(_path("invoices", invoice_id, action), note, **fields)

    def report_failure(
        self,
        *,
        subscription_id: Id,
        invoice_id: Id,
        amount: int,
        currency: str,
        customer: Customer | Mapping[str, Any],
        failed_at: datetime | None = None,
        decline_code: str | int | None = None,
        advice_code: str | int | None = None,
        action_url: str | None = None,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        policy: str | Mapping[str, Any] | None = None,
        plan: str | None = None,
        interval: Interval | None = None,
        period_start: datetime | None = None,
        period_end: datetime | None = None,
        review: bool | None = None,
        restart: bool | None = None,
        idempotency_key: str | None = None,
    ) -> R:
        """Report a failed renewal. `amount` is in minor units."""
        call = _post(
            "/v1/renewal-failures",
            idempotency_key,
            subscription_id=subscription_id,
            invoice_id=invoice_id,
            amount=amount,
            currency=currency,
            customer=customer,
            failed_at=failed_at,
            decline_code=decline_code,
            advice_code=advice_code,
            action_url=action_url,
            payment_method=payment_method,
            policy=policy,
            plan=plan,
            interval=interval,
            period_start=period_start,
            period_end=period_end,
            review=review,
            restart=restart,
        )
        return self._submit(call)

    def register(
        self,
        subscription_id: Id,
        *,
        customer: Customer | Mapping[str, Any],
        amount: int,
        currency: str,
        interval: Interval,
        current_period_end: datetime,
        interval_count: int = 1,
        trialing: bool = False,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        policy: str | Mapping[str, Any] | None = None,
        plan: str | None = None,
        idempotency_key: str | None = None,
    ) -> R:
        """Have the service run this subscription's renewals too."""
        price = {"amount": amount, "currency": currency, "plan": plan, "policy": policy}
        cycle = {"interval": interval, "interval_count": interval_count, "trialing": trialing}
        payer = {"customer": customer, "payment_method": payment_method}
        terms = {
            "id": subscription_id,
            "current_period_end": current_period_end,
            **price,
            **cycle,
            **payer,
        }
        return self._submit(_post("/v1/subscriptions", idempotency_key, **terms))

    def move_renewal(self, subscription_id: Id, at: datetime, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "move-renewal", note, at=at)

    def update_card(
        self,
        subscription_id: Id,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Report a new payment method, which is charged at once if anything is owed."""
        return self._act(subscription_id, "update-card", note, payment_method=payment_method)

    def update_customer_card(
        self,
        customer_id: Id,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        **note: Unpack[Note],
    ) -> R:
        """The same, for each of the customer's subscriptions."""
        path = _path("customers", customer_id, "update-card")
        return self._noted(path, note, payment_method=payment_method)

    def mark_paid(
        self,
        invoice_id: Id,
        *,
        attempt_id: str | None = None,
        amount: int | None = None,
        subscription_id: Id | None = None,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Report a payment. Give `attempt_id` if it is the result of one of our charges.

        `amount` is for a part payment. `subscription_id` reports it as a paid renewal.
        """
        renewal = {"subscription_id": subscription_id, "payment_method": payment_method}
        return self._on_invoice(
            invoice_id, "paid", note, attempt_id=attempt_id, amount=amount, **renewal
        )

    def report_reversal(
        self,
        invoice_id: Id,
        *,
        decline_code: str | int | None = None,
        amount: int | None = None,
        attempt_id: str | None = None,
        reversed_at: datetime | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Report that a payment went back, as a returned debit or a chargeback does."""
        which = {"attempt_id": attempt_id, "amount": amount, "reversed_at": reversed_at}
        return self._on_invoice(invoice_id, "reversed", note, decline_code=decline_code, **which)

    def settle_attempt(self, attempt_id: str, outcome: Settlement, **note: Unpack[Note]) -> R:
        """Say what became of an unknown charge. A wrong `not_charged` collects it twice."""
        return self._noted(_path("attempts", attempt_id, "settle"), note, outcome=outcome)

    def void(self, invoice_id: Id, **note: Unpack[Note]) -> R:
        return self._on_invoice(invoice_id, "void", note)

    def credit(self, invoice_id: Id, amount: int, **note: Unpack[Note]) -> R:
        return self._on_invoice(invoice_id, "credit", note, amount=amount)

    def retry(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Charge now, without using up a scheduled retry."""
        return self._act(subscription_id, "retry", note)

    def revoke(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Cancel and remove access now. This is final."""
        return self._act(subscription_id, "revoke", note)

    def cancel(self, subscription_id: Id, at: datetime | None = None, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "cancel", note, at=at)

    def uncancel(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "uncancel", note)

    def reschedule(self, subscription_id: Id, at: datetime, **note: Unpack[Note]) -> R:
        """Move the next retry, and later retries and reminders equally."""
        return self._act(subscription_id, "reschedule", note, at=at)

    def extend_grace(self, subscription_id: Id, until: datetime, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "extend-grace", note, until=until)

    def pause(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Stop the episode's clock."""
        return self._act(subscription_id, "pause", note)

    def resume(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "resume", note)

    def review(
        self,
        subscription_id: Id,
        decision: Decision,
        *,
        until: datetime | None = None,
        plan: str | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Decide an ending that is held for a person."""
        return self._act(subscription_id, "review", note, decision=decision, until=until, plan=plan)

    def reinstate(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Say that a canceled subscription was started anew. Its old debt is not charged."""
        return self._act(subscription_id, "reinstate", note)

    def hold(self, **note: Unpack[Note]) -> R:
        """Put the whole service on hold: nothing is charged, mailed, narrowed or ended."""
        return self._noted("/v1/hold", note)

    def release(self, **note: Unpack[Note]) -> R:
        return self._noted("/v1/release", note)

    def erase_customer(self, customer_id: Id, **note: Unpack[Note]) -> R:
        """Revoke the customer's subscriptions and remove their details. This is final."""
        return self._noted(_path("customers", customer_id, "erase"), note)

    def resolve_flag(self, flag_id: int, **note: Unpack[Note]) -> R:
        return self._noted(_path("flags", str(flag_id), "resolve"), note)

    def redeliver(
        self,
        to: schemas.Destination | None = None,
        *,
        subscription_id: Id | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Send now what waits for a receiver, the mail server or Stripe."""
        return self._noted("/v1/redeliver", note, to=to, subscription_id=subscription_id)

    def skip_event(self, event_id: str, **note: Unpack[Note]) -> R:
        """Give up on an event that the receiver refuses."""
        return self._noted(_path("events", event_id, "skip"), note)


# The reads, written once. Each yields its calls and is sent their answers, so that one client can
# run it blocking and the other awaiting.
_Read = Generator[tuple[_Call, type[BaseModel]], Any, R]


def _fetch(call: _Call, model: type[M]) -> _Read[M]:
    answer: M = yield call, model
    return answer


def _subscription(_client: Any, subscription_id: Id) -> _Read[schemas.Subscription]:
    return (yield from _fetch(_get(_path("subscriptions", subscription_id)), schemas.Subscription))


def _invoice(_client: Any, invoice_id: Id) -> _Read[schemas.Invoice]:
    return (yield from _fetch(_get(_path("invoices", invoice_id)), schemas.Invoice))


def _subscriptions(
    _client: Any,
    *,
    status: Status | None = None,
    customer: Id | None = None,
    after: Id | None = None,
    limit: int | None = None,
) -> _Read[SubscriptionPage]:
    call = _get("/v1/subscriptions", status=status, customer=customer, after=after, limit=limit)
    return (yield from _fetch(call, SubscriptionPage))


def _events(
    _client: Any, *, after: str | None = None, limit: int | None = None
) -> _Read[EventPage]:
    return (yield from _fetch(_get("/v1/events", after=after, limit=limit), EventPage))


def _timeline(_client: Any, subscription_id: Id) -> _Read[list[schemas.TimelineEntry]]:
    path = _path("subscriptions", subscription_id, "timeline")
    pages = [(yield from _fetch(_get(path), schemas.Timeline))]
    while pages[-1].has_more:
        pages.append((yield from _fetch(_get(path, after=pages[-1].next), schemas.Timeline)))
    return [entry for page in pages for entry in page.data]


def _queue(_client: Any) -> _Read[schemas.Queue]:
    return (yield from _fetch(_get("/v1/queue"), schemas.Queue))


def _hold_status(_client: Any) -> _Read[schemas.HoldStatus]:
    return (yield from _fetch(_get("/v1/hold"), schemas.HoldStatus))


def _report(
    _client: Any, *, since: datetime | None = None, until: datetime | None = None
) -> _Read[Report]:
    return (yield from _fetch(_get("/v1/report", since=since, until=until), Report))


def _check_failures(
    _client: Any, failures: Sequence[Mapping[str, Any]]
) -> _Read[list[schemas.Forecast]]:
    """What `report_failure` would do with each of these, without doing it."""
    call = _post("/v1/renewal-failures/check", None, failures=failures)
    return (yield from _fetch(call, schemas.Forecasts)).data


def _blocking(read: Callable[Concatenate[Any, P], _Read[R]]) -> Callable[Concatenate[Any, P], R]:
    def method(client: Any, /, *arguments: P.args, **keywords: P.kwargs) -> R:
        steps, answer = read(client, *arguments, **keywords), None
        while True:
            try:
                call = steps.send(answer)
            except StopIteration as end:
                return cast(R, end.value)
            answer = client._send(*call)

    return _named_as(read, method)


def _awaitable(
    read: Callable[Concatenate[Any, P], _Read[R]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, R]]:
    async def method(client: Any, /, *arguments: P.args, **keywords: P.kwargs) -> R:
        steps, answer = read(client, *arguments, **keywords), None
        while True:
            try:
                call = steps.send(answer)
            except StopIteration as end:
                return cast(R, end.value)
            answer = await client._send(*call)

    return _named_as(read, method)


def _named_as(read: Callable[..., Any], method: R) -> R:
    """So that `help` and mocks show the read's own name and arguments."""
    named = update_wrapper(cast(Any, method), read)
    named.__name__ = named.__qualname__ = read.__name__.lstrip("_")
    return method


class Client(_Commands[Receipt]):
    def _connect(self, **options: Any) -> None:
        self._http = httpx.Client(**options)

    def _send(self, call: _Call, model: type[M]) -> M:
        tries = 0
        while True:
            answer: httpx.Response | httpx.TransportError
            try:
                answer = self._http.request(call.method, call.path, **call.options)
            except httpx.TransportError as error:
                answer = error
            if (pause := self._pause(answer, tries)) is None:
                return _parse(answer, model)
            time.sleep(pause)
            tries += 1

    def _submit(self, call: _Call) -> Receipt:
        return self._send(call, Receipt)

    subscription = _blocking(_subscription)
    subscriptions = _blocking(_subscriptions)
    invoice = _blocking(_invoice)
    events = _blocking(_events)
    timeline = _blocking(_timeline)
    queue = _blocking(_queue)
    hold_status = _blocking(_hold_status)
    report = _blocking(_report)
    check_failures = _blocking(_check_failures)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Commands[Coroutine[Any, Any, Receipt]]):
    def _connect(self, **options: Any) -> None:
        self._http = httpx.AsyncClient(**options)

    async def _send(self, call: _Call, model: type[M]) -> M:
        tries = 0
        while True:
            answer: httpx.Response | httpx.TransportError
            try:
                answer = await self._http.request(call.method, call.path, **call.options)
            except httpx.TransportError as error:
                answer = error
            if (pause := self._pause(answer, tries)) is None:
                return _parse(answer, model)
            await asyncio.sleep(pause)
            tries += 1

    async def _submit(self, call: _Call) -> Receipt:
        return await self._send(call, Receipt)

    subscription = _awaitable(_subscription)
    subscriptions = _awaitable(_subscriptions)
    invoice = _awaitable(_invoice)
    events = _awaitable(_events)
    timeline = _awaitable(_timeline)
    queue = _awaitable(_queue)
    hold_status = _awaitable(_hold_status)
    report = _awaitable(_report)
    check_failures = _awaitable(_check_failures)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
