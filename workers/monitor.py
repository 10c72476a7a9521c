"""The monitor, which sends alerts.

It is a loop in every API process and worker, and no workflow: what it most needs to tell is that
Temporal or the workers have stopped.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta
from time import monotonic

from dunning.rules.alerts import PATIENCE, Alert, next_alert
from dunning.settings import Settings
from dunning.store import alerts
from dunning.store.database import Database, UnavailableError
from dunning.webhooks.alerts import AlertSender, alert_sender

log = logging.getLogger(__name__)

CHECK_EVERY = timedelta(seconds=20)

_POSTGRES_AWAY = Alert(
    title="Postgres is away",
    body="A process cannot write to Postgres, so inputs get 503 and episodes wait.",
)
_POSTGRES_BACK = Alert(title="Postgres is back", body="Episodes go on.", good_news=True)


class Monitor:
    def __init__(self, database: Database, sender: AlertSender) -> None:
        self._database, self._sender = database, sender
        self._away_since: float | None = None
        self._told_away = False

    async def run(self) -> None:
        while True:
            try:
                await self.check()
            except Exception:
                log.exception("The monitor failed, and goes on")
            await asyncio.sleep(CHECK_EVERY.total_seconds() / 2)

    async def check(self) -> None:
        try:
            await self._take_turn()
        except UnavailableError:
            # Without Postgres the processes cannot agree on who tells, so each does, once.
            self._away_since = self._away_since or monotonic()
            if monotonic() - self._away_since >= PATIENCE.total_seconds() and not self._told_away:
                self._told_away = await self._send(_POSTGRES_AWAY)
            return
        self._away_since = None
        if self._told_away:
            self._told_away = not await self._send(_POSTGRES_BACK)

    async def _take_turn(self) -> None:
        database = self._database
        if turn := await alerts.claim_turn(database):
            told, now = turn
            conditions = await alerts.conditions(database, now, told)
            alert, after = next_alert(told, conditions, await alerts.waiting(database), now)
            delivered = alert is None or await self._send(alert)
            await alerts.end_turn(database, after if delivered else told, CHECK_EVERY)

    async def _send(self, alert: Alert) -> bool:
        """One address is enough: trying again for a dead one would flood the others."""
        failed = await self._sender.send(alert)
        for number in failed:
            log.warning("Address %d of DUNNING_ALERT_URL did not take an alert", number)
        return len(failed) < len(self._sender)


@asynccontextmanager
async def monitoring(settings: Settings, database: Database) -> AsyncIterator[None]:
    sender = alert_sender(settings)
    task = asyncio.create_task(Monitor(database, sender).run()) if sender else None
    try:
        yield
    finally:
        if task:
            task.cancel()
