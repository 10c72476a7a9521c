"""Reading and writing the ledger."""

from collections.abc import Callable

from temporalio import activity

from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated
from dunning.store.ledger import Ledger, Proposal
from dunning.store.snapshots import Snapshot


class Load(Frozen):
    subscription_id: str
    cards: dict[str, CardUpdated] = {}


class Recorded(Frozen):
    snapshot: Snapshot
    committed: bool = False
    # Whether the namespace has our search attributes. It comes by way of history so that a replay
    # makes the same choice.
    searchable: bool = False


class LedgerActivities:
    def __init__(self, ledger: Ledger, searchable: Callable[[], bool]) -> None:
        self._ledger, self._searchable = ledger, searchable

    @activity.defn(name="ReadLedger")
    async def load(self, request: Load) -> Recorded:
        snapshot = await self._ledger.load(request.subscription_id, request.cards)
        return Recorded(snapshot=snapshot, searchable=self._searchable())

    @activity.defn(name="WriteLedger")
    async def commit(self, proposal: Proposal) -> Recorded:
        committed, snapshot = await self._ledger.commit(proposal)
        return Recorded(snapshot=snapshot, committed=committed, searchable=self._searchable())
