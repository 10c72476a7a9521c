"""Mailing the customer."""

from functools import partial

from temporalio import activity

from activities.lanes import Delivered, Delivery, work_lane
from dunning.mail.postman import Postman
from dunning.store.database import Database


class NoticeActivities:
    def __init__(self, database: Database, postman: Postman) -> None:
        self._database, self._postman = database, postman

    @activity.defn(name="SendNotice")
    async def send_notice(self, delivery: Delivery) -> Delivered:
        send = partial(self._postman.deliver, delivery.subscription_id)
        return await work_lane(self._database, "mail", delivery, send)
