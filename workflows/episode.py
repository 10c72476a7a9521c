"""One dunning episode. Signals only take note; one loop acts."""

import asyncio
from collections import deque
from typing import Any

from pydantic import ValidationError
from temporalio import workflow

with workflow.unsafe.imports_passed_through():
    from activities.ledger import Load, Recorded
    from dunning import schemas
    from dunning.rules import renewals
    from dunning.rules.agenda import next_wake, outlook
    from dunning.rules.inputs import CardUpdated, DatabaseRewound
    from dunning.rules.machine import absorb, advance
    from dunning.rules.rewinds import rewound_from
    from dunning.rules.state import Subscription
    from dunning.rules.step import Entry, Step
    from dunning.store.ledger import Proposal
    from dunning.store.snapshots import Snapshot
    from dunning.views import view_of
    from workflows import books, display
    from workflows.alarm import Alarm
    from workflows.contract import CUSTOMER, POLICY, STATUS, Ending, Start
    from workflows.errands import Charging, Deliveries

MAX_HISTORY_EVENTS = 500


@workflow.defn(name="DunningEpisode")
class EpisodeWorkflow:
    @workflow.init
    def __init__(self, start: Start) -> None:
        self._id = start.subscription_id
        self._cards = dict(start.cards)
        self._rewinds: dict[str, DatabaseRewound] = {}
        self._news = True
        self._snapshot = Snapshot(
            version=-1, state=Subscription(id=self._id), inputs=[], more=False, backlog={}
        )
        self._searchable, self._queue_charges = False, True
        self._opened: str | None = None
        self._recent: deque[Entry] = deque(maxlen=5)
        self._alarm, self._charging, self._deliveries = Alarm(), Charging(), Deliveries()

    @workflow.run
    async def run(self, start: Start) -> Ending:
        try:
            while await self._turn():
                await workflow.wait_condition(self._stirred)
        except asyncio.CancelledError:
            if self._cards:
                await self._read_inbox()
            raise
        state = self._snapshot.state
        return Ending(status=state.status, access=state.access, outlook=outlook(state))

    @workflow.signal(description="Sent by the service: an input is waiting in the ledger.")
    def input_accepted(self, *_: Any) -> None:
        self._news = True

    @workflow.update(description="Sent by the service: someone is waiting on an input.")
    def hurry(self) -> None:
        self._news = True

    @workflow.signal(
        description='Charge the new card now. Optional input: {"payment_method": {"id": "pm_1"}}'
    )
    def card_updated(self, body: Any = None, *_: Any) -> None:
        # Any input must fit: a wrong type would drop the signal, and a wrong count block the run.
        try:
            method = _card_update(body).payment_method
        except ValidationError:
            why = 'A card_updated signal was ignored. Its input is {"payment_method": {"id": "…"}}.'
            self._recent.append(Entry(at=workflow.now(), kind="ignored", why=why))
            self._show()
            return
        # Updates merge into one attempt anyway, so the latest stands for those not yet stored.
        update = CardUpdated(at=workflow.now(), method=method.method() if method else None)
        self._cards = {workflow.uuid4().hex: update}

    @workflow.query(description="Status, access, what is owed and what happens next.")
    def state(self) -> schemas.Subscription:
        return view_of(self._snapshot.state)

    async def _turn(self) -> bool:
        """Take one step if one is due, and start what follows. False once nothing is left."""
        if self._news or self._cards:
            await self._read_inbox()
        while self._rewinds:
            await self._read_inbox()
        if self._snapshot.inputs or self._charging.answered or self._due():
            await self._take_step()

        # Nothing is awaited from here on, so no signal can slip in between the check and the end.
        state, wake = self._snapshot.state, next_wake(self._snapshot.state)
        info = workflow.info()
        long = info.get_current_history_length() > MAX_HISTORY_EVENTS
        if (long or info.is_continue_as_new_suggested()) and not self._rewinds:
            workflow.continue_as_new(Start(subscription_id=self._id, cards=self._cards))
        self._charging.follow(state.attempt, queued=self._queue_charges, opened=self._opened)
        self._deliveries.follow(self._snapshot)
        self._alarm.set(wake)
        self._show()
        self._index()
        return bool(wake or state.attempt or self._deliveries.busy or self._stirred())

    def _stirred(self) -> bool:
        return bool(
            self._news
            or self._cards
            or self._rewinds
            or self._snapshot.inputs
            or self._alarm.ringing
            or self._charging.answered
            or self._deliveries.any_finished
        )

    def _due(self) -> bool:
        state, now = self._snapshot.state, self._alarm.now()
        wake = next_wake(state)
        # A renewal is seen here too, in case its clock was terminated and the relay started us.
        return (wake is not None and wake.at <= now) or renewals.is_due(state, now)

    async def _read_inbox(self) -> None:
        self._news, cards = False, self._cards
        rewinds, self._rewinds = self._rewinds, {}
        self._adopt(await books.load(Load(subscription_id=self._id, cards=cards, rewinds=rewinds)))
        if self._cards is cards:
            self._cards = {}

    async def _take_step(self) -> None:
        snapshot, now, acts = self._snapshot, self._alarm.now(), not self._snapshot.more
        answer = self._charging.answer() if acts else None
        if acts:
            step = advance(snapshot.state, snapshot.inputs, now, answer)
        else:
            step = absorb(snapshot.state, snapshot.inputs, now)
        proposal = Proposal(version=snapshot.version, step=step, acts=acts)
        recorded = await books.commit(proposal, _label(step))
        self._adopt(recorded)
        if recorded.committed:
            self._recent.extend(entry for entry in step.entries if entry.kind != "event")
            if step.state.attempt and any(entry.kind == "charge" for entry in step.entries):
                self._opened = step.state.attempt.id
            if answer:
                self._charging.forget()

    def _adopt(self, recorded: Recorded) -> None:
        """The ledger's word always replaces ours, also after a reset or a lost workflow task."""
        ours = self._snapshot
        if recorded.snapshot.version < ours.version and workflow.patched("database-rewound"):
            # A failover has lost commits, and this run is the only witness of what they held.
            self._rewinds = {f"{workflow.info().run_id}:{ours.version}": rewound_from(ours.state)}
            self._deliveries.forget_progress()
        self._snapshot, self._searchable = recorded.snapshot, recorded.searchable
        self._queue_charges = recorded.queue_charges

    def _show(self) -> None:
        workflow.set_current_details(display.details(self._snapshot.state, self._recent))

    def _index(self) -> None:
        # Setting an attribute that the namespace lacks would block the workflow.
        if not self._searchable:
            return
        state, shown = self._snapshot.state, workflow.info().typed_search_attributes
        policy = state.episode.policy.name if state.episode else None
        wanted = ((STATUS, state.status), (CUSTOMER, state.customer_id), (POLICY, policy))
        changes = [
            key.value_set(value) for key, value in wanted if value and shown.get(key) != value
        ]
        if changes:
            workflow.upsert_search_attributes(changes)


def _card_update(body: Any) -> schemas.CardUpdate:
    """Reads the API's body, and what people type instead: the method alone, or its id."""
    if isinstance(body, str) and body:
        body = {"id": body}
    if isinstance(body, dict) and body and "payment_method" not in body:
        body = {"payment_method": body}
    return schemas.CardUpdate.model_validate(body or {})


def _label(step: Step) -> str:
    kinds = dict.fromkeys(entry.kind for entry in step.entries if entry.kind != "event")
    return f"Record: {', '.join(kinds) or 'no change'}"
