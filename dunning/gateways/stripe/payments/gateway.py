"""Charging a saved payment method with a payment intent."""

from dunning.gateways.charger import book_late_payment
from dunning.gateways.portal import Link
from dunning.gateways.protocol import Charge, Outcome, Refund
from dunning.gateways.stripe import objects, outcomes, refunds
from dunning.gateways.stripe.api import Json, StripeApi, StripeError
from dunning.gateways.stripe.methods import Methods
from dunning.gateways.stripe.payments import intents
from dunning.gateways.stripe.payments.cards import identify
from dunning.rules.attempts import why_unwanted
from dunning.settings import Settings
from dunning.store import attempts, sending, snapshots
from dunning.store.database import Database

_UNUSABLE = Outcome(status="declined", decline_code="unusable_payment_method")


def _refused(error: StripeError) -> Outcome:
    if error.status == 402 or outcomes.is_listed(error.error.get("code")):
        return outcomes.decline_of(error.error)
    if error.error.get("param") == "payment_method":
        return _UNUSABLE
    return Outcome(status="declined", decline_code="request_refused", detail=str(error))


class PaymentsGateway:
    def __init__(self, settings: Settings, database: Database, link: Link | None) -> None:
        self._api, self._database, self._link = StripeApi(settings), database, link
        self._methods = Methods(self._api)

    async def charge(self, charge: Charge) -> Outcome:
        return await self._api.in_time(self._charge(charge))

    async def look_up(self, charge: Charge) -> Outcome | None:
        return await self._api.in_time(self._look_up(charge))

    async def abandon(self, charge: Charge) -> Outcome:
        return await self._api.in_time(self._give_up(charge, charge.reference or ""))

    async def refund(self, refund: Refund) -> Outcome:
        return await self._api.in_time(refunds.make(self._api, refund, intents.paid_by))

    async def look_up_refund(self, refund: Refund) -> Outcome | None:
        return await self._api.in_time(refunds.look_up(self._api, refund, intents.paid_by))

    async def close(self) -> None:
        await self._api.close()

    async def _look_up(self, charge: Charge) -> Outcome | None:
        intent = await intents.find(self._api, charge, self._database.clock.now())
        return intents.outcome_of(intent, on_session=charge.on_session) if intent else None

    async def _charge(self, charge: Charge) -> Outcome:
        sent = charge.age is not None or charge.reference
        intent = await intents.find(self._api, charge, self._database.clock.now()) if sent else None
        if intent and (outcome := intents.outcome_of(intent, on_session=charge.on_session)):
            return outcome
        # An intent is made only once the one before is dead, so no older one can be alive.
        made = intent or await self._cancel_the_last(charge) or await self._create(charge)
        if isinstance(made, Outcome):
            return made
        intent_id = await sending.keep_reference(self._database, charge.attempt_id, made["id"])
        if intent_id is None:
            return Outcome.unknown("the attempt was closed before it could be confirmed")
        # The calls so far have taken time, and one may have found that the invoice is paid.
        state = await snapshots.informed(self._database, charge.subscription_id)
        if why := why_unwanted(
            state, charge.attempt_id, self._database.clock.now(), just_sent=True
        ):
            return await self._give_up(charge, intent_id, Outcome(status="stale", detail=why))
        back = self._link(state) if self._link and charge.on_session else None
        return await self._confirm(charge, intent_id, back and f"{back}?after={charge.attempt_id}")

    async def _cancel_the_last(self, charge: Charge) -> Outcome | None:
        """A declined or unauthenticated intent can still be paid. Returns why we cannot go on."""
        last = await attempts.before(self._database, charge)
        if not (last and last.reference and last.reference.startswith("pi_")):
            return None
        try:
            status = (await intents.cancel(self._api, last.reference))["status"]
        except StripeError as error:
            # The merchant's own gateway made it, in another account.
            if error.status != 404:
                raise
            return None
        if status == "processing":
            return Outcome.unknown("an earlier payment of this invoice is under way")
        if status == "succeeded":
            await book_late_payment(self._database, last)
        return None

    async def _create(self, charge: Charge) -> Json | Outcome:
        if objects.exactly(charge.amount, charge.currency) is None:
            detail = "Stripe cannot charge exactly that amount"
            return Outcome(status="declined", decline_code="request_refused", detail=detail)
        try:
            # Left to itself, Stripe would look only at the customer's legacy default source.
            method_id = charge.payment_method_id or objects.default_method(
                await self._api.get("customers", charge.customer_id)
            )
            if method_id is None:
                return Outcome(status="declined", decline_code="no_payment_method")
            method = await self._methods.read(charge.customer_id, method_id)
            if method is None:
                # With a key of another account, every method would look as if it were gone.
                await self._api.get("customers", charge.customer_id)
                return _UNUSABLE
            state, _ = await identify(
                self._database, charge.subscription_id, charge.payment_method_id, method
            )
            if method_id in state.barred_methods:
                return Outcome(status="declined", advice_code="do_not_try_again")
            return await intents.create(self._api, charge, method_id)
        except StripeError as error:
            if error.status == 404:
                # As with a key of another account, which must not make every renewal fail.
                return Outcome.unknown(
                    "Stripe does not know the customer; check the id and the key"
                )
            if not (error.is_refusal or error.status == 402):
                raise
            return _refused(error)

    async def _confirm(self, charge: Charge, intent_id: str, return_url: str | None) -> Outcome:
        try:
            intent = await intents.confirm(self._api, intent_id, return_url)
        except StripeError as error:
            if error.status == 402:
                return _refused(error).model_copy(update={"reference": intent_id})
            if not error.is_refusal:
                raise
            # An earlier confirmation may have got there first, or may still be on its way.
            intent = await self._api.get("payment_intents", intent_id)
            if intent["status"] == "requires_confirmation":
                return await self._give_up(charge, intent_id, _refused(error))
        outcome = intents.outcome_of(intent, on_session=charge.on_session)
        return outcome or Outcome.unknown("Stripe has left it unconfirmed")

    async def _give_up(
        self, charge: Charge, intent_id: str, then: Outcome | None = None
    ) -> Outcome:
        """`then` is the outcome if it is canceled in time."""
        intent = await intents.cancel(self._api, intent_id)
        if then and intent["status"] == "canceled" and not intent.get("latest_charge"):
            return then
        outcome = intents.outcome_of(intent, on_session=charge.on_session)
        return outcome or Outcome.unknown("Stripe has not canceled it")
