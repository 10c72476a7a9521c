"""A billing run reports failures far faster than workflows can start. They queue here.

Started all at once, they would slow the reporter, time out, and stand in the way of card updates.
The queue may be lost at any time: its inputs are in the ledger, where the relay finds them.
"""

import asyncio
from collections import deque
from collections.abc import Sequence
from time import monotonic

from dunning.store.inbox import SIGNAL_WITHIN
from dunning.store.signals import Signal, Signaler

AT_ONCE = 8
# The queue stands back until reports have paused for this long, or its head has waited that long.
PAUSE_SECONDS, LONGEST_WAIT_SECONDS = 0.05, 5


class SignalQueue:
    def __init__(self, signaler: Signaler) -> None:
        self._signaler = signaler
        self._waiting: deque[tuple[float, Signal]] = deque()
        self._draining: asyncio.Task[None] | None = None

    async def send(self, signals: Sequence[Signal]) -> None:
        """A failure that comes alone is signalled at once, like every other kind of input."""
        self._waiting += ((monotonic(), each) for each in signals if each.cause == "renewal_failed")
        if self._waiting and (self._draining is None or self._draining.done()):
            self._draining = asyncio.create_task(self._drain())
        if others := [each for each in signals if each.cause != "renewal_failed"]:
            await self._signaler.send(others)

    async def _drain(self) -> None:
        while self._waiting:
            await self._signaler.send(self._take())
            while self._still_coming():  # noqa: ASYNC110 - it waits for time to pass
                await asyncio.sleep(PAUSE_SECONDS)

    def _take(self) -> list[Signal]:
        taken: list[Signal] = []
        while self._waiting and len(taken) < AT_ONCE:
            since, signal = self._waiting.popleft()
            # Past that time it is the relay's, which also bounds the queue.
            if monotonic() - since < SIGNAL_WITHIN.total_seconds():
                taken.append(signal)
        return taken

    def _still_coming(self) -> bool:
        if not self._waiting:
            return False
        oldest, newest = (monotonic() - self._waiting[end][0] for end in (0, -1))
        return newest < PAUSE_SECONDS and oldest < LONGEST_WAIT_SECONDS

    async def aclose(self) -> None:
        if self._draining:
            await asyncio.wait([self._draining], timeout=1)
            self._draining.cancel()
