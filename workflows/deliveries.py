"""The activities that empty the subscription's outboxes, beside the episode's loop.

They follow from the ledger's backlog alone, so any run can pick up where another stopped.
"""

from datetime import timedelta

from temporalio import workflow

from activities.delivery import Delivered, Delivery
from dunning.store.outbox import BILLING
from dunning.store.snapshots import Snapshot
from workflows import temporal_ui
from workflows.external import start_external

# Each destination's activity, and the longest wait between its tries.
_DESTINATIONS = {
    "benefits": ("ChangeBenefits", timedelta(minutes=1)),
    "events": ("SendEvents", timedelta(minutes=10)),
    "mail": ("SendNotice", timedelta(minutes=10)),
    "clock": ("SetRenewalClock", timedelta(minutes=1)),
    BILLING: ("TellStripe", timedelta(minutes=10)),
}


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

    def send(self, snapshot: Snapshot, *destinations: str) -> None:
        """Keep one activity running for each of these destinations that has a backlog."""
        state = snapshot.state
        for destination in destinations:
            if (handle := self._running.get(destination)) and handle.done():
                del self._running[destination]
                if not handle.exception():
                    self._last[destination] = handle.result()
            last = self._last.get(destination, Delivered(sent=0))
            behind = last.sent < snapshot.backlog.get(destination, 0)
            held = snapshot.version <= (last.held_at or 0) or (
                destination == "mail" and (state.attempt is not None or state.on_hold)
            )
            if behind and not held and destination not in self._running:
                name, longest_gap = _DESTINATIONS[destination]
                self._running[destination] = start_external(
                    name,
                    Delivery(subscription_id=state.id),
                    destination,
                    longest_gap,
                    result_type=Delivered,
                    summary=temporal_ui.delivery_label(destination, state),
                )
