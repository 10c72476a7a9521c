"""Mailing the customer."""

from collections.abc import Awaitable, Callable
from functools import partial

from temporalio import activity

from activities.lanes import Delivered, Delivery, work_lane
from activities.pacing import heartbeats
from dunning.mail.postman import Postman
from dunning.store.database import Database

# Brings the ledger up to date with a billing system that has books of its own.
Check = Callable[[str], Awaitable[None]]


class NoticeActivities:
    def __init__(self, database: Database, postman: Postman, check: Check | None) -> None:
        self._database, self._postman, self._check = database, postman, check

    @activity.defn(name="SendNotice")
    async def send_notice(self, delivery: Delivery) -> Delivered:
        if self._check:
            async with heartbeats():
                await self._check(delivery.subscription_id)
        send = partial(self._postman.deliver, delivery.subscription_id)
        return await work_lane(self._database, "mail", delivery, send)
