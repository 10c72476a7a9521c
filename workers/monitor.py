"""The monitor, which sends alerts.

It is a loop in every API process and worker, and no workflow: what it most needs to tell is that
Temporal or the workers have stopped.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from hashlib import sha256
from time import monotonic

from dunning.clock import real_time
from dunning.rules.alerts import PATIENCE, Alert, Condition, Paged, Waiting, next_alert, next_pages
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
        self._paged_away: Paged = {}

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
            self._away_since = self._away_since or monotonic()
            if monotonic() - self._away_since >= PATIENCE.total_seconds():
                await self._tell_of_postgres(away=True)
            return
        self._away_since = None
        await self._tell_of_postgres(away=False)

    async def _tell_of_postgres(self, *, away: bool) -> None:
        """Without Postgres the processes cannot agree on who tells, so each does, once."""
        if away != self._told_away and await self._send(_POSTGRES_AWAY if away else _POSTGRES_BACK):
            self._told_away = away
        troubles = [Condition(key="postgres", text=_POSTGRES_AWAY.body, when_over="")] * away
        # The installation's own id is in Postgres, and every process must use the same key.
        name = sha256(self._database.address.place.encode()).hexdigest()[:12]
        self._paged_away = await self._page(self._paged_away, name, troubles, [], real_time())

    async def _take_turn(self) -> None:
        database = self._database
        if turn := await alerts.claim_turn(database):
            told, now = turn.told, turn.now
            conditions = await alerts.conditions(database, now, told)
            queue = await alerts.waiting(database)
            paged = await self._page(turn.paged, turn.installation, conditions, queue, now)
            alert, after = next_alert(told, conditions, queue, now)
            delivered = alert is None or await self._send(alert)
            await alerts.end_turn(database, after if delivered else told, paged, CHECK_EVERY)

    async def _send(self, alert: Alert) -> bool:
        """One address is enough: trying again for a dead one would flood the others."""
        failed = await self._sender.send(alert)
        for number in failed:
            log.warning("Address %d of DUNNING_ALERT_URL did not take an alert", number)
        return not failed or len(failed) < len(self._sender.chats)

    async def _page(
        self,
        paged: Paged,
        installation: str,
        conditions: Sequence[Condition],
        queue: Sequence[Waiting],
        now: datetime,
    ) -> Paged:
        """Each pager is brought up to date by itself, and tried again at the next turn."""
        after = {each.digest: dict(paged.get(each.digest, {})) for each in self._sender.pagers}
        for pager in self._sender.pagers:
            pages = after[pager.digest]
            for page in next_pages(pages, conditions, queue, now):
                keyed = page.model_copy(update={"key": f"dunning-{installation}-{page.key}"})
                if not await self._sender.page(pager, keyed):
                    log.warning("Address %d of DUNNING_ALERT_URL did not take a page", pager.number)
                    break
                if page.resolved:
                    del pages[page.key]
                else:
                    pages[page.key] = now
        return after


@asynccontextmanager
async def monitoring(settings: Settings, database: Database) -> AsyncIterator[None]:
    sender = alert_sender(settings)
    task = asyncio.create_task(Monitor(database, sender).run()) if sender else None
    try:
        yield
    finally:
        if task:
            task.cancel()
