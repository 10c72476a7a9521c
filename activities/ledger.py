"""Reading and writing the ledger."""

from collections.abc import Callable
from typing import Any

from pydantic import SerializerFunctionWrapHandler, model_serializer
from temporalio import activity

from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated, DatabaseRewound
from dunning.store import traces
from dunning.store.deltas import Delta, delta_of, with_delta
from dunning.store.ledger import Ledger, Proposal
from dunning.store.snapshots import Snapshot
from dunning.store.steps import stored_form
from dunning.webhooks.events import EventSender


class Load(Frozen):
    subscription_id: str
    # Inputs to store first, each under a key that makes a second try harmless.
    cards: dict[str, CardUpdated] = {}
    rewinds: dict[str, DatabaseRewound] = {}


class _Setup(Frozen):
    committed: bool = False
    # Whether the namespace has our search attributes. It comes by way of history so that a replay
    # makes the same choice.
    searchable: bool = False
    # Whether a charge must go by the gateway's task queue. The workflow's own is quicker.
    queue_charges: bool = True


class Recorded(_Setup):
    snapshot: Snapshot


class Written(_Setup):
    """A whole snapshot or, if the step is all that has happened, what it has changed."""

    snapshot: Snapshot | None = None
    delta: Delta = {}
    backlog: dict[str, int] = {}
    resends: dict[str, int] = {}

    @model_serializer(mode="wrap")
    def _without_empty_fields(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in write(self).items() if value not in (None, {})}

    def after(self, before: Snapshot) -> Recorded:
        """From history alone, so that a replay has this state even if the rules have changed."""
        snapshot = self.snapshot or Snapshot(
            version=before.version + 1,
            state=with_delta(before.state, self.delta),
            inputs=[],
            more=False,
            backlog=self.backlog,
            resends=self.resends,
        )
        return Recorded(**dict(self) | {"snapshot": snapshot})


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
    async def commit(self, proposal: Proposal) -> Written:
        async with traces.workflow_step(self._ledger.database, proposal.step):
            committed, snapshot = await self._ledger.commit(proposal)
            emitted = committed and any(entry.kind == "event" for entry in proposal.step.entries)
            # Events that are in the backlog are the workflow's to send, and must not be overtaken.
            if self._events and emitted and "events" not in snapshot.backlog:
                self._events.dispatch(snapshot.state.id)
        recorded = dict(self._recorded(committed, snapshot))
        alone = snapshot.version == proposal.version + 1 and not (
            snapshot.inputs or snapshot.on_hold
        )
        if not (
            committed
            and alone
            and proposal.changed
            and snapshot.state == stored_form(proposal.step.state)
        ):
            return Written(**recorded)
        outboxes = {"backlog": snapshot.backlog, "resends": snapshot.resends}
        delta = delta_of(snapshot.state, proposal.changed)
        return Written(**recorded | outboxes | {"snapshot": None, "delta": delta})

    def _recorded(self, committed: bool, snapshot: Snapshot) -> Recorded:
        return Recorded(
            snapshot=snapshot,
            committed=committed,
            searchable=self._searchable(),
            queue_charges=self._queue_charges(),
        )
