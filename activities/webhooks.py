"""Sending a subscription's events, in order."""

from temporalio import activity

from activities.lanes import Delivered, Delivery, work_lane
from dunning.outbound import Caller
from dunning.store.database import Database
from dunning.store.outbox import Lane, events_after


class WebhookActivities:
    def __init__(self, database: Database, caller: Caller, url: str) -> None:
        self._database, self._caller, self._url = database, caller, url

    @activity.defn(name="SendEvents")
    async def send_events(self, delivery: Delivery) -> Delivered:
        async def send(lane: Lane) -> None:
            for event in await events_after(self._database, delivery.subscription_id, lane.sent):
                if not lane.has_time:
                    return
                await self._caller.deliver(self._url, event.id, event.model_dump_json())
                lane.sent = event.data["sequence"]

        return await work_lane(self._database, "events", delivery, send)
