"""Starting and signalling workflows in this process, and moving the clock for them."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import datetime, timedelta
from functools import partial

from activities.renewals import ClockSetting
from dunning.notices.smtp import Mailer
from dunning.settings import Settings
from dunning.store import relay, test_clock
from dunning.store.database import Database
from dunning.store.signals import Signal, workflow_id
from workers.dev.test_clock.runtime import TestClockRuntime
from workers.dev.test_clock.scheduler import Scheduler
from workers.schedules import RETENTION_EVERY
from workers.wiring import wire_activities
from workers.worker import shutdown_patience
from workflows.contract import Start
from workflows.episode_steps import EpisodeSteps
from workflows.renewal import RenewalSteps

log = logging.getLogger(__name__)

_RELAY_BATCH = 500


class TestClockWorker:
    """The API's signaler too. While it is not `running`, inputs wait in the ledger."""

    def __init__(self, database: Database) -> None:
        self._database, self._clock = database, database.clock
        self.scheduler = Scheduler(self._clock, {})
        self._destinations: list[str] | None = None
        # These four are by workflow id.
        self._runs: dict[str, tuple[TestClockRuntime, asyncio.Task[None]]] = {}
        self._episodes: dict[str, EpisodeSteps] = {}
        self._renewals: dict[str, RenewalSteps] = {}
        self._crashes: dict[str, str] = {}
        # For each activity that Temporal would schedule: its interval, and when it last ran.
        self._schedules: dict[str, tuple[timedelta, datetime]] = {}

    @asynccontextmanager
    async def running(self, settings: Settings, mailer: Mailer | None) -> AsyncIterator[None]:
        scheduler = self.scheduler = Scheduler(self._clock, {"mail": settings.smtp_connections})
        self._schedules = {"RemoveOldInputs": (RETENTION_EVERY, self._clock.now())}
        if settings.uses_stripe and settings.stripe_sync_every:
            self._schedules["RepairStripe"] = (settings.stripe_sync_every, self._clock.now())
        async with wire_activities(
            settings, self._database, self, mailer, lambda: False, scheduler.start_task
        ) as wired:
            for activities in (wired.own, *wired.external.values()):
                scheduler.register(activities)
            resumed = await test_clock.resume(self._database)
            self._destinations = wired.destinations
            try:
                await self.send([Signal(id_, None) for id_ in resumed])
                await self.find_work(set())
                yield
            finally:
                await self._stop(shutdown_patience(settings))

    async def _stop(self, patience: timedelta) -> None:
        self._destinations, runs = None, [task for _, task in self._runs.values()]
        for task in runs:
            task.cancel()
        await asyncio.gather(*runs, return_exceptions=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(patience.total_seconds()):
                await self.scheduler.wait_until(lambda: not self.scheduler.calling)
        for task in self.scheduler.calling:
            task.cancel()
        await asyncio.gather(*self.scheduler.calling, return_exceptions=True)

    # What the API asks of it.

    async def catch_up(self) -> None:
        await self.find_work(set())
        await self.scheduler.wait_until(lambda: not self.scheduler.deciding)

    async def advance(self, by: timedelta) -> list[str]:
        since = self._clock.now()
        until = since + by
        await self._finish_what_is_due()
        while self._clock.now() < until:
            await test_clock.move(self._database, self.scheduler.next_stop(since, until))
            self.scheduler.fire(since, until)
            await self._finish_what_is_due()
        # Once, however many intervals have passed, as Temporal does after an outage.
        for name, (every, last) in self._schedules.items():
            if self._destinations is not None and last + every <= until:
                self._schedules[name] = (every, until)
                await self.run_scheduled(name)
        return [*self._crashes.values(), *self.scheduler.waiting]

    async def run_scheduled(self, name: str) -> None:
        try:
            await self.scheduler.try_once(name, queue="schedules")
        except Exception:
            log.warning("%s failed, and runs again at its next time", name, exc_info=True)
        await self._finish_what_is_due()

    async def _finish_what_is_due(self) -> None:
        seen: set[int] = set()
        while True:
            await self.scheduler.wait_until(lambda: self.scheduler.idle)
            if not await self.find_work(seen) and self.scheduler.idle:
                return

    async def find_work(self, seen: set[int]) -> bool:
        """Do the relay's job, and say whether more may be left of it.

        `seen` has the inputs that were signalled before, so that one which can never be applied
        does not keep the clock still for ever.
        """
        if (destinations := self._destinations) is None:
            return False
        overdue, more = await relay.claim_overdue(self._database, destinations, _RELAY_BATCH)
        found = await test_clock.unfinished(self._database)
        waiting = [Signal(owner, None) for id_, owner in found.inputs.items() if id_ not in seen]
        seen.update(found.inputs)
        await self.send(overdue + waiting)
        await self.start_stripe_events(found.stripe_events)
        for id_ in found.refunds:
            self._start_call(f"refund-{id_}", "Refund", id_)
        return more

    # The signaler.

    async def send(self, signals: Sequence[Signal]) -> None:
        for signal in signals:
            id_ = workflow_id(signal.subscription_id)
            if steps := self._episodes.get(id_):
                steps.stale = True
            self._wake(id_, partial(self._run_episode, id_, signal.subscription_id))

    async def start_stripe_events(self, event_ids: Sequence[str]) -> None:
        for id_ in event_ids:
            self._start_call(f"stripe-{id_}", "ReadStripe", id_)

    async def set_renewal_clock(self, setting: ClockSetting) -> None:
        id_ = workflow_id(setting.subscription_id, "renewal")
        if runtime := self._wake(id_, partial(self._run_renewals, id_)):
            self._renewals.setdefault(id_, RenewalSteps(runtime, setting)).set_to(setting)

    async def reachable(self) -> bool:
        return self._destinations is not None

    # The workflows.

    def is_running(self, id_: str) -> bool:
        return id_ in self._runs

    async def _run_episode(self, id_: str, subscription_id: str, runtime: TestClockRuntime) -> None:
        steps = self._episodes[id_] = EpisodeSteps(runtime, Start(subscription_id=subscription_id))
        while not steps.is_over():
            await steps.decide()
            steps.act()

    async def _run_renewals(self, id_: str, _runtime: TestClockRuntime) -> None:
        while self._renewals[id_].setting.at:
            await self._renewals[id_].ring_on_time()

    def _start_call(self, id_: str, activity: str, argument: str) -> None:
        """A workflow that is no more than one activity."""
        if not self.is_running(id_):
            self._wake(id_, lambda runtime: runtime.call(activity, argument, "charges", activity))

    def _wake(
        self, id_: str, workflow: Callable[[TestClockRuntime], Awaitable[object]]
    ) -> TestClockRuntime | None:
        """Wake the workflow with this id, or start it. None if the worker is not running."""
        if self._destinations is None:
            return None
        if not self.is_running(id_):
            runtime = TestClockRuntime(self.scheduler, id_)
            task = asyncio.create_task(self._run(id_, partial(workflow, runtime)))
            self._runs[id_] = runtime, task
            self._crashes.pop(id_, None)
        runtime, _ = self._runs[id_]
        runtime.wake()
        return runtime

    async def _run(self, id_: str, workflow: Callable[[], Awaitable[object]]) -> None:
        try:
            await workflow()
        except Exception as error:
            log.exception("The workflow %s has failed", id_)
            self._crashes[id_] = f"{id_} failed with {type(error).__name__}; see the log."
        finally:
            self._runs.pop(id_)[0].end()
            self._episodes.pop(id_, None)
            self._renewals.pop(id_, None)
