"""Charging, and finding out what became of a charge."""

from datetime import timedelta

from temporalio import activity

from activities.errors import look_up_again, try_again
from activities.heartbeat import heartbeats
from dunning.gateways.charger import Charger
from dunning.rules.fields import Frozen
from dunning.rules.inputs import Answer
from dunning.store import traces
from dunning.store.database import Database
from dunning.store.look_ups import count_look_up

# Charges may take about this many of the 100 slots of the workflows' own task queue. A gateway that
# hangs must leave the rest to the ledger and the renewal clocks.
MAX_UNQUEUED = 32


class AttemptRef(Frozen):
    attempt_id: str
    # The workflow found it open in the ledger, so an earlier run may have sent it.
    inherited: bool = False


class ChargeActivities:
    def __init__(self, database: Database, charger: Charger, *, rate_limited: bool) -> None:
        self._database, self._charger, self._rate_limited = database, charger, rate_limited
        self._under_way = 0

    def must_queue(self) -> bool:
        """Only the gateway's task queue can keep a rate limit, or hold a backlog harmlessly."""
        return self._rate_limited or self._under_way >= MAX_UNQUEUED

    @activity.defn(name="Charge")
    async def charge(self, ref: AttemptRef) -> Answer:
        return await self._pursue(
            "Charge", ref, resumed=ref.inherited or activity.info().attempt > 1
        )

    @activity.defn(name="LookUpCharge")
    async def look_up(self, ref: AttemptRef) -> Answer:
        """Ends only when the rules must act. Waiting by activity retry adds nothing to history."""
        answer = await self._pursue("LookUpCharge", ref, resumed=True)
        if answer.status not in {"unknown", "pending"} or answer.stuck:
            return answer
        why = f"The charge is {answer.status}. {answer.detail}".strip()
        if answer.awaits_customer:
            # A new card must not wait long behind an authentication that was given up.
            raise try_again(why, timedelta(seconds=10))
        raise look_up_again(why, await count_look_up(self._database, "attempts", ref.attempt_id))

    async def _pursue(self, name: str, ref: AttemptRef, *, resumed: bool) -> Answer:
        self._under_way += 1
        try:
            async with (
                heartbeats(),
                traces.activity(self._database, name, "attempt", ref.attempt_id),
            ):
                return await self._charger.pursue(ref.attempt_id, resumed=resumed)
        finally:
            self._under_way -= 1
