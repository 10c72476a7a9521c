"""Charging, and finding out what became of a charge."""

from temporalio import activity

from activities.pacing import heartbeats, try_again
from dunning.charging import Charger
from dunning.rules.fields import Frozen
from dunning.rules.inputs import Answer


class AttemptRef(Frozen):
    attempt_id: str


class ChargeActivities:
    def __init__(self, charger: Charger) -> None:
        self._charger = charger

    @activity.defn(name="Charge")
    async def charge(self, ref: AttemptRef) -> Answer:
        async with heartbeats():
            return await self._charger.pursue(ref.attempt_id)

    @activity.defn(name="LookUpCharge")
    async def look_up(self, ref: AttemptRef) -> Answer:
        """Ends only with a final answer. Waiting by activity retry adds nothing to history."""
        answer = await self.charge(ref)
        if answer.status in {"unknown", "pending"}:
            raise try_again(f"The charge is {answer.status}. {answer.detail}".strip())
        return answer
