"""The workflow's side of the ledger: commit a step, and get the latest snapshot back."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from functools import partial

from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated, DatabaseRewound
from dunning.rules.methods import class_of
from dunning.rules.step import Step
from dunning.store import holds, inbox, snapshots, steps, tallies
from dunning.store.database import Connection, Database, lock_name
from dunning.store.snapshots import Snapshot
from dunning.store.steps import INPUTS_PER_STEP

_ENDINGS = {"unpaid", "canceled"}
_FRESH, _ANY_AGE = timedelta(seconds=1), timedelta(days=36_500)


class Proposal(Frozen):
    """A step, and the version of the state that it was worked out from."""

    version: int
    step: Step
    # False if it only took in inputs, which no later input can make wrong.
    acts: bool
    # The fields in which it differs from that state, if the answer need have no others.
    changed: tuple[list[str], list[str]] | None = None

    @property
    def may_pass(self) -> timedelta | None:
        """The age up to which an input that the step has not seen is no reason to refuse it."""
        if not self.acts:
            return _ANY_AGE
        # An accepted input may be the payment that makes this step wrong, though its signal has
        # not come. Only a step that is itself draining the inbox may pass one that has just
        # arrived, lest a stream of inputs hold up the timers for good; and never to an ending.
        entries = self.step.entries
        ends = any(entry.kind == "status" and entry.value in _ENDINGS for entry in entries)
        return _FRESH if self.step.input_ids and not ends else None


class Ledger:
    def __init__(self, database: Database, destinations: Collection[str], gateway: str) -> None:
        self.database, self._destinations, self._gateway = database, destinations, gateway

    async def commit(self, proposal: Proposal) -> tuple[bool, Snapshot]:
        """Write the step unless it is out of date, which makes a repeat harmless."""
        subscription_id = proposal.step.state.id
        async with self.database.connection() as db:
            written = await self._write(db, proposal)
            if written:
                self._count_attempts(proposal.step)
            else:
                # It may have been refused for a hold, which it then hears of as an input.
                await holds.tell(db, subscription_id)
            snapshot = (
                self._own_destinations(written)
                if written
                else await self._snapshot(db, subscription_id)
            )
        return written is not None, snapshot

    def _count_attempts(self, step: Step) -> None:
        for each in step.closed_attempts:
            declined = each.status == "declined"
            kind = class_of(step.state, each.decline_code, each.advice_code) if declined else "none"
            tallies.count(self.database, "attempts", self._gateway, each.status, kind)

    async def load(
        self, subscription_id: str, commands: Mapping[str, CardUpdated | DatabaseRewound]
    ) -> Snapshot:
        """Read the snapshot, after storing inputs that only the workflow knows of, each once."""
        if not commands:
            async with self.database.connection() as db:
                if snapshot := await snapshots.read(db, subscription_id, INPUTS_PER_STEP):
                    return self._own_destinations(snapshot)
        async with self.database.transaction() as db:
            await snapshots.lock(db, subscription_id)
            for key, command in commands.items():
                await inbox.store(
                    db, subscription_id, command, f"signal:{key}", inbox.Origin("temporal")
                )
            return await self._snapshot(db, subscription_id)

    async def _write(self, db: Connection, proposal: Proposal) -> Snapshot | None:
        step = proposal.step
        version, may_pass = proposal.version, proposal.may_pass
        write = partial(
            steps.write, db, step, version, self._destinations, may_pass, acts=proposal.acts
        )
        renewal = next(
            (e.invoice_id for e in step.entries if e.kind == "period" and e.invoice_id), None
        )
        if renewal is None:
            return await write()
        # After a restore, a renewal can be reported as paid before it is made for the second time.
        async with db.transaction():
            await lock_name(db, "invoice", renewal)
            written = await write()
            if written and await inbox.adopt_early_reports(db, step.state.id, renewal):
                return await snapshots.read_existing(db, step.state.id, INPUTS_PER_STEP)
            return written

    async def _snapshot(self, db: Connection, subscription_id: str) -> Snapshot:
        return self._own_destinations(
            await snapshots.read_existing(db, subscription_id, INPUTS_PER_STEP)
        )

    def _own_destinations(self, snapshot: Snapshot) -> Snapshot:
        """A backlog for a receiver that is no longer set waits, and keeps no workflow open."""
        backlog = {
            destination: mark
            for destination, mark in snapshot.backlog.items()
            if destination in self._destinations
        }
        return snapshot.model_copy(update={"backlog": backlog})
