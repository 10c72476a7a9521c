"""Reading and writing the ledger."""

from collections.abc import Callable

from temporalio import activity

from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated, DatabaseRewound
from dunning.store.ledger import Ledger, Proposal
from dunning.store.snapshots import Snapshot


class Load(Frozen):
    subscription_id: str
    # Inputs to store first, each under a key that makes a second try harmless.
    cards: dict[str, CardUpdated] = {}
    rewinds: dict[str, DatabaseRewound] = {}


class Recorded(Frozen):
    snapshot: Snapshot
    committed: bool = False
    # Whether the namespace has our search attributes. It comes by way of history so that a replay
    # makes the same choice.
    searchable: bool = False
    # Whether a charge must go by the gateway's task queue. The workflow's own is quicker.
    queue_charges: bool = True


class LedgerActivities:
    def __init__(
        self, ledger: Ledger, searchable: Callable[[], bool], queue_charges: Callable[[], bool]
    ) -> None:
        self._ledger, self._searchable, self._queue_charges = ledger, searchable, queue_charges

    @activity.defn(name="ReadLedger")
    async def load(self, request: Load) -> Recorded:
        news = request.rewinds | request.cards
        return self._recorded(False, await self._ledger.load(request.subscription_id, news))

    @activity.defn(name="WriteLedger")
    async def commit(self, proposal: Proposal) -> Recorded:
        return self._recorded(*await self._ledger.commit(proposal))

    def _recorded(self, committed: bool, snapshot: Snapshot) -> Recorded:
        return Recorded(
            snapshot=snapshot,
            committed=committed,
            searchable=self._searchable(),
            queue_charges=self._queue_charges(),
        )
