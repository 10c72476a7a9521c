"""Telling the merchant's application what a customer may use."""

from temporalio import activity

from activities.delivery import Delivered, Delivery, deliver
from dunning.schemas import BenefitsChange
from dunning.store.database import Database
from dunning.store.outbox import Outbox, events_after
from dunning.webhooks.signed_client import SignedClient


class BenefitActivities:
    def __init__(self, database: Database, client: SignedClient, url: str) -> None:
        self._database, self._client, self._url = database, client, url

    @activity.defn(name="ChangeBenefits")
    async def change(self, delivery: Delivery) -> Delivered:
        """Sends the latest access alone, so a change that has been overtaken is never sent."""

        async def send(outbox: Outbox) -> None:
            [event] = await events_after(
                self._database, delivery.subscription_id, outbox.wanted - 1, 1
            )
            body = BenefitsChange(**event.data).model_dump_json(exclude_none=True)
            if outbox.has_time:
                await self._client.deliver(self._url, event.id.replace("evt_", "ben_"), body)
                outbox.accepted(outbox.wanted)

        return await deliver(self._database, "benefits", delivery, send)
