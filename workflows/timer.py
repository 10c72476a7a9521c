"""The episode's one timer."""

import asyncio
from datetime import datetime

from dunning.rules.agenda import Upcoming
from workflows.runtime import Runtime


class Timer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._set_for: tuple[datetime, str] | None = None
        self._task: asyncio.Future[None] | None = None

    @property
    def fired(self) -> bool:
        return self._task is not None and self._task.done()

    def now(self) -> datetime:
        """The workflow's time, but never short of a timer that has fired, which rounding allows."""
        now = self._runtime.now()
        return max(now, self._set_for[0]) if self._set_for and self.fired else now

    def set(self, upcoming: Upcoming | None) -> None:
        """A timer that is still right is kept, so a signal adds no timer events to history."""
        wanted = (upcoming.at, upcoming.label) if upcoming else None
        if wanted == self._set_for:
            return
        if self._task:
            self._task.cancel()
        self._set_for, self._task = wanted, None
        if upcoming:
            self._task = self._runtime.start_timer(upcoming.at, upcoming.label)
