"""Sending a subscription's events in order: at once, and by its workflow if that fails.

An activity for each step's events would be a third of an episode's history, and of its cost.
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from dunning import tracing
from dunning.store.database import Database, UnavailableError
from dunning.store.outbox import (
    Outbox,
    OutboxBusyError,
    OutboxLostError,
    events_after,
    hand_over_events,
    send_from,
)
from dunning.store.signals import Signaler
from dunning.webhooks.signed_client import SignedClient

log = logging.getLogger(__name__)

# Past this many subscriptions at a time, events queue in Temporal instead of in memory.
MAX_AT_ONCE = 200

# `asyncio.create_task`, or the test clock's, which waits for the task before it moves on.
StartTask = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]


class EventSender:
    def __init__(
        self,
        database: Database,
        client: SignedClient,
        url: str,
        signaler: Signaler,
        start_task: StartTask,
    ) -> None:
        self._database, self._client, self._url, self._signaler = database, client, url, signaler
        self._start_task = start_task
        self._running: dict[str, asyncio.Task[None]] = {}
        # Subscriptions that have more to send, each with the span of the step that made it.
        self._again: dict[str, str | None] = {}

    async def send(self, subscription_id: str, outbox: Outbox) -> None:
        events = await events_after(self._database, subscription_id, outbox.sent)
        if not events:
            # The numbers that are left were passed over after a failover.
            outbox.sent = outbox.wanted
        for event in events:
            if not outbox.has_time:
                return
            await self._client.deliver(self._url, event.id, event.model_dump_json())
            outbox.accepted(event.data["sequence"])

    def dispatch(self, subscription_id: str) -> None:
        """Returns at once. Whatever a crash leaves unsent, the relay finds."""
        self._again[subscription_id] = tracing.traceparent()
        if subscription_id not in self._running:
            self._running[subscription_id] = self._start_task(self._run(subscription_id))

    async def _run(self, subscription_id: str) -> None:
        try:
            while subscription_id in self._again:
                step = tracing.under(self._again.pop(subscription_id))
                crowded = len(self._running) > MAX_AT_ONCE
                about = {"dunning.subscription_id": subscription_id}
                with tracing.span("deliver events", about, parent=step):
                    if crowded or not await self._try(subscription_id):
                        await self._hand_over(subscription_id)
        except UnavailableError:
            log.warning("The events of %s are left to the relay", subscription_id)
        finally:
            self._again.pop(subscription_id, None)
            del self._running[subscription_id]

    async def _try(self, subscription_id: str) -> bool:
        send = partial(self.send, subscription_id)
        with suppress(OutboxBusyError, OutboxLostError):
            outbox = await send_from(
                self._database, subscription_id, "events", send, first_try=True
            )
            return outbox.sent >= outbox.wanted
        return False

    async def _hand_over(self, subscription_id: str) -> None:
        async with self._database.connection() as db:
            signal = await hand_over_events(db, subscription_id)
        if signal:
            await self._signaler.send([signal])

    async def close(self) -> None:
        if running := list(self._running.values()):
            _, late = await asyncio.wait(running, timeout=5)
            for task in late:
                task.cancel()
            await asyncio.gather(*late, return_exceptions=True)
