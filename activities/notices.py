"""Telling the customer, by mail or through the merchant."""

from collections.abc import Awaitable, Callable
from functools import partial

from temporalio import activity

from activities.delivery import Delivered, Delivery, deliver
from activities.heartbeat import heartbeats
from dunning.notices.poster import NoticePoster
from dunning.notices.sender import MailSender
from dunning.store.database import Database

# Brings the ledger up to date with a billing system such as Stripe.
Check = Callable[[str], Awaitable[None]]


class NoticeActivities:
    def __init__(
        self, database: Database, sender: MailSender | NoticePoster, check: Check | None
    ) -> None:
        self._database, self._sender, self._check = database, sender, check

    @activity.defn(name="SendNotice")
    async def send_notice(self, delivery: Delivery) -> Delivered:
        return await self._deliver("mail", delivery)

    @activity.defn(name="PostNotice")
    async def post_notice(self, delivery: Delivery) -> Delivered:
        return await self._deliver("notices", delivery)

    async def _deliver(self, destination: str, delivery: Delivery) -> Delivered:
        if self._check:
            async with heartbeats():
                await self._check(delivery.subscription_id)
        send = partial(self._sender.deliver, delivery.subscription_id)
        return await deliver(self._database, destination, delivery, send)
