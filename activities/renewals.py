"""Between a subscription's ledger and the workflow that is its billing clock."""

from datetime import datetime
from typing import Protocol

from temporalio import activity

from activities.delivery import Delivered, Delivery, deliver
from dunning.rules.fields import Frozen
from dunning.rules.inputs import Tick
from dunning.store import snapshots
from dunning.store.database import Database
from dunning.store.inbox import Origin
from dunning.store.intake import open_intake
from dunning.store.outbox import Outbox
from dunning.store.signals import Signaler


class ClockSetting(Frozen):
    subscription_id: str
    # Rises with each setting, so that one that arrives late is known.
    number: int = 0
    at: datetime | None = None
    label: str = ""


class WorkerSignaler(Signaler, Protocol):
    async def set_renewal_clock(self, setting: ClockSetting) -> None:
        """Starts its workflow if need be. Raises if that cannot be reached."""


class RenewalActivities:
    def __init__(self, database: Database, signaler: WorkerSignaler) -> None:
        self._database, self._signaler = database, signaler

    @activity.defn(name="SetRenewalClock")
    async def set_clock(self, delivery: Delivery) -> Delivered:
        async def send(outbox: Outbox) -> None:
            async with self._database.connection() as db:
                state = (await snapshots.read_existing(db, delivery.subscription_id, 0)).state
            # A subscription that has been reinstated has no cycle, and its clock stops.
            at, end = (
                (state.cycle.clock_at, state.cycle.period_end) if state.cycle else (None, None)
            )
            label = "Renewal" if at == end else "Notice of the renewal"
            await self._signaler.set_renewal_clock(
                ClockSetting(
                    subscription_id=state.id, number=state.clock_settings, at=at, label=label
                )
            )
            outbox.accepted(state.clock_settings)

        return await deliver(self._database, "clock", delivery, send)

    @activity.defn(name="ReportRenewalTime")
    async def ring(self, setting: ClockSetting) -> None:
        assert setting.at is not None
        async with open_intake(self._database, Origin("clock")) as intake:
            await intake.report(setting.subscription_id, Tick(at=setting.at))
        await self._signaler.send(intake.signals)
