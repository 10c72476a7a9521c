"""What a worker adds for Stripe: its activities, and the schedule of the repair."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from temporalio.client import Client

from activities.stripe import StripeActivities
from dunning.gateways.stripe.api import StripeApi
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.settings import Settings
from dunning.store import stripe_events
from dunning.store.database import Database
from workers.schedules import schedule
from workers.signaler import TemporalSignaler


@asynccontextmanager
async def stripe_activities(
    settings: Settings, database: Database, client: Client
) -> AsyncIterator[StripeActivities]:
    async with StripeApi(settings) as api:
        await stripe_events.connect(database)
        await schedule(
            client, "StripeRepair", "stripe-repair", settings.task_queue, settings.stripe_sync_every
        )
        signaler = TemporalSignaler(client, database, settings.task_queue)
        yield StripeActivities(settings, Reconciler(database, api, signaler))
