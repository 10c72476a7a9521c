"""Retrying the events that could not be sent at once."""

from functools import partial

from temporalio import activity

from activities.delivery import Delivered, Delivery, deliver
from dunning.store.database import Database
from dunning.webhooks.events import EventSender


class WebhookActivities:
    def __init__(self, database: Database, event_sender: EventSender) -> None:
        self._database, self._event_sender = database, event_sender

    @activity.defn(name="SendEvents")
    async def send_events(self, delivery: Delivery) -> Delivered:
        send = partial(self._event_sender.send, delivery.subscription_id)
        return await deliver(self._database, "events", delivery, send)
