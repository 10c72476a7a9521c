"""Reading and writing the ledger."""

from collections.abc import Callable

from temporalio import activity

from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated, DatabaseRewound
from dunning.store.ledger import Ledger, Proposal
from dunning.store.snapshots import Snapshot
from dunning.webhooks.events import EventSender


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
        self,
        ledger: Ledger,
        events: EventSender | None,
        searchable: Callable[[], bool],
        queue_charges: Callable[[], bool],
    ) -> None:
        self._events = events
        self._ledger, self._searchable, self._queue_charges = ledger, searchable, queue_charges

    @activity.defn(name="ReadLedger")
    async def load(self, request: Load) -> Recorded:
        commands = request.rewinds | request.cards
        return self._recorded(False, await self._ledger.load(request.subscription_id, commands))

    @activity.defn(name="WriteLedger")
    async def commit(self, proposal: Proposal) -> Recorded:
        committed, snapshot = await self._ledger.commit(proposal)
        emitted = committed and any(entry.kind == "event" for entry in proposal.step.entries)
        # Events that are in the backlog are the workflow's to send, and must not be overtaken.
        if self._events and emitted and "events" not in snapshot.backlog:
            self._events.dispatch(snapshot.state.id)
        return self._recorded(committed, snapshot)

    def _recorded(self, committed: bool, snapshot: Snapshot) -> Recorded:
        return Recorded(
            snapshot=snapshot,
            committed=committed,
            searchable=self._searchable(),
            queue_charges=self._queue_charges(),
        )
