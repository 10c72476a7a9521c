"""Refunding, and finding out what became of a refund."""

from temporalio import activity

from activities.errors import look_up_again
from activities.heartbeat import heartbeats
from dunning.gateways.refunder import Refunder
from dunning.store import traces
from dunning.store.database import Database
from dunning.store.look_ups import count_look_up


class RefundActivities:
    def __init__(self, database: Database, refunder: Refunder) -> None:
        self._database, self._refunder = database, refunder

    @activity.defn(name="Refund")
    async def refund(self, refund_id: str) -> str:
        async with heartbeats(), traces.activity(self._database, "Refund", "refund", refund_id):
            status, detail = await self._refunder.pursue(refund_id)
        if status == "open":
            look_ups = await count_look_up(self._database, "dunning_refunds", refund_id)
            raise look_up_again(f"The refund is not settled: {detail}.", look_ups)
        return status
