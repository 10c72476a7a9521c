"""Carrying an open attempt one move further, however often and wherever that is called."""

from datetime import datetime, timedelta

from dunning.gateways.protocol import Gateway, Outcome
from dunning.rules.inputs import Answer
from dunning.settings import Settings
from dunning.store import attempts
from dunning.store.database import Database


class Charger:
    def __init__(self, database: Database, gateway: Gateway, settings: Settings) -> None:
        self._database, self._gateway, self._settle = database, gateway, settings.gateway_settle
        self._lease = settings.gateway_timeout + timedelta(seconds=2)
        # A sandbox id names a behaviour that every customer shares, and not one card.
        self._per_customer = settings.gateway == "sandbox"

    async def pursue(self, attempt_id: str) -> Answer:
        """Send the attempt. One that may have been sent is looked up first."""
        async with self._database.connection() as db:
            claim = await attempts.claim(db, attempt_id, self._lease)
        if claim.answer:
            return claim.answer
        if not claim.held:
            return _unknown(attempt_id, "an earlier call to the gateway may still be running")

        charge = claim.charge
        if charge.age is None and (
            until := await attempts.take_allowance(
                self._database, charge, per_customer=self._per_customer
            )
        ):
            why = "this payment method is at its card network's limit"
            return await self._withdraw(attempt_id, why, self._settle, until)
        outcome = None if charge.age is None else await self._gateway.look_up(charge)
        if outcome is None and charge.acknowledged:
            outcome = Outcome(status="unknown", detail="the gateway had it, and now denies that")
        if outcome is None:
            just_sent = charge.age is not None and charge.age < self._settle
            async with self._database.connection() as db:
                unwanted = await attempts.clear_to_send(
                    db, charge, self._lease, just_sent=just_sent
                )
            if unwanted:
                # "Never arrived" can also mean "not yet". Closing it too early would let a new
                # attempt, under a new key, collect beside a request that was only delayed.
                return await self._withdraw(attempt_id, unwanted, self._settle)
            outcome = await self._gateway.charge(charge)
        if outcome.status == "stale":
            return await self._withdraw(attempt_id, outcome.detail, timedelta(0))
        answer = Answer(attempt_id=attempt_id, **outcome.model_dump(exclude={"action_url"}))
        await attempts.release(self._database, answer, outcome.action_url)
        return answer

    async def _withdraw(
        self, attempt_id: str, why: str, settle: timedelta, until: datetime | None = None
    ) -> Answer:
        answer = Answer(attempt_id=attempt_id, status="withdrawn", detail=why, not_before=until)
        closed = await attempts.withdraw(self._database, answer, settle)
        return closed or _unknown(attempt_id, f"{why}, but it may yet arrive")


def _unknown(attempt_id: str, detail: str) -> Answer:
    return Answer(attempt_id=attempt_id, status="unknown", detail=detail)
