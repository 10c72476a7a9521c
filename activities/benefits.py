"""Telling the merchant's application what a customer may use."""

import json

from temporalio import activity

from activities.lanes import Delivered, Delivery, work_lane
from dunning.outbound import Caller
from dunning.store.database import Database
from dunning.store.outbox import Lane, events_after


class BenefitActivities:
    def __init__(self, database: Database, caller: Caller, url: str) -> None:
        self._database, self._caller, self._url = database, caller, url

    @activity.defn(name="ChangeBenefits")
    async def change(self, delivery: Delivery) -> Delivered:
        """Sends the latest access alone, so a change that has been overtaken is never sent."""

        async def send(lane: Lane) -> None:
            [event] = await events_after(
                self._database, delivery.subscription_id, lane.wanted - 1, 1
            )
            keys = ("subscription_id", "customer_id", "access", "sequence", "plan")
            body = json.dumps({key: event.data[key] for key in keys if event.data.get(key)})
            if lane.has_time:
                await self._caller.deliver(self._url, event.id.replace("evt_", "ben_"), body)
                lane.sent = lane.wanted

        return await work_lane(self._database, "benefits", delivery, send)
