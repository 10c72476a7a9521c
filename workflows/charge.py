"""The activity that carries the open attempt to the gateway, beside the episode's loop.

It follows from the ledger's state alone, so any run can pick up where another stopped.
"""

import asyncio

from temporalio.common import Priority

from activities.charge import AttemptRef
from dunning.rules.inputs import Answer
from dunning.rules.state import Attempt
from workflows.external import stop_external
from workflows.runtime import Runtime

# Somebody is waiting to see the result of these. Nobody watches the schedule.
_WATCHED = {"card", "operator", "customer", "authentication"}


class OpenCharge:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._attempt_id: str | None = None
        self._running: asyncio.Future[Answer] | None = None

    @property
    def answered(self) -> bool:
        return self._running is not None and self._running.done()

    def answer(self) -> Answer | None:
        """The answer stays here until `forget`, since the step that takes it may be refused."""
        if self._running is None or self._attempt_id is None or not self.answered:
            return None
        if self._running.exception():
            # Only an operator can fail it. That says nothing about the money.
            return Answer(attempt_id=self._attempt_id, status="unknown")
        return self._running.result()

    def forget(self) -> None:
        self._attempt_id = self._running = None

    def run_for(self, attempt: Attempt | None, *, queued: bool, opened: str | None) -> None:
        """Keep one activity running for this attempt. `opened` is the last that this run opened."""
        if self._running and (attempt is None or attempt.id != self._attempt_id):
            stop_external(self._running)
            self.forget()
        if attempt is None or self._running:
            return
        first = attempt.phase == "sending"
        self._attempt_id = attempt.id
        self._running = self._runtime.start_external(
            "Charge" if first else "LookUpCharge",
            AttemptRef(attempt_id=attempt.id, inherited=attempt.id != opened),
            # On the workflow's own queue, Temporal hands it straight back to this worker.
            "own" if first and not queued else "charges",
            result_type=Answer,
            summary=attempt.label if first else f"{attempt.label}: ask what happened",
            priority=Priority(priority_key=1 if attempt.trigger in _WATCHED else 3),
        )
