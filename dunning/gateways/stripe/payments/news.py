"""What Stripe's webhooks say of our payment intents, and finding what they missed."""

from datetime import timedelta

from dunning.gateways.charger import answer_of, book_late_payment
from dunning.gateways.protocol import Charge
from dunning.gateways.stripe import disputes, objects
from dunning.gateways.stripe.api import Json, StripeApi
from dunning.gateways.stripe.payments import intents
from dunning.gateways.stripe.payments.cards import Cards
from dunning.rules.inputs import AttemptSettled
from dunning.settings import Settings
from dunning.store import attempts, sending, snapshots, stripe_events
from dunning.store.database import Database
from dunning.store.inbox import STRIPE_PAYMENTS
from dunning.store.intake import open_intake
from dunning.store.signals import Signal
from dunning.store.stripe_events import EventRef

# Small deposits must be verified within ten days.
_SETUPS_LOOKED_AT = timedelta(days=14)


class News:
    def __init__(self, settings: Settings, database: Database, api: StripeApi) -> None:
        self._database, self._api = database, api
        self._cards, self._disputes = (
            Cards(database, api),
            disputes.Disputes(settings, database, api),
        )

    async def follow(self, event: EventRef) -> list[Signal]:
        if event.kind == "setup":
            return await self._cards.saved(event)
        if event.kind in {"card_details", "card_reissued"}:
            return await self._cards.changed(event)
        if event.kind not in {"payment", "dispute"}:
            return []
        intent = await self._api.get("payment_intents", event.object_id)
        found = await attempts.find(self._database, intents.attempt_id_of(intent) or "")
        if found is None or found[0].reference not in {None, intent["id"]}:
            return []
        charge, answer = found
        signals = []
        if answer is None:
            signals = await self._settle(charge, intent, disputed=event.kind == "dispute")
        elif answer.status != "succeeded" and intent["status"] == "succeeded":
            signals = await book_late_payment(self._database, charge)
        if event.kind == "dispute":
            ids = (charge.subscription_id, charge.invoice_id)
            signals += await self._disputes.book(*ids, intent, charge.attempt_id)
        return signals

    async def _settle(self, charge: Charge, intent: Json, *, disputed: bool) -> list[Signal]:
        """The worker that is still sending a charge hears its answer by itself, and sooner."""
        outcome = intents.outcome_of(intent, on_session=charge.on_session)
        if outcome is None or outcome.status not in {"succeeded", "declined"}:
            return []
        async with open_intake(self._database, STRIPE_PAYMENTS) as intake:
            id_ = charge.subscription_id
            waiting = await snapshots.lock(intake.db, id_)
            attempt = (await intake.snapshot(id_)).informed(intake.now).attempt
            if (
                attempt
                and attempt.id == charge.attempt_id
                and (disputed or attempt.phase != "sending")
            ):
                settled = AttemptSettled(answer=answer_of(charge, outcome), by_gateway=True)
                await sending.keep_answer(intake.db, settled.answer, None, outcome.reference)
                await intake.enqueue(id_, settled, waiting)
        return intake.signals

    async def repair(self) -> int:
        """Store an event for each dispute and each saved method. Returns how many are new.

        An open charge needs no repair, since it is looked up until it is settled.
        """
        since = await stripe_events.connected_since(self._database)
        now = self._database.clock.now()
        lately = {"gte": int((now - _SETUPS_LOOKED_AT).timestamp())}
        found = await disputes.recent(self._api, since, now)
        async for page in self._api.pages("setup_intents", patient=True, created=lately):
            found += [
                EventRef(
                    event_id=each["id"],
                    kind="setup",
                    customer_id=objects.id_of(each["customer"]),
                    object_id=each["id"],
                    at=objects.time_of(each["created"]),
                )
                for each in page
                if each["status"] == "succeeded"
                and objects.dig(each, "metadata", objects.SUBSCRIPTION_MARK)
            ]
        return sum([await stripe_events.store(self._database, each) for each in found])
