"""The daily tidying of the ledger."""

from datetime import timedelta

from temporalio import activity

from activities.pacing import heartbeats
from dunning.store import retention
from dunning.store.database import Database


class UpkeepActivities:
    def __init__(self, database: Database, keep: timedelta) -> None:
        self._database, self._keep = database, keep

    @activity.defn(name="RemoveOldInputs")
    async def tidy(self) -> dict[str, int]:
        async with heartbeats():
            return await retention.tidy(self._database, self._keep)
