"""Carrying an open attempt one move further, however often and wherever that is called."""

from datetime import timedelta

from dunning.gateways.protocol import Gateway, Outcome
from dunning.rules.inputs import Answer
from dunning.store import attempts
from dunning.store.database import Database


class Charger:
    def __init__(
        self, database: Database, gateway: Gateway, timeout: timedelta, settle: timedelta
    ) -> None:
        self._database, self._gateway, self._settle = database, gateway, settle
        self._lease = timeout + timedelta(seconds=2)

    async def pursue(self, attempt_id: str) -> Answer:
        """Send the attempt. One that may have been sent is looked up first."""
        async with self._database.connection() as db:
            claim = await attempts.claim(db, attempt_id, self._lease)
        if claim.answer:
            return claim.answer
        if not claim.held:
            return _unknown(attempt_id, "an earlier call to the gateway may still be running")

        outcome = None if claim.sent_ago is None else await self._gateway.look_up(claim.charge)
        if outcome is None and claim.acknowledged:
            outcome = Outcome(
                status="unknown", detail="the gateway had the charge, and now denies it"
            )
        if outcome is None:
            just_sent = claim.sent_ago is not None and claim.sent_ago < self._settle
            async with self._database.connection() as db:
                unwanted = await attempts.clear_to_send(
                    db, claim.charge, self._lease, just_sent=just_sent
                )
            if unwanted:
                # "Never arrived" can also mean "not yet". Closing it too early would let a new
                # attempt, under a new key, collect beside a request that was only delayed.
                closed = await attempts.withdraw(self._database, attempt_id, unwanted, self._settle)
                return closed or _unknown(attempt_id, f"{unwanted}, but it may yet arrive")
            outcome = await self._gateway.charge(claim.charge)
        return await self._keep(attempt_id, outcome)

    async def _keep(self, attempt_id: str, outcome: Outcome) -> Answer:
        answer = Answer(attempt_id=attempt_id, **outcome.model_dump(exclude={"action_url"}))
        await attempts.release(self._database, answer, outcome.action_url)
        return answer


def _unknown(attempt_id: str, detail: str) -> Answer:
    return Answer(attempt_id=attempt_id, status="unknown", detail=detail)
