"""Taking in Stripe's events, telling it our decisions, and repairing what was missed."""

import asyncio
import logging

from pydantic import ValidationError
from temporalio import activity

from activities.delivery import Delivered, Delivery, deliver
from activities.errors import try_again
from activities.heartbeat import heartbeats
from dunning.errors import ConflictError
from dunning.gateways.stripe.api import StripeApi, StripeError
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.gateways.stripe.sync import Sync
from dunning.gateways.stripe.updates import apply_update
from dunning.rules.fields import faults
from dunning.rules.state import Subscription
from dunning.rules.step import BillingUpdate
from dunning.store import snapshots, stripe_events
from dunning.store.database import Database
from dunning.store.outbox import BILLING, Outbox, next_billing_update, note_outcome

log = logging.getLogger(__name__)


class StripeActivities:
    def __init__(
        self, database: Database, api: StripeApi, reconciler: Reconciler, sync: Sync
    ) -> None:
        self._database, self._api, self._reconciler, self._sync = database, api, reconciler, sync

    @activity.defn(name="ReadStripe")
    async def take_in(self, event_id: str) -> None:
        event = await stripe_events.waiting(self._database, event_id)
        if event is None:
            return
        try:
            async with heartbeats():
                await self._reconciler.take_in(event)
        except StripeError as error:
            # Stripe's own test events name objects that do not exist.
            if error.status != 404:
                raise try_again(f"{error}.") from None
            log.warning("Event %s names something that our Stripe key cannot find", event_id)
        except ConflictError as error:
            raise try_again(f"It cannot be taken over yet: {error}.") from None
        except ValidationError as error:
            # Its own text would quote the customer's details.
            fields = ", ".join(field for field, _ in faults(error.errors()))
            raise try_again(f"Stripe's data cannot be used: {fields}.") from None
        await stripe_events.finish(self._database, event_id)

    @activity.defn(name="TellStripe")
    async def tell(self, delivery: Delivery) -> Delivered:
        database, id_ = self._database, delivery.subscription_id

        async def send(outbox: Outbox) -> None:
            async with database.connection() as db:
                state = (await snapshots.read_existing(db, id_, 0)).state
            while outbox.has_time and (
                update := await next_billing_update(database, id_, outbox.sent)
            ):
                try:
                    async with asyncio.timeout(20):
                        done = await self._apply(state, update)
                    if done:
                        await note_outcome(database, id_, "stripe", update.action, done)
                except StripeError as error:
                    if error.status not in {400, 404}:
                        raise
                    why = f"The {update.action} must be done by hand in Stripe. {error}."
                    await note_outcome(database, id_, "flag", "stripe_refused", why)
                outbox.sent = update.number

        return await deliver(database, BILLING, delivery, send)

    async def _apply(self, state: Subscription, update: BillingUpdate) -> str | None:
        if update.action != "confirm":
            return await apply_update(self._api, state, update)
        await self._reconciler.confirm(state.id)
        return None

    async def check_before_mail(self, subscription_id: str) -> None:
        """A payment's webhook may be late or lost, and nobody who has paid is asked to pay."""
        try:
            if not await self._reconciler.still_owed(subscription_id):
                raise try_again("A payment is under way in Stripe.")
        except StripeError as error:
            if error.status != 404:
                raise try_again(f"{error}.") from None

    @activity.defn(name="RepairStripe")
    async def repair(self) -> str:
        try:
            async with heartbeats():
                plan = await self._sync.plan()
                failures = await self._sync.apply(plan, adopt_older=False)
        except StripeError as error:
            raise try_again(f"{error}.") from None
        for id_, cause in failures.items():
            log.warning("The repair of %s failed: %s", id_, cause)
        return (
            f"{len(plan.missed)} missed failures, {len(plan.changed)} subscriptions read again, "
            f"{len(failures)} errors. {len(plan.older)} older failures were left alone."
        )
