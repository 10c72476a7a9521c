"""Carrying an open attempt one move further, however often and wherever that is called."""

from datetime import datetime, timedelta
from functools import partial

from dunning.gateways.protocol import Authenticator, Charge, Gateway, Outcome
from dunning.rules.attempts import why_unwanted
from dunning.rules.customer_requests import TIME_TO_AUTHENTICATE
from dunning.rules.inputs import Answer, InvoicePaid
from dunning.settings import Settings
from dunning.store import invoices, sending, snapshots, tallies
from dunning.store.database import Database
from dunning.store.inbox import Origin
from dunning.store.intake import open_intake
from dunning.store.signals import Signal


class Charger:
    def __init__(self, database: Database, gateway: Gateway, settings: Settings) -> None:
        self._database, self._gateway, self._settle = database, gateway, settings.gateway_settle
        self._lease = lease_of(settings)
        self._timing = partial(tallies.timing_the_gateway, database, str(settings.gateway))
        # A sandbox id names a behaviour that every customer shares, and not one card.
        self._per_customer = settings.gateway == "sandbox"

    async def pursue(self, attempt_id: str, *, resumed: bool = False) -> Answer:
        """Send the attempt. One that may have been sent is looked up first.

        `resumed` says that this is not the first call for it.
        """
        async with self._database.connection() as db:
            claim = await sending.claim(db, attempt_id, self._lease, resumed=resumed)
        if claim is None:
            return _unknown(attempt_id, "the database has lost it", stuck=True)
        if claim.answer:
            return claim.answer
        if not claim.held:
            return _unknown(attempt_id, "an earlier call to the gateway may still be running")

        charge = claim.charge
        until = await sending.take_allowance(
            self._database, charge, per_customer=self._per_customer
        )
        outcome = None
        if charge.age is not None:
            with self._timing("look_up"):
                outcome = await self._gateway.look_up(charge)
        if outcome is None and until and not charge.acknowledged:
            why = "this payment method is at its card network's limit"
            return await self._withdraw(attempt_id, why, self._settle, until)
        if outcome is None or outcome.status == "missing":
            if not charge.acknowledged:
                return await self._send(charge, proven=outcome is None)
            outcome = Outcome.unknown("the gateway had it, and now denies that")
        if outcome.awaits_customer and await self._has_waited_enough(charge):
            assert isinstance(self._gateway, Authenticator)
            outcome = await self._gateway.abandon(charge)
        return await self._keep(charge, outcome)

    async def _has_waited_enough(self, charge: Charge) -> bool:
        if charge.age and charge.age > TIME_TO_AUTHENTICATE:
            return True
        state = await snapshots.informed(self._database, charge.subscription_id)
        return why_unwanted(state, charge.attempt_id, self._database.clock.now()) is not None

    async def _send(self, charge: Charge, *, proven: bool) -> Answer:
        """Send it under its own key, which is always safe, or else try to withdraw it.

        That needs it `proven` never to have arrived, since the next attempt has another key.
        """
        attempt_id = charge.attempt_id
        just_sent = not proven or (charge.age is not None and charge.age < self._settle)
        async with self._database.connection() as db:
            unwanted = await sending.clear_to_send(
                db, self._database.clock, charge, self._lease, just_sent=just_sent
            )
        if unwanted is None:
            with self._timing("charge"):
                outcome = await self._gateway.charge(charge)
            return await self._keep(charge, outcome)
        if proven:
            # "Never arrived" can also mean "not yet". Closing it too early would let a new
            # attempt, under a new key, collect beside a request that was only delayed.
            return await self._withdraw(attempt_id, unwanted.why, self._settle)
        settled = await sending.leave_open(self._database, attempt_id, self._settle)
        why = f"{unwanted.why}, and the gateway's 404 does not prove that it never arrived"
        return _unknown(attempt_id, why, stuck=settled and unwanted.needs_flag)

    async def _keep(self, charge: Charge, outcome: Outcome) -> Answer:
        if outcome.status == "stale":
            return await self._withdraw(charge.attempt_id, outcome.detail, timedelta(0))
        answer = answer_of(charge, outcome)
        async with self._database.connection() as db:
            kept = await sending.keep_answer(db, answer, outcome.action_url, outcome.reference)
        if answer.status == "succeeded" and kept and kept.status == "withdrawn":
            # A person called it not charged while we were asking. The next attempt must not go.
            await book_late_payment(self._database, charge)
        return answer

    async def _withdraw(
        self, attempt_id: str, why: str, settle: timedelta, until: datetime | None = None
    ) -> Answer:
        answer = Answer(attempt_id=attempt_id, status="withdrawn", detail=why, not_before=until)
        closed = await sending.withdraw(self._database, answer, settle)
        return closed or _unknown(attempt_id, f"{why}, but it may yet arrive")


async def book_late_payment(database: Database, charge: Charge) -> list[Signal]:
    """An attempt that was closed as declined or as never made has collected after all."""
    paid = InvoicePaid(**charge.model_dump(include={"invoice_id", "attempt_id", "amount"}))
    async with open_intake(database, Origin("gateway")) as intake:
        await invoices.accept(intake, paid)
    return intake.signals


def lease_of(settings: Settings) -> timedelta:
    """How long one call to the gateway keeps other senders away."""
    return settings.gateway_timeout + timedelta(seconds=2)


def answer_of(charge: Charge, outcome: Outcome) -> Answer:
    return Answer(
        attempt_id=charge.attempt_id, **outcome.model_dump(exclude={"action_url", "reference"})
    )


def _unknown(attempt_id: str, detail: str, *, stuck: bool = False) -> Answer:
    return Answer(attempt_id=attempt_id, status="unknown", detail=detail, stuck=stuck)
