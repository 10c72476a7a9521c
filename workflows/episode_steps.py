"""The steps of one dunning episode. Temporal and the test clock both run these."""

from collections import deque

from activities.ledger import Load, Recorded
from dunning.rules import renewals
from dunning.rules.agenda import next_wake
from dunning.rules.inputs import DatabaseRewound
from dunning.rules.machine import absorb, advance
from dunning.rules.redelivery import BILLING
from dunning.rules.rewinds import rewound_from
from dunning.rules.state import Subscription
from dunning.rules.step import Entry
from dunning.store.snapshots import Snapshot
from workflows import ledger
from workflows.charge import OpenCharge
from workflows.contract import Start
from workflows.deliveries import Deliveries
from workflows.runtime import Runtime
from workflows.timer import Timer


class EpisodeSteps:
    """Call `decide` and then `act`, until it `is_over`."""

    def __init__(self, runtime: Runtime, start: Start) -> None:
        self._runtime, self._id = runtime, start.subscription_id
        empty = Snapshot(
            version=-1, state=Subscription(id=self._id), inputs=[], more=False, backlog={}
        )
        # The ledger's latest answer, and whether it may have changed since.
        self.recorded, self.stale = Recorded(snapshot=empty), True
        # Inputs that only this run knows of, until it has stored them.
        self.cards = dict(start.cards)
        self.rewinds: dict[str, DatabaseRewound] = {}
        self.recent: deque[Entry] = deque(maxlen=5)
        self._opened_attempt_id: str | None = None
        self._timer = Timer(runtime)
        self._open_charge, self._deliveries = OpenCharge(runtime), Deliveries(runtime)

    @property
    def state(self) -> Subscription:
        return self.recorded.snapshot.state

    async def decide(self) -> None:
        """Wait for the next retry, an input or the gateway's answer, and commit what follows."""
        await self._runtime.wait_condition(self._has_work)
        if self.stale or self.cards or self._deliveries.any_lost:
            await self.read_ledger()
        while self.rewinds:
            await self.read_ledger()
        await self._apply_rules()

    def act(self) -> None:
        """Start what the stored state calls for. Replay depends on this order."""
        recorded, opened = self.recorded, self._opened_attempt_id
        self._open_charge.run_for(self.state.attempt, queued=recorded.queue_charges, opened=opened)
        self._deliveries.send(
            recorded.snapshot, "benefits", "clock", "events", "mail", "notices", BILLING
        )
        self._timer.set(next_wake(self.state))

    def is_over(self) -> bool:
        waits = next_wake(self.state) or self.state.attempt or self._deliveries.busy
        return not (waits or self._has_work())

    async def read_ledger(self) -> None:
        self.stale, cards = False, self.cards
        rewinds, self.rewinds = self.rewinds, {}
        request = Load(subscription_id=self._id, cards=cards, rewinds=rewinds)
        self._adopt(await ledger.load(self._runtime, request))
        if self.cards is cards:
            self.cards = {}

    def _has_work(self) -> bool:
        return bool(
            self._timer.fired
            or self.stale
            or self.cards
            or self.rewinds
            or self.recorded.snapshot.inputs
            or self._open_charge.answered
            or self._deliveries.any_finished
        )

    async def _apply_rules(self) -> None:
        snapshot, now = self.recorded.snapshot, self._timer.now()
        wake = next_wake(snapshot.state)
        # A renewal is seen here too, in case its clock was terminated and the relay started us.
        due = (wake is not None and wake.at <= now) or renewals.is_due(snapshot.state, now)
        if not (snapshot.inputs or self._open_charge.answered or due):
            return
        # A long backlog is taken in whole before anything is acted on.
        acts = not snapshot.more
        answer = self._open_charge.answer() if acts else None
        if acts:
            step = advance(snapshot.state, snapshot.inputs, now, answer)
        else:
            step = absorb(snapshot.state, snapshot.inputs, now)
        self._adopt(await ledger.commit(self._runtime, snapshot, step, acts=acts))
        if not self.recorded.committed:
            return
        self.recent.extend(entry for entry in step.entries if entry.kind != "event")
        if step.state.attempt and any(entry.kind == "charge" for entry in step.entries):
            self._opened_attempt_id = step.state.attempt.id
        if answer:
            self._open_charge.forget()

    def _adopt(self, recorded: Recorded) -> None:
        """The ledger's state always replaces ours, also after a reset or a lost workflow task."""
        ours, self.recorded = self.recorded.snapshot, recorded
        if recorded.snapshot.version < ours.version and self._runtime.patched("database-rewound"):
            # A failover has lost commits, and this run is the only witness of what they held.
            self.rewinds = {f"{self._runtime.run_id}:{ours.version}": rewound_from(ours.state)}
            self._deliveries.forget_progress()
