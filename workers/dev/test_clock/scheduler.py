"""Timers and activities on a clock that stands still, and knowing when nothing is left to do."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from weakref import WeakValueDictionary

from temporalio import activity
from temporalio.exceptions import ApplicationError
from temporalio.testing import ActivityEnvironment

from dunning.clock import Clock
from dunning.rules.redelivery import gap_after
from workflows.external import UNTIL_WE_ARE_BACK

log = logging.getLogger(__name__)

# For each outside party, and for the ledger. More would only wait for a database connection.
_AT_ONCE = 8


@dataclass
class Call:
    """An activity, from its first try to its result."""

    name: str
    argument: object
    queue: str
    # What it is and whose, for a person.
    label: str
    result: asyncio.Future[Any]
    on_result: Callable[[], None]
    tries: int = 0


@dataclass(frozen=True)
class _Retry:
    call: Call
    why: str
    first_tried_at: datetime
    tried_at: datetime
    due_at: datetime

    def spaced_out(self, since: datetime) -> datetime:
        """When to try it in an advance that began at `since`.

        A pending debit is looked up every 15 minutes, which is 2,000 calls in three weeks. The
        party will not change its answer in the second that they take, so the gaps keep growing.
        """
        waited = self.tried_at - max(self.first_tried_at, since)
        return max(self.due_at, self.tried_at + waited / 2)


class Scheduler:
    def __init__(self, clock: Clock, slots: dict[str, int]) -> None:
        self.clock = clock
        self._activities: dict[str | None, Callable[..., Any]] = {}
        self._slots = defaultdict(
            lambda: asyncio.Semaphore(_AT_ONCE),
            {queue: asyncio.Semaphore(count) for queue, count in slots.items()},
        )
        self._turns = WeakValueDictionary[str, asyncio.Lock]()
        self._timers: dict[asyncio.Future[None], tuple[datetime, Callable[[], None]]] = {}
        self._retries: list[_Retry] = []
        # Workflows that are deciding something, and calls that are under way.
        self.deciding: set[object] = set()
        self.calling: set[asyncio.Task[None]] = set()
        self._changed = asyncio.Event()

    def register(self, activities: Iterable[Callable[..., Any]]) -> None:
        # The SDK has no public way to read the name that `activity.defn` gave.
        self._activities |= {activity._Definition.must_from_callable(a).name: a for a in activities}

    def notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self._changed.wait()

    @property
    def idle(self) -> bool:
        return not (self.deciding or self.calling)

    def start_task(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """The clock does not move until it has ended."""
        task = asyncio.create_task(work)
        self.calling.add(task)
        task.add_done_callback(self._task_ended)
        return task

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        self.calling.remove(task)
        self.notify()

    def start_timer(self, at: datetime, on_fire: Callable[[], None]) -> asyncio.Future[None]:
        timer = asyncio.Future[None]()
        if at <= self.clock.now():
            timer.set_result(None)
        else:
            self._timers[timer] = at, on_fire
            timer.add_done_callback(self._timers.pop)
        return timer

    async def try_once(self, name: str, *arguments: object, queue: str, tries: int = 1) -> Any:
        environment = ActivityEnvironment()
        environment.info = replace(environment.info, attempt=tries)
        async with self._slots[queue]:
            return await environment.run(self._activities[name], *arguments)

    def start(self, call: Call, first_tried_at: datetime | None = None) -> None:
        self.start_task(self._try(call, first_tried_at or self.clock.now()))

    async def _try(self, call: Call, first_tried_at: datetime) -> None:
        call.tries += 1
        # A call that replaces a canceled one would find its lease, and wait for time to pass.
        async with self._turns.setdefault(f"{call.name} {call.argument!r}", asyncio.Lock()):
            try:
                if not call.result.cancelled():
                    result = await self.try_once(
                        call.name, call.argument, queue=call.queue, tries=call.tries
                    )
            except Exception as error:
                self._retry_later(call, error, first_tried_at)
                return
        if not call.result.cancelled():
            call.result.set_result(result)
            call.on_result()

    def _retry_later(self, call: Call, error: Exception, first_tried_at: datetime) -> None:
        if isinstance(error, ApplicationError) and error.next_retry_delay:
            why, gap = error.message, error.next_retry_delay
        else:
            log.warning("%s failed, and is tried again", call.label, exc_info=error)
            assert UNTIL_WE_ARE_BACK.maximum_interval is not None
            why = f"It failed with {type(error).__name__}; the log has the details."
            gap = gap_after(call.tries, UNTIL_WE_ARE_BACK.maximum_interval)
        now = self.clock.now()
        self._retries.append(_Retry(call, why, first_tried_at, now, now + gap))

    def _live_retries(self) -> list[_Retry]:
        self._retries = [each for each in self._retries if not each.call.result.cancelled()]
        return self._retries

    @property
    def waiting(self) -> list[str]:
        """Why each call that is to be tried again has not got through."""
        return [f"{each.call.label}: {each.why}" for each in self._live_retries()]

    def next_stop(self, since: datetime, until: datetime) -> datetime:
        """The next time at which something happens, in an advance between those two."""
        timers = (at for timer, (at, _) in self._timers.items() if not timer.done())
        retries = (each.spaced_out(since) for each in self._live_retries())
        # An advance that was cut short can leave a retry behind that is due already.
        return max(self.clock.now(), min([until, *timers, *retries]))

    def fire(self, since: datetime, until: datetime) -> None:
        """Start what is due now. At the end of the advance, no retry is put off any longer."""
        now = self.clock.now()
        for timer, (at, on_fire) in list(self._timers.items()):
            if at <= now and not timer.done():
                timer.set_result(None)
                on_fire()
        retries, self._retries = self._live_retries(), []
        for each in retries:
            if (each.due_at if now == until else each.spaced_out(since)) <= now:
                self.start(each.call, each.first_tried_at)
            else:
                self._retries.append(each)
