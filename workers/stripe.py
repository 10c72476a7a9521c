"""What a worker adds for Stripe: its activities, and the schedule of the repair."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta

from temporalio.client import (
    Client,
    Schedule,
    ScheduleActionStartWorkflow,
    ScheduleAlreadyRunningError,
    ScheduleIntervalSpec,
    ScheduleSpec,
    ScheduleUpdate,
    ScheduleUpdateInput,
)

from activities.stripe import StripeActivities
from dunning.gateways.stripe.api import StripeApi
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.gateways.stripe.sync import Sync
from dunning.settings import Settings
from dunning.store import stripe_events
from dunning.store.database import Database
from workers.waking import TemporalWaker


async def _schedule_repair(client: Client, task_queue: str, every: timedelta) -> None:
    name = f"{task_queue}-stripe-repair"
    spec = ScheduleSpec(intervals=[ScheduleIntervalSpec(every)] if every else [])

    def with_our_interval(found: ScheduleUpdateInput) -> ScheduleUpdate:
        # The rest is kept, such as an operator's pause.
        found.description.schedule.spec = spec
        return ScheduleUpdate(found.description.schedule)

    action = ScheduleActionStartWorkflow("StripeRepair", id=name, task_queue=task_queue)
    try:
        await client.create_schedule(name, Schedule(action, spec))
    except ScheduleAlreadyRunningError:
        await client.get_schedule_handle(name).update(with_our_interval)


@asynccontextmanager
async def stripe_activities(
    settings: Settings, database: Database, client: Client
) -> AsyncIterator[StripeActivities]:
    async with StripeApi(settings) as api:
        await stripe_events.connect(database)
        await _schedule_repair(client, settings.task_queue, settings.stripe_sync_every)
        waker = TemporalWaker(client, database, settings.task_queue)
        reconciler = Reconciler(settings, database, api, waker)
        sync = Sync(database, api, reconciler, settings.gateway_limit or 10)
        yield StripeActivities(database, api, reconciler, sync)
