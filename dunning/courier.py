"""Sending a subscription's events in order: at once, and by its workflow if that fails.

An activity for each step's events would be a third of an episode's history, and of its cost.
"""

import asyncio
import logging
from contextlib import suppress

from dunning.outbound import Caller, NoAnswerError
from dunning.store import outbox
from dunning.store.database import Database, UnavailableError
from dunning.store.outbox import Lane, LaneBusyError
from dunning.store.relay import Waker, Wakeup

log = logging.getLogger(__name__)

# Past this many subscriptions at a time, events queue in Temporal instead of in memory.
MAX_AT_ONCE = 200


class Courier:
    def __init__(self, database: Database, caller: Caller, url: str, waker: Waker) -> None:
        self._database, self._caller, self._url, self._waker = database, caller, url, waker
        self._running: dict[str, asyncio.Task[None]] = {}
        self._again: set[str] = set()

    async def send(self, subscription_id: str, lane: Lane) -> None:
        for event in await outbox.events_after(self._database, subscription_id, lane.sent):
            if not lane.has_time:
                return
            await self._caller.deliver(self._url, event.id, event.model_dump_json())
            lane.sent = event.data["sequence"]

    def dispatch(self, subscription_id: str) -> None:
        """Returns at once. Whatever a crash leaves unsent, the relay finds."""
        self._again.add(subscription_id)
        if subscription_id not in self._running:
            self._running[subscription_id] = asyncio.create_task(self._run(subscription_id))

    async def _run(self, subscription_id: str) -> None:
        try:
            while subscription_id in self._again:
                self._again.remove(subscription_id)
                crowded = len(self._running) > MAX_AT_ONCE
                if crowded or not await self._try(subscription_id):
                    await self._hand_over(subscription_id)
        except UnavailableError:
            log.warning("The events of %s are left to the relay", subscription_id)
        finally:
            self._again.discard(subscription_id)
            del self._running[subscription_id]

    async def _try(self, subscription_id: str) -> bool:
        with suppress(LaneBusyError, NoAnswerError):
            async with outbox.hold_lane(
                self._database, subscription_id, "events", first_try=True
            ) as lane:
                await self.send(subscription_id, lane)
            return lane.sent >= lane.wanted
        return False

    async def _hand_over(self, subscription_id: str) -> None:
        async with self._database.connection() as db:
            newly = await outbox.hand_over(db, subscription_id)
        if newly:
            await self._waker.wake([Wakeup(subscription_id, "events_waiting", None, None)])

    async def close(self) -> None:
        if running := list(self._running.values()):
            _, late = await asyncio.wait(running, timeout=5)
            for task in late:
                task.cancel()
            await asyncio.gather(*late, return_exceptions=True)
