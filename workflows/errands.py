"""The activities that run beside the episode's loop: its charge and its deliveries.

They follow from the ledger's snapshot alone, so any run can pick up where another stopped.
"""

from datetime import timedelta
from typing import Any

from temporalio import workflow
from temporalio.common import Priority, RetryPolicy

from activities.charge import AttemptRef
from activities.lanes import Delivered, Delivery
from activities.pacing import HEARTBEAT_TIMEOUT
from dunning.rules.inputs import Answer
from dunning.rules.state import Attempt
from dunning.store.snapshots import Snapshot
from workflows import display
from workflows.contract import queue_for

# Each lane's activity, and the longest wait between its tries.
_LANES = {
    "benefits": ("ChangeBenefits", timedelta(minutes=1)),
    "events": ("SendEvents", timedelta(minutes=10)),
    "mail": ("SendNotice", timedelta(minutes=10)),
    "clock": ("SetRenewalClock", timedelta(minutes=1)),
    "orders": ("TellStripe", timedelta(minutes=10)),
}
_LONGEST_LOOK_UP_GAP = timedelta(minutes=15)


def start_outside(
    name: str, argument: object, queue: str, longest_gap: timedelta, **options: Any
) -> workflow.ActivityHandle[Any]:
    return workflow.start_activity(
        name,
        argument,
        task_queue=queue_for(workflow.info().task_queue, queue),
        start_to_close_timeout=timedelta(minutes=5),
        heartbeat_timeout=HEARTBEAT_TIMEOUT,
        retry_policy=RetryPolicy(backoff_coefficient=1.5, maximum_interval=longest_gap),
        **options,
    )


class Charging:
    def __init__(self) -> None:
        self._attempt_id: str | None = None
        self._running: workflow.ActivityHandle[Answer] | None = None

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

    def follow(self, attempt: Attempt | None, *, queued: bool, opened: str | None) -> None:
        if self._running and (attempt is None or attempt.id != self._attempt_id):
            self._running.cancel()
            self.forget()
        if attempt is None or self._running:
            return
        first = attempt.phase == "sending"
        self._attempt_id = attempt.id
        self._running = start_outside(
            "Charge" if first else "LookUpCharge",
            AttemptRef(attempt_id=attempt.id, inherited=attempt.id != opened),
            # On the workflow's own queue, Temporal hands it straight back to this worker.
            "own" if first and not queued else "charges",
            _LONGEST_LOOK_UP_GAP,
            result_type=Answer,
            summary=attempt.label if first else f"{attempt.label}: ask what happened",
            # Someone is watching a new card or an operator's retry; nobody watches the schedule.
            priority=Priority(priority_key=1 if attempt.trigger in {"card", "operator"} else 3),
        )


class Deliveries:
    def __init__(self) -> None:
        self._running: dict[str, workflow.ActivityHandle[Delivered]] = {}
        self._last: dict[str, Delivered] = {}

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def any_finished(self) -> bool:
        return any(handle.done() for handle in self._running.values())

    def forget_progress(self) -> None:
        self._last.clear()

    def follow(self, snapshot: Snapshot) -> None:
        for lane, handle in list(self._running.items()):
            if handle.done():
                del self._running[lane]
                if not handle.exception():
                    self._last[lane] = handle.result()
        for lane, wanted in snapshot.backlog.items():
            last = self._last.get(lane, Delivered(sent=0))
            held = snapshot.version <= (last.held_at or 0) or (
                lane == "mail" and (snapshot.state.attempt is not None or snapshot.state.on_hold)
            )
            if lane not in self._running and last.sent < wanted and not held:
                name, longest_gap = _LANES[lane]
                self._running[lane] = start_outside(
                    name,
                    Delivery(subscription_id=snapshot.state.id),
                    lane,
                    longest_gap,
                    result_type=Delivered,
                    summary=display.lane_label(lane, snapshot.state),
                )
