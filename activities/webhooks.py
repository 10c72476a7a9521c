"""Retrying the events that could not be sent at once."""

from functools import partial

from temporalio import activity

from activities.lanes import Delivered, Delivery, work_lane
from dunning.courier import Courier
from dunning.store.database import Database


class WebhookActivities:
    def __init__(self, database: Database, courier: Courier) -> None:
        self._database, self._courier = database, courier

    @activity.defn(name="SendEvents")
    async def send_events(self, delivery: Delivery) -> Delivered:
        send = partial(self._courier.send, delivery.subscription_id)
        return await work_lane(self._database, "events", delivery, send)
