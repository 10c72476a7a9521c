"""The whole product in this process, and the moves that tests make on it."""

from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from uuid import uuid4

import httpx
from prometheus_client.parser import text_string_to_metric_families
from temporalio.client import WorkflowExecutionStatus
from temporalio.service import RPCError

from dunning import AsyncClient
from dunning.clock import TestClock
from dunning.rules.times import parse_duration
from dunning.settings import Settings
from dunning.store import test_clock
from tests.support import gates
from tests.support.merchant import running_merchant
from tests.support.waiting import until
from workers.dev.test_clock.worker import TestClockWorker
from workers.process import database_of
from workers.server import listen, running_api
from workers.signaler import TemporalSignaler
from workers.worker import running_worker

KEY = "test-key"
# Where the test clock starts. It is far from today, so that code which reads real time shows.
START = datetime(2029, 3, 19, 9, 30, tzinfo=UTC)


class Driver:
    """Drives one subscription, `id`, through the API of a service that runs anywhere."""

    def __init__(self, client):
        self.client = client
        self.id = f"sub_{uuid4().hex[:12]}"

    def failure(self, **changes):
        return {
            "subscription_id": self.id,
            "invoice_id": "in_1",
            "amount": 2900,
            "currency": "USD",
            "customer": {"id": "cus_1", "email": "customer@example.com", "name": "Test Customer"},
            "decline_code": "insufficient_funds",
            "payment_method": {"id": "pm_old"},
        } | changes

    async def fail(self, **changes):
        await self.client.report_failure(**self.failure(**changes))
        return await self.now()

    async def now(self):
        return await self.client.subscription(self.id)

    async def stands(self, **wanted):
        found = await self.now()
        shown = {name: getattr(found, name) for name in wanted}
        assert shown == wanted, f"it stands at {shown}"
        return found

    async def reaches(self, **wanted):
        """In real time."""

        async def matches():
            found = await self.now()
            return found if all(getattr(found, k) == v for k, v in wanted.items()) else None

        return await until(matches)

    async def timeline(self, kind=None):
        entries = await self.client.timeline(self.id)
        return [entry for entry in entries if kind in (None, entry.kind)]

    async def queued(self):
        return [item.kind for item in (await self.client.queue()).data]

    async def values(self, kind):
        return [entry.value for entry in await self.timeline(kind)]


class Service(Driver):
    def __init__(self, servers, settings, database, merchant):
        super().__init__(AsyncClient(settings.url, KEY, retries=0, timeout=60))
        self.servers, self.settings, self.database = servers, settings, database
        self.merchant, self.clock = merchant, database.clock
        self.http = httpx.AsyncClient(
            timeout=60,
            base_url=settings.url,
            verify=False,
            headers={"Authorization": f"Bearer {KEY}"},
        )
        self._worker = AsyncExitStack()

    async def stop_worker(self):
        await self._worker.aclose()

    async def sql(self, query, *arguments):
        async with self.database.connection() as db:
            return [tuple(row) for row in await db.fetch(query, *arguments)]

    async def metrics(self):
        families = text_string_to_metric_families((await self.http.get("/metrics")).text)
        return {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}


class OnTestClock(Service):
    """Each POST of `client` and `http` returns once all that follows from it is done.

    That leaves out a call that a fake is holding, and whatever waits for time to pass.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.worker = TestClockWorker(self.database)
        for http in (self.http, self.client._http):
            http.event_hooks["response"].append(self._settle_after_a_post)

    def api(self, listener):
        return running_api(self.settings, self.database, self.worker, listener, None, self.worker)

    async def start_worker(self):
        await self._worker.enter_async_context(self.worker.running(self.settings, None))
        gates.watchers.add(self.worker.scheduler)
        await self.settle()

    async def _settle_after_a_post(self, response):
        if response.request.method == "POST" and response.is_success | response.is_redirect:
            await self.settle()

    async def settle(self):
        """For what did not come through `client` or `http`."""
        scheduler, seen = self.worker.scheduler, set()

        def quiet():
            return not scheduler.deciding and len(scheduler.calling) <= gates.held()

        await scheduler.wait_until(quiet)
        while await self.worker.find_work(seen) or not quiet():
            await scheduler.wait_until(quiet)

    async def advance(self, duration):
        """Returns what has not got through."""
        return await self.worker.advance(parse_duration(duration))

    async def release(self):
        """The merchant lets go of what it holds, and the next look-up finds the answer."""
        self.merchant.release.set()
        await self.advance("15m")

    def is_over(self):
        """The episode's workflow has closed, so it has nothing to wait for or to send."""
        return not self.worker.is_running(f"dunning-{self.id}")


class OnTemporal(Service):
    """In real time, so a test must wait for what it expects."""

    def __init__(self, *arguments, temporal, api_temporal):
        super().__init__(*arguments)
        self.temporal, self._api_temporal = temporal, api_temporal or temporal
        self._worker_runs = False

    def api(self, listener):
        signaler = TemporalSignaler(self._api_temporal, self.database, self.settings.task_queue)
        return running_api(self.settings, self.database, signaler, listener)

    @property
    def workflow(self):
        return self.temporal.get_workflow_handle(f"dunning-{self.id}")

    async def start_worker(self):
        worker = running_worker(self.settings, self.database, self.temporal)
        await self._worker.enter_async_context(worker)
        self._worker_runs = True
        self._worker.callback(setattr, self, "_worker_runs", False)

    async def pending_activities(self):
        found = (await self.workflow.describe()).raw_description.pending_activities
        return {each.activity_type.name: each for each in found}

    async def workflow_status(self):
        try:
            return (await self.workflow.describe()).status
        except RPCError:
            return None

    async def taken_in(self):
        await until(lambda: self.sql("SELECT FROM subscriptions HAVING max(pending_inputs) = 0"))

    async def now(self):
        await self._let_the_worker_catch_up()
        return await super().now()

    async def timeline(self, kind=None):
        await self._let_the_worker_catch_up()
        return await super().timeline(kind)

    async def _let_the_worker_catch_up(self):
        """A read waits a second for that, and what it shows after the second depends on luck."""
        waiting = (
            "SELECT FROM subscriptions WHERE id = $1 HAVING coalesce(max(pending_inputs), 0) = 0"
        )
        if self._worker_runs:
            await until(lambda: self.sql(waiting, self.id))

    async def settle(self):
        """Wait until every input is applied, no charge is being sent, and Stripe has been told."""

        async def nothing_waits():
            return not await self.sql(
                """
                SELECT FROM deliveries WHERE lane = 'orders' AND sent < wanted
                UNION ALL SELECT FROM stripe_events WHERE check_at IS NOT NULL
                UNION ALL SELECT FROM subscriptions WHERE pending_inputs > 0
                    OR state->'attempt'->>'phase' = 'sending'
                """
            )

        await until(nothing_waits)

    async def closed(self):
        async def completed():
            return await self.workflow_status() == WorkflowExecutionStatus.COMPLETED

        await self.taken_in()
        await until(completed)
        await until(self._all_delivered)

    async def _all_delivered(self):
        return not await self.sql("SELECT FROM deliveries WHERE lane = 'events' AND sent < wanted")


@asynccontextmanager
async def running_service(
    servers, clock, *, worker=True, temporal=None, api_temporal=None, **overrides
):
    """On Temporal if it is given one, or the real clock."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        merchant = await enter(running_merchant())
        listener = listen("127.0.0.1", 0)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        database_url = overrides.pop("database_url", None) or await servers.new_database()
        ours = {
            "api_key": KEY,
            "url": url,
            "public_url": url,
            "task_queue": uuid4().hex,
            "database_url": database_url,
            # Each new connection costs Postgres more than a whole episode does.
            "database_connections": 4,
        }
        settings = Settings(**merchant.settings | ours | overrides)
        database = await enter(database_of(settings))
        if isinstance(clock, TestClock) and not isinstance(database.clock, TestClock):
            await test_clock.install(database, clock.now())
        # The fakes read the same object.
        database.clock = clock
        parts = (servers, settings, database, merchant)
        if isinstance(clock, TestClock) and temporal is None:
            service = OnTestClock(*parts)
        else:
            temporal = temporal or servers.temporal
            service = OnTemporal(*parts, temporal=temporal, api_temporal=api_temporal)
        await enter(service.api(listener))
        await enter(service.http)
        await enter(service.client)
        stack.push_async_callback(service.stop_worker)
        stack.callback(merchant.release.set)
        if worker:
            await service.start_worker()
        yield service
