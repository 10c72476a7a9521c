"""What one workflow's steps run on, in place of Temporal."""

import asyncio
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar
from uuid import uuid4

from workers.dev.test_clock.scheduler import Call, Scheduler

log = logging.getLogger(__name__)

T = TypeVar("T")


class TestClockRuntime:
    """It counts as deciding, which keeps the clock still, except while it waits for a condition."""

    def __init__(self, scheduler: Scheduler, workflow_id: str) -> None:
        self._scheduler, self._workflow_id = scheduler, workflow_id
        self.run_id = uuid4().hex
        self._woken = asyncio.Event()
        scheduler.deciding.add(self)

    def wake(self) -> None:
        """Something has happened that its condition may be waiting for."""
        if not self._woken.is_set():
            self._woken.set()
            self._scheduler.deciding.add(self)

    def end(self) -> None:
        self._woken.set()
        self._rest()

    def _rest(self) -> None:
        self._scheduler.deciding.discard(self)
        self._scheduler.notify()

    def now(self) -> datetime:
        return self._scheduler.clock.now()

    def patched(self, change: str) -> bool:
        return True

    async def wait_condition(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._woken.clear()
            self._rest()
            await self._woken.wait()

    def start_timer(self, at: datetime, summary: str) -> asyncio.Future[None]:
        return self._scheduler.start_timer(at, self.wake)

    def start_external(
        self, name: str, argument: object, queue: str, *, summary: str, **options: Any
    ) -> asyncio.Future[Any]:
        result = asyncio.Future[Any]()
        label = f"{summary} ({self._workflow_id})"
        self._scheduler.start(Call(name, argument, queue, label, result, self.wake))
        return result

    async def execute(self, name: str, argument: object, result: type[T] | None, summary: str) -> T:
        answer: T = await self.call(name, argument, "ledger", summary)
        return answer

    async def call(self, name: str, argument: object, queue: str, summary: str) -> Any:
        running = self.start_external(name, argument, queue, summary=summary)
        await self.wait_condition(running.done)
        return running.result()

    async def try_locally(
        self, name: str, argument: object, result: type[T], summary: str
    ) -> T | None:
        try:
            answer: T = await self._scheduler.try_once(name, argument, queue="ledger")
        except Exception:
            log.warning("%s (%s) failed", summary, self._workflow_id, exc_info=True)
            return None
        return answer
