"""The test clock's routes. Only `dunning dev --test-clock` has them."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import timedelta

from fastapi import APIRouter
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dunning.errors import InvalidError
from dunning.rules.fields import LAST_YEAR
from dunning.rules.times import LONGEST, spell
from dunning.schemas import Advance, ClockReading, Receipt
from dunning.store import test_clock
from dunning.store.database import UnavailableError
from dunning.store.intake import Intake
from dunning.web.access import AsAdmin
from dunning.web.services import Services, TestClockControl, Wired, Work

_WAITING_SHOWN = 20

router = APIRouter(prefix="/v1/test-clock")


async def advance_once(
    services: Services, by: timedelta, key: str | None, accept: Callable[[Work], Awaitable[Receipt]]
) -> ClockReading:
    """A repeat of the key goes only as far as the first, which may have been cut short."""
    assert services.test_clock is not None
    clock = services.database.clock

    async def check(_: Intake) -> None:
        # The longest policy must still end within the years that a time may have.
        if (clock.now() + by + LONGEST).year > LAST_YEAR:
            raise InvalidError("by", f"would take the clock too close to the year {LAST_YEAR}")

    async with services.advancing:
        await accept(check)
        target = clock.now() + by
        if key:
            target = await test_clock.target_of(services.database, key, target)
        waiting = await services.test_clock.advance(max(target - clock.now(), timedelta(0)))
        more = len(waiting) - _WAITING_SHOWN
        shown = waiting[:_WAITING_SHOWN] + [f"And {more:,} more."] * (more > 0)
        return ClockReading(now=clock.now(), waiting=shown)


@router.get("", response_model_exclude_defaults=True)
async def read_clock(services: Wired) -> ClockReading:
    """The test clock's time."""
    return ClockReading(now=services.database.clock.now())


@router.post("/advance", response_model_exclude_defaults=True)
async def advance_clock(accept: AsAdmin, body: Advance) -> ClockReading:
    """Move the test clock on. It answers once all that fell due is done and delivered."""
    return await advance_once(
        accept.services, body.by, accept.key, lambda work: accept(work, body, spell(body.by))
    )


class AnswerWhenApplied:
    """Holds back the answer to a POST until the rules have taken its input in.

    The next read then sees the input, however busy the machine is. It does not wait for charges or
    deliveries: a receiver that calls the API while it handles one would wait for itself.
    """

    def __init__(self, app: ASGIApp, control: TestClockControl) -> None:
        self._app, self._control = app, control

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST":
            await self._app(scope, receive, send)
            return
        answer: list[Message] = []

        async def keep(message: Message) -> None:
            answer.append(message)

        await self._app(scope, receive, keep)
        # The answer says whether the input was stored, and must go out either way.
        with suppress(UnavailableError):
            await self._control.catch_up()
        for message in answer:
            await send(message)
