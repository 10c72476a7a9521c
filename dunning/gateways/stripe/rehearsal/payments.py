"""What the service assumes of payment intents, each tried with the service's own calls."""

from collections.abc import Awaitable
from uuid import uuid4

from dunning.clock import real_time
from dunning.gateways.findings import expect
from dunning.gateways.protocol import Charge, Refund
from dunning.gateways.stripe import objects, outcomes, refunds
from dunning.gateways.stripe.api import Json, StripeError, path
from dunning.gateways.stripe.payments import intents
from dunning.gateways.stripe.payments.portal import open_checkout
from dunning.gateways.stripe.rehearsal.sandbox import PRICE, Sandbox

_BACK = "https://example.com/"


async def _error(call: Awaitable[Json]) -> StripeError | None:
    try:
        await call
    except StripeError as error:
        if error.status not in {400, 402}:
            raise
        return error
    return None


class Checks:
    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox, self._api = sandbox, sandbox.api

    async def _create(self, card: str) -> tuple[Charge, str]:
        charge = Charge(
            attempt_id=f"att_rehearsal{uuid4().hex[:20]}",
            invoice_id="rehearsal",
            subscription_id="rehearsal",
            customer_id=self._sandbox.customer_id,
            payment_method_id=self._sandbox.cards[card],
            amount=PRICE,
            currency="USD",
        )
        return charge, (await intents.create(self._api, charge, self._sandbox.cards[card]))["id"]

    async def _expect_refusal(self, intent_id: str) -> None:
        again = await _error(intents.confirm(self._api, intent_id))
        expect(again and again.status == 400, "Stripe took another confirmation.")

    async def unconfirmed(self) -> None:
        found = await intents.find(self._api, (await self._create("good"))[0], real_time())
        expect(found, "The customer's list does not have it yet.")
        expect(found and not intents.outcome_of(found), "It does not wait to be confirmed.")

    async def paid_once(self) -> None:
        _, intent_id = await self._create("good")
        status = (await intents.confirm(self._api, intent_id))["status"]
        expect(status == "succeeded", f"It is {status}.")
        await self._expect_refusal(intent_id)
        status = (await intents.cancel(self._api, intent_id))["status"]
        expect(status == "succeeded", f"After a request to cancel it, it is {status}.")

    async def decline(self) -> None:
        charge, intent_id = await self._create("failing")
        error = await _error(intents.confirm(self._api, intent_id))
        expect(error and error.status == 402, "It was no 402.")
        found = await intents.find(self._api, charge, real_time())
        outcome = intents.outcome_of(found) if found else None
        expect(outcome and outcome.decline_code, "A look-up shows no decline code.")
        await self._expect_refusal(intent_id)

    async def canceled(self) -> None:
        _, intent_id = await self._create("good")
        await intents.cancel(self._api, intent_id)
        await self._expect_refusal(intent_id)

    async def off_session_authentication(self) -> None:
        error = await _error(intents.confirm(self._api, (await self._create("3ds"))[1]))
        code = outcomes.decline_of(error.error).decline_code if error else None
        expect(code == "authentication_required", f"It reads as {code or 'no decline'}.")

    async def on_session_authentication(self) -> None:
        _, intent_id = await self._create("3ds")
        intent = await intents.confirm(self._api, intent_id, _BACK)
        expect(intents.authentication_page(intent), "It has no address of the bank's.")
        status = (await intents.cancel(self._api, intent_id))["status"]
        expect(status == "canceled", f"After a request to cancel it, it is {status}.")

    async def refund(self) -> None:
        charge, intent_id = await self._create("good")
        await intents.confirm(self._api, intent_id)
        part = {"refund_id": f"rf_{charge.attempt_id}", "amount": 100, "reference": intent_id}
        refund = Refund(**charge.model_dump() | part)
        made = await refunds.make(self._api, refund, intents.paid_by)
        expect(made.status in {"succeeded", "pending"}, f"It was not made: {made.detail}.")
        found = await refunds.look_up(self._api, refund, intents.paid_by)
        expect(found and found.reference == made.reference, "The list does not have it yet.")

    async def checkout(self) -> None:
        made = await open_checkout(self._api, "rehearsal", self._sandbox.customer_id, "USD", _BACK)
        setup_id = objects.id_of(made.get("setup_intent"))
        setup = await self._api.get("setup_intents", setup_id) if setup_id else None
        await self._api.call("post", path("checkout/sessions", made["id"], "expire"))
        expect(made.get("url"), "It has no address.")
        marked = setup is None or objects.dig(setup, "metadata", objects.SUBSCRIPTION_MARK)
        expect(marked, "Its setup intent lacks our metadata.")


ASSUMPTIONS = {
    "A new payment intent waits to be confirmed, and is listed at once.": Checks.unconfirmed,
    "Confirmed off session, it collects, and only once.": Checks.paid_once,
    "A decline is a 402 with a code, and confirming again tries nothing.": Checks.decline,
    "A canceled intent cannot be confirmed.": Checks.canceled,
    "Off session, a need to authenticate reads as such.": Checks.off_session_authentication,
    "On session it leads to the bank, and can be canceled.": Checks.on_session_authentication,
    "A refund is listed at once, with its metadata.": Checks.refund,
    "Checkout opens a form for a new payment method.": Checks.checkout,
}
