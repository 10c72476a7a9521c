"""Removing old inputs from the ledger, once a day."""

from datetime import timedelta

from temporalio import activity

from activities.heartbeat import heartbeats
from dunning.store import gauges, queue, retention
from dunning.store.database import Database


class RetentionActivities:
    def __init__(self, database: Database, keep: timedelta) -> None:
        self._database, self._keep = database, keep

    @activity.defn(name="RemoveOldInputs")
    async def remove_old(self) -> dict[str, int]:
        async with heartbeats():
            await gauges.add_up_counts(self._database)
            await queue.close_cleared_flags(self._database)
            return await retention.remove_old(self._database, self._keep)
