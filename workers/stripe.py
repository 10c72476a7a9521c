"""What a worker adds for Stripe: its activities."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from activities.notices import Check
from activities.stripe import StripeActivities
from activities.stripe_events import StripeEventActivities
from activities.stripe_payments import PaymentsActivities
from dunning.gateways.refunder import Refunder
from dunning.gateways.stripe.api import StripeApi
from dunning.gateways.stripe.payments.news import News
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.settings import Settings
from dunning.store import stripe_events
from dunning.store.database import Database
from dunning.store.signals import Signaler


@asynccontextmanager
async def stripe_activities(
    settings: Settings, database: Database, signaler: Signaler, refunder: Refunder
) -> AsyncIterator[tuple[list[Callable[..., Any]], Check | None]]:
    """With Billing, also the check that comes before each notice."""
    async with StripeApi(settings) as api:
        await stripe_events.connect(database)
        if settings.gateway == "stripe":
            billing = StripeActivities(settings, Reconciler(database, api, signaler))
            events = StripeEventActivities(database, billing.follow, refunder)
            yield [events.take_in, billing.tell, billing.repair], billing.check_before_mail
        else:
            payments = PaymentsActivities(News(settings, database, api), signaler)
            events = StripeEventActivities(database, payments.follow, refunder)
            yield [events.take_in, payments.repair], None
