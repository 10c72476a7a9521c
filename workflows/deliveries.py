"""The activities that empty the subscription's outboxes, beside the episode's loop.

They follow from the ledger's backlog alone, so any run can pick up where another stopped.
"""

import asyncio
from datetime import timedelta

from activities.delivery import Delivered, Delivery
from dunning.rules.redelivery import BILLING
from dunning.store.snapshots import Snapshot
from workflows import temporal_ui
from workflows.external import TIME_FOR_A_CALL, stop_external
from workflows.runtime import Runtime

_ACTIVITIES = {
    "benefits": "ChangeBenefits",
    "events": "SendEvents",
    "mail": "SendNotice",
    "notices": "PostNotice",
    "clock": "SetRenewalClock",
    BILLING: "TellStripe",
}
# A mail server may take five minutes to get to the message, and ten to acknowledge it.
_TIME_FOR_MAIL = timedelta(minutes=20)


class Deliveries:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._running: dict[str, asyncio.Future[Delivered]] = {}
        self._last: dict[str, Delivered] = {}
        self._resends: dict[str, int] = {}

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def any_finished(self) -> bool:
        return any(handle.done() for handle in self._running.values())

    @property
    def any_lost(self) -> bool:
        done = (handle for handle in self._running.values() if handle.done())
        return any(not handle.exception() and handle.result().lost for handle in done)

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
            self._stop_waiting_if_asked(destination, snapshot.resends.get(destination, 0))
            last = self._last.get(destination, Delivered(sent=0))
            behind = last.sent < snapshot.backlog.get(destination, 0)
            held = snapshot.version <= (last.held_at or 0) or (
                destination in {"mail", "notices"} and (state.attempt is not None or state.on_hold)
            )
            if behind and not held and destination not in self._running:
                self._running[destination] = self._runtime.start_external(
                    _ACTIVITIES[destination],
                    Delivery(subscription_id=state.id),
                    destination,
                    timeout=_TIME_FOR_MAIL if destination == "mail" else TIME_FOR_A_CALL,
                    result_type=Delivered,
                    summary=temporal_ui.delivery_label(destination, state),
                )

    def _stop_waiting_if_asked(self, destination: str, resends: int) -> None:
        """An activity's wait for its retry cannot be cut short, so a new one takes its place."""
        if resends != self._resends.get(destination, 0):
            self._resends[destination] = resends
            self._last.pop(destination, None)
            if waiting := self._running.pop(destination, None):
                stop_external(waiting)
