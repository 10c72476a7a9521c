"""The workflow's side of the ledger: commit a step, and get the latest snapshot back."""

from collections.abc import Collection
from datetime import timedelta

from dunning.courier import Courier
from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated
from dunning.rules.step import Step
from dunning.store import inbox, snapshots, steps
from dunning.store.database import Connection, Database
from dunning.store.snapshots import Snapshot

INPUTS_PER_STEP = 50

_ENDINGS = {"unpaid", "canceled"}
_FRESH = timedelta(seconds=1)


class Proposal(Frozen):
    """A step, and the version of the state that it was worked out from."""

    version: int
    step: Step
    # False if it only took in inputs, which no later input can make wrong.
    acts: bool


class Ledger:
    def __init__(
        self, database: Database, lanes: Collection[str], courier: Courier | None = None
    ) -> None:
        self._database, self._lanes, self._courier = database, lanes, courier

    async def commit(self, proposal: Proposal) -> tuple[bool, Snapshot]:
        """Write the step unless it is out of date, which makes a repeat harmless."""
        subscription_id = proposal.step.state.id
        async with self._database.transaction() as db:
            current = await self._is_current(db, proposal)
            if current:
                await steps.write(db, proposal.step, self._lanes)
            snapshot = await self._snapshot(db, subscription_id)
        emitted = current and any(entry.kind == "event" for entry in proposal.step.entries)
        if self._courier and emitted and "events" not in snapshot.backlog:
            self._courier.dispatch(subscription_id)
        return current, snapshot

    async def load(self, subscription_id: str, cards: dict[str, CardUpdated]) -> Snapshot:
        """Read the snapshot, after storing card updates that came straight through Temporal."""
        if not cards:
            async with self._database.connection() as db:
                if snapshot := await snapshots.read(db, subscription_id, INPUTS_PER_STEP):
                    return self._own_lanes(snapshot)
        async with self._database.transaction() as db:
            await snapshots.lock(db, subscription_id)
            for key, update in cards.items():
                await inbox.store(
                    db, subscription_id, update, f"signal:{key}", inbox.Origin("temporal")
                )
            return await self._snapshot(db, subscription_id)

    async def _is_current(self, db: Connection, proposal: Proposal) -> bool:
        step = proposal.step
        row = await db.fetchrow(
            "SELECT version, pending_inputs FROM subscriptions WHERE id = $1 FOR NO KEY UPDATE",
            step.state.id,
        )
        if row is None or row["version"] != proposal.version:
            return False
        if not proposal.acts or row["pending_inputs"] == len(step.input_ids):
            return True
        # An accepted input may be the payment that makes this step wrong, though its signal has
        # not come. Only a step that is itself draining the inbox may pass one that has just
        # arrived, lest a stream of inputs hold up the timers for good; and never to an ending.
        ends = any(entry.kind == "status" and entry.value in _ENDINGS for entry in step.entries)
        if ends or not step.input_ids:
            return False
        return not await db.fetchval(
            """
            SELECT EXISTS (
                SELECT FROM inputs WHERE subscription_id = $1 AND applied_at IS NULL
                    AND id <> ALL ($2) AND accepted_at < clock_timestamp() - $3::interval)
            """,
            step.state.id,
            step.input_ids,
            _FRESH,
        )

    async def _snapshot(self, db: Connection, subscription_id: str) -> Snapshot:
        return self._own_lanes(await snapshots.read_existing(db, subscription_id, INPUTS_PER_STEP))

    def _own_lanes(self, snapshot: Snapshot) -> Snapshot:
        """A backlog for a receiver that is no longer set waits, and keeps no workflow open."""
        backlog = {lane: mark for lane, mark in snapshot.backlog.items() if lane in self._lanes}
        return snapshot.model_copy(update={"backlog": backlog})
