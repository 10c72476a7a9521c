"""Charging by paying the Stripe invoice."""

from datetime import timedelta

from dunning.clock import real_time
from dunning.gateways.protocol import Charge, Outcome, Refund
from dunning.gateways.stripe import fetch, objects, outcomes, refunds
from dunning.gateways.stripe.api import Json, StripeApi, StripeError, path
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.gateways.stripe.takeover import stop_retries
from dunning.rules.attempts import why_unwanted
from dunning.rules.state import Subscription
from dunning.settings import Settings
from dunning.store import snapshots, stripe_subscriptions
from dunning.store.database import Database

KEY_LIFETIME = timedelta(hours=24)
_FRESH = timedelta(seconds=1)

# Not `pending`: it may not be ours, and then its failure says nothing about our method.
_UNDER_WAY = Outcome.unknown("a payment of this invoice is under way")
_PAID_BEFORE = Outcome(status="stale", detail="the invoice was paid before this was sent")
_NOT_PAYABLE = Outcome(status="declined", decline_code="invoice_not_payable")


def _key(charge: Charge) -> str:
    """Stripe replays even a 500 under its key, and may forget the key after a day.

    From then on a new key is used. That is safe: the invoice has just been read as open with no
    payment under way, and Stripe lets an invoice be paid once.
    """
    days = (charge.age or timedelta(0)) // KEY_LIFETIME
    return f"{charge.attempt_id}-{days}" if days else charge.attempt_id


class StripeGateway:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._api, self._database = StripeApi(settings), database
        self._settings, self._reconciler = settings, Reconciler(database, self._api)

    async def charge(self, charge: Charge) -> Outcome:
        return await self._api.in_time(self._charge(charge))

    async def look_up(self, charge: Charge) -> Outcome | None:
        return await self._api.in_time(self._look_up(charge))

    async def refund(self, refund: Refund) -> Outcome:
        return await self._api.in_time(refunds.make(self._api, refund, self._paid_by))

    async def look_up_refund(self, refund: Refund) -> Outcome | None:
        return await self._api.in_time(refunds.look_up(self._api, refund, self._paid_by))

    async def _paid_by(self, refund: Refund) -> str | None:
        return await fetch.charged_by(self._api, await self._api.get("invoices", refund.invoice_id))

    async def close(self) -> None:
        await self._api.close()

    async def _if_paid(self, charge: Charge, invoice: Json) -> Outcome | None:
        """The outcome of a charge that may have been sent, if the invoice's payment decides it."""
        if not objects.is_collected(invoice):
            return None
        async with self._database.transaction() as db:
            if not await stripe_subscriptions.exists(db, charge.subscription_id):
                return Outcome(status="succeeded")
            await snapshots.lock(db, charge.subscription_id)
            attempt = (await snapshots.read_existing(db, charge.subscription_id, 0)).state.attempt
            booked = await stripe_subscriptions.is_booked_without_attempt(db, charge.invoice_id)
        # After a reversal it is paid in Stripe by the payment that went back, and not by this one.
        if attempt and attempt.reversals:
            return None
        # Stripe takes one payment for an invoice. Booked twice, it would be flagged for refund.
        return _PAID_BEFORE if booked else Outcome(status="succeeded")

    async def _look_up(self, charge: Charge) -> Outcome | None:
        invoice = await self._api.get("invoices", charge.invoice_id)
        if paid := await self._if_paid(charge, invoice):
            return paid
        intents = (
            [] if invoice["status"] == "paid" else await fetch.payment_intents(self._api, invoice)
        )
        outcome = outcomes.payment_outcome(intents)
        if outcome and outcome.status == "pending":
            return outcome if charge.acknowledged else _UNDER_WAY
        if charge.acknowledged:
            return outcome or Outcome(status="declined")
        # A decline seen here may be an older one. Sending again has Stripe replay its own answer.
        # Once it has forgotten the key, that would present a returned debit anew.
        forgotten = charge.age is not None and charge.age >= KEY_LIFETIME
        return outcome if forgotten and await self._tried_since(charge, intents) else None

    async def _tried_since(self, charge: Charge, intents: list[Json]) -> bool:
        """Whether the invoice was charged after this attempt was first sent."""
        sent = self._database.clock.now() - (charge.age or timedelta(0)) - timedelta(seconds=5)
        for id_ in filter(None, (objects.id_of(each.get("latest_charge")) for each in intents)):
            try:
                if objects.time_of((await self._api.get("charges", id_))["created"]) >= sent:
                    return True
            except StripeError as error:
                # A key that was made for 0.2.0 may not read charges.
                if error.status != 403:
                    raise
        return False

    async def _payment_outcome(self, invoice: Json) -> Outcome | None:
        return outcomes.payment_outcome(await fetch.payment_intents(self._api, invoice))

    async def _charge(self, charge: Charge) -> Outcome:
        invoice, intents = await fetch.invoice_with_payments(self._api, charge.invoice_id)
        if charge.age is not None and (paid := await self._if_paid(charge, invoice)):
            return paid
        view = await fetch.read(self._api, charge.subscription_id, [invoice])
        state, obstacle = await self._check(charge, view, intents)
        if obstacle:
            return obstacle

        pinned = objects.pinned_method(invoice) or objects.pinned_method(view.subscription)
        usual = pinned or objects.default_method(view.customer)
        method = charge.payment_method_id or usual
        if method is None:
            return Outcome(status="declined", decline_code="no_payment_method")
        if state and method in state.barred_methods:
            return Outcome(status="declined", advice_code="do_not_try_again")
        field = "source" if method.startswith("src_") else "payment_method"
        try:
            await stop_retries(self._settings, self._api, invoice)
            moved = method != usual or (
                pinned and method != objects.pinned_method(view.subscription)
            )
            # A backup pays what is owed now, and does not become the subscription's method.
            if moved and not (state and state.set_aside):
                # Or the next renewal would go to the old card again.
                await stripe_subscriptions.save_pin(self._database, charge.subscription_id, method)
                pin = {"default_payment_method": "", f"default_{field}": method}
                await self._api.call("post", path("subscriptions", charge.subscription_id), **pin)
            # The method is named unless the customer's default is the only choice there is.
            forms: list[Json] = [{field: method}, {}]
            invoice = await self._pay(charge, forms if pinned or method != usual else forms[::-1])
        except StripeError as error:
            if error.status == 402:
                return await self._declined(invoice, error)
            if not error.is_refusal:
                raise
            return await self._refused(charge, method, error)
        if invoice["status"] == "paid":
            # Newer API versions name no payment here, and Stripe finds it by the invoice's id.
            return Outcome(
                status="succeeded", reference=objects.id_of(invoice.get("payment_intent"))
            )
        return await self._payment_outcome(invoice) or Outcome.unknown(
            "Stripe left the invoice open"
        )

    async def _check(
        self, charge: Charge, view: fetch.View, intents: list[Json] | None = None
    ) -> tuple[Subscription | None, Outcome | None]:
        """The ledger's state, and the answer if the invoice is not to be paid now."""
        [invoice] = view.invoices
        # A webhook may be late or lost, so what was just read goes to the ledger first.
        state = await self._reconciler.apply(view, unsent=charge.attempt_id)
        if state and (reason := why_unwanted(state, charge.attempt_id, self._database.clock.now())):
            return state, Outcome(status="stale", detail=reason)
        ours = state.invoice(charge.invoice_id) if state else None
        if ours and ours.reversals and invoice["status"] == "paid":
            return state, _NOT_PAYABLE
        if invoice["status"] == "uncollectible" and not objects.is_payable(invoice):
            detail = "it is written off in Stripe, perhaps by a person"
            return state, _NOT_PAYABLE.model_copy(update={"detail": detail})
        owed = (objects.remaining(invoice), invoice["currency"].upper())
        if not objects.is_payable(invoice) or owed != (charge.amount, charge.currency):
            return state, Outcome.unknown("the invoice in Stripe does not match the ledger yet")
        # The customer may have started a payment since, if the calls in between were slow.
        if intents is None or real_time() - view.at > _FRESH:
            intents = await fetch.payment_intents(self._api, invoice)
        if outcomes.under_way(intents):
            return state, _UNDER_WAY
        return state, _NOT_PAYABLE if outcomes.all_canceled(intents) else None

    async def _declined(self, invoice: Json, error: StripeError) -> Outcome:
        decline = outcomes.decline_of(error.error)
        if error.error.get("code") != "invoice_payment_intent_requires_action":
            return decline
        # That is also the answer for a voucher that has just been issued.
        return await self._payment_outcome(invoice) or decline

    async def _refused(self, charge: Charge, method: str, error: StripeError) -> Outcome:
        """Nothing was charged under this key. The invoice says why, where the error does not."""
        if outcomes.is_listed(error.error.get("code")):
            return outcomes.decline_of(error.error)
        invoice = await self._api.get("invoices", charge.invoice_id)
        view = await fetch.read(self._api, charge.subscription_id, [invoice])
        state, obstacle = await self._check(charge, view)
        if obstacle and obstacle.status != "unknown":
            return obstacle
        if obstacle or error.replayed:
            # Stripe repeats a 400 under its key after the cause has gone, so a new key is needed.
            return Outcome(status="stale", detail="Stripe could not take it at that moment")
        # A backup may be of a kind that this invoice does not take. The invoice is not at fault.
        backup = state and state.set_aside
        if backup or not await self._reconciler.methods.read(view.customer["id"], method):
            return Outcome(status="declined", decline_code="unusable_payment_method")
        return Outcome(status="declined", decline_code="request_refused", detail=str(error))

    async def _pay(self, charge: Charge, forms: list[Json]) -> Json:
        url, key = path("invoices", charge.invoice_id, "pay"), _key(charge)
        try:
            return await self._api.call("post", url, idempotency_key=key, **forms[0])
        except StripeError as error:
            if error.status != 400 or error.error.get("type") != "idempotency_error":
                raise
        # The key has been used, so this only replays: the first send was in the other form.
        return await self._api.call("post", url, idempotency_key=key, **forms[1])
