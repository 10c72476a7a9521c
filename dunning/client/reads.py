"""The client's methods that answer with data, written once.

Each yields its calls and is sent their answers, so that one client can run it blocking and the
other awaiting.
"""

from collections.abc import Callable, Coroutine, Generator, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import update_wrapper
from typing import Any, Concatenate, ParamSpec, Unpack, cast

from pydantic import BaseModel

from dunning import schemas
from dunning.client.calls import Call, DunningError, Id, M, Note, R, get, path_of, post
from dunning.rules.report import Report
from dunning.rules.roles import Role
from dunning.rules.state import Status
from dunning.rules.times import spell
from dunning.schemas import EventPage, SubscriptionPage

# A gateway or a receiver that hangs is waited for at each try.
_ADVANCE_SECONDS = 3600

P = ParamSpec("P")
_Read = Generator[tuple[Call, type[BaseModel]], Any, R]


def _fetch(call: Call, model: type[M]) -> _Read[M]:
    answer: M = yield call, model
    return answer


def subscription(_client: Any, subscription_id: Id) -> _Read[schemas.Subscription]:
    return (yield from _fetch(get(path_of("subscriptions", subscription_id)), schemas.Subscription))


def invoice(_client: Any, invoice_id: Id) -> _Read[schemas.Invoice]:
    return (yield from _fetch(get(path_of("invoices", invoice_id)), schemas.Invoice))


def subscriptions(
    _client: Any,
    *,
    status: Status | None = None,
    customer: Id | None = None,
    after: Id | None = None,
    limit: int | None = None,
) -> _Read[SubscriptionPage]:
    call = get("/v1/subscriptions", status=status, customer=customer, after=after, limit=limit)
    return (yield from _fetch(call, SubscriptionPage))


def events(_client: Any, *, after: str | None = None, limit: int | None = None) -> _Read[EventPage]:
    return (yield from _fetch(get("/v1/events", after=after, limit=limit), EventPage))


def timeline(_client: Any, subscription_id: Id) -> _Read[list[schemas.TimelineEntry]]:
    path = path_of("subscriptions", subscription_id, "timeline")
    pages = [(yield from _fetch(get(path), schemas.Timeline))]
    while pages[-1].has_more:
        pages.append((yield from _fetch(get(path, after=pages[-1].next), schemas.Timeline)))
    return [entry for page in pages for entry in page.data]


def queue(_client: Any) -> _Read[schemas.Queue]:
    return (yield from _fetch(get("/v1/queue"), schemas.Queue))


def hold_status(_client: Any) -> _Read[schemas.HoldStatus]:
    return (yield from _fetch(get("/v1/hold"), schemas.HoldStatus))


def report(
    _client: Any, *, since: datetime | None = None, until: datetime | None = None
) -> _Read[Report]:
    return (yield from _fetch(get("/v1/report", since=since, until=until), Report))


def check_failures(
    _client: Any, failures: Sequence[Mapping[str, Any]]
) -> _Read[list[schemas.Forecast]]:
    """What `report_failure` would do with each of these, without doing it."""
    found: list[schemas.Forecast] = []
    for call in _batches("check", failures):
        found += (yield from _fetch(call, schemas.Forecasts)).data
    return found


def report_failures(
    _client: Any, failures: Sequence[Mapping[str, Any]]
) -> _Read[list[schemas.RowReceipt]]:
    """Report any number of failures, 500 to a request. A refused row raises nothing."""
    receipts: list[schemas.RowReceipt] = []
    for call in _batches("batch", failures):
        receipts += (yield from _fetch(call, schemas.RowReceipts)).data
    return receipts


def _batches(route: str, failures: Sequence[Mapping[str, Any]]) -> Iterator[Call]:
    for start in range(0, len(failures), schemas.MAX_BATCH):
        rows = failures[start : start + schemas.MAX_BATCH]
        yield post(f"/v1/renewal-failures/{route}", None, failures=rows)


def clock(_client: Any) -> _Read[schemas.ClockReading]:
    """The time of `dunning dev --test-clock`. Any other service answers 404."""
    return (yield from _fetch(get("/v1/test-clock"), schemas.ClockReading))


def advance_clock(
    _client: Any, by: str | timedelta, **note: Unpack[Note]
) -> _Read[schemas.ClockReading]:
    """Move the test clock on, and wait until all that fell due is done and delivered."""
    if isinstance(by, timedelta) and by < timedelta(0):
        raise DunningError("by: the test clock cannot go back")
    fields = {"actor": note.get("actor"), "reason": note.get("reason")}
    fields["by"] = by if isinstance(by, str) else spell(by)
    call = post("/v1/test-clock/advance", note.get("idempotency_key"), **fields)
    call.options["timeout"] = _ADVANCE_SECONDS
    return (yield from _fetch(call, schemas.ClockReading))


def keys(_client: Any) -> _Read[list[schemas.Key]]:
    return (yield from _fetch(get("/v1/keys"), schemas.Keys)).data


def sessions(_client: Any) -> _Read[list[schemas.Session]]:
    """Who is signed in to the console."""
    return (yield from _fetch(get("/v1/sessions"), schemas.Sessions)).data


def create_key(_client: Any, name: str, role: Role, **note: Unpack[Note]) -> _Read[schemas.NewKey]:
    """Make a named key. The answer is the only time that it is shown."""
    by = {"actor": note.get("actor"), "reason": note.get("reason")}
    call = post("/v1/keys", note.get("idempotency_key"), name=name, role=role, **by)
    return (yield from _fetch(call, schemas.NewKey))


def blocking(read: Callable[Concatenate[Any, P], _Read[R]]) -> Callable[Concatenate[Any, P], R]:
    def method(client: Any, /, *arguments: P.args, **keywords: P.kwargs) -> R:
        steps, answer = read(client, *arguments, **keywords), None
        while True:
            try:
                call = steps.send(answer)
            except StopIteration as end:
                return cast(R, end.value)
            answer = client._send(*call)

    return _named_as(read, method)


def awaitable(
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
    update_wrapper(cast(Any, method), read)
    return method
