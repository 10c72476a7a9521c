"""One dunning episode, as a Temporal workflow. Handlers only take note; one loop acts."""

import asyncio
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from temporalio import workflow
from temporalio.common import RawValue

with workflow.unsafe.imports_passed_through():
    from dunning import schemas
    from dunning.rules.agenda import outlook
    from dunning.rules.inputs import CardUpdated
    from dunning.rules.step import Entry
    from workflows import temporal_ui
    from workflows.contract import STORED, Ending, Start
    from workflows.episode_steps import EpisodeSteps
    from workflows.runtime import TemporalRuntime

MAX_HISTORY_EVENTS = 500


@workflow.defn(name="DunningEpisode")
class EpisodeWorkflow:
    @workflow.init
    def __init__(self, start: Start) -> None:
        self._steps = EpisodeSteps(TemporalRuntime(), start)

    @workflow.run
    async def run(self, start: Start) -> Ending:
        steps = self._steps
        try:
            while not steps.is_over():
                await steps.decide()
                # Nothing more is awaited, so no signal can slip in between here and the end.
                self._continue_as_new_if_long()
                steps.act()
                self._show()
        except asyncio.CancelledError:
            if steps.cards:
                await steps.read_ledger()
            raise
        state = steps.state
        return Ending(status=state.status, access=state.access, outlook=outlook(state))

    def _continue_as_new_if_long(self) -> None:
        info, steps = workflow.info(), self._steps
        long = info.get_current_history_length() > MAX_HISTORY_EVENTS
        if (long or info.is_continue_as_new_suggested()) and not steps.rewinds:
            workflow.continue_as_new(Start(subscription_id=steps.state.id, cards=steps.cards))

    def _show(self) -> None:
        steps = self._steps
        workflow.set_current_details(temporal_ui.details(steps.state, steps.recent))
        # Setting an attribute that the namespace lacks would block the workflow.
        if steps.recorded.searchable:
            temporal_ui.update_search_attributes(steps.state)

    # What reaches the workflow from outside.

    @workflow.signal(dynamic=True)
    def named_cause(self, _name: str, _arguments: Sequence[RawValue]) -> None:
        """`renewal_failed`, `invoice_paid` and the like: such an input is waiting in the ledger."""
        self._take_named_signal()

    @workflow.update(name="card_updated", description="Sent by the service: a new card is stored.")
    def card_stored(self) -> None:
        self._steps.stale = True

    @workflow.update(name="retry", description="Sent by the service: a retry is stored.")
    def retry_stored(self) -> None:
        self._steps.stale = True

    @workflow.signal(
        description='Charge the new card now. Optional input: {"payment_method": {"id": "pm_1"}}'
    )
    def card_updated(self, body: Any = None, *_: Any) -> None:
        # Any input must fit: a wrong type would drop the signal, and a wrong count block the run.
        if body == STORED:
            self._take_named_signal()
            return
        try:
            method = _card_update(body).payment_method
        except ValidationError:
            why = 'A card_updated signal was ignored. Its input is {"payment_method": {"id": "…"}}.'
            self._steps.recent.append(Entry(at=workflow.now(), kind="ignored", why=why))
            workflow.set_current_details(temporal_ui.details(self._steps.state, self._steps.recent))
            return
        # Updates merge into one attempt anyway, so the latest stands for those not yet stored.
        update = CardUpdated(at=workflow.now(), method=method.method() if method else None)
        self._steps.cards = {workflow.uuid4().hex: update}

    @workflow.signal(description="Sent by the service: read the ledger again.")
    def input_accepted(self, *_: Any) -> None:
        """Every release understands it, so the relay falls back on it."""
        self._steps.stale = True

    @workflow.update(description="Sent by version 0.2.0 for a card update or a retry.")
    def hurry(self) -> None:
        self._steps.stale = True

    @workflow.query(description="Status, access, what is owed and what happens next.")
    def state(self) -> schemas.Subscription:
        return schemas.Subscription.of(self._steps.state)

    def _take_named_signal(self) -> None:
        # A worker of 0.2.0 passes over these signals, and its history must replay that way.
        if not self._steps.stale and workflow.patched("named-signals"):
            self._steps.stale = True


def _card_update(body: Any) -> schemas.CardUpdate:
    """Reads the API's body, and what people type instead: the method alone, or its id."""
    if isinstance(body, str) and body:
        body = {"id": body}
    if isinstance(body, dict) and body and "payment_method" not in body:
        body = {"payment_method": body}
    return schemas.CardUpdate.model_validate(body or {})
