"""Charging by paying the Stripe invoice."""

import asyncio
from collections.abc import Awaitable
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from dunning.gateways.protocol import Charge, Outcome
from dunning.gateways.stripe import fetch, objects
from dunning.gateways.stripe.api import Json, StripeApi, StripeError, path
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.rules.attempts import why_unwanted
from dunning.settings import Settings
from dunning.store import stripe_subscriptions
from dunning.store.database import Database

T = TypeVar("T")

KEY_LIFETIME = timedelta(hours=24)

_AMOUNT_CODES = {"amount_too_small", "amount_too_large"}


def _unknown(detail: str) -> Outcome:
    return Outcome(status="unknown", detail=detail)


# Not `pending`: it may not be ours, and then its failure says nothing about our method.
_UNDER_WAY = _unknown("a payment of this invoice is under way")
_NOT_PAYABLE = Outcome(status="declined", decline_code="invoice_not_payable")


def _blames_the_method(error: StripeError) -> bool:
    about = f"{error.error.get('param')} {error.error.get('code')}"
    named = any(word in about for word in ("payment_method", "source", "mandate", "bank_account"))
    return error.status in {400, 404} and named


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
        self._reconciler = Reconciler(settings, database, self._api)
        self._timeout = settings.gateway_timeout.total_seconds()

    async def charge(self, charge: Charge) -> Outcome:
        return await self._in_time(self._charge(charge))

    async def look_up(self, charge: Charge) -> Outcome | None:
        return await self._in_time(self._look_up(charge))

    async def close(self) -> None:
        await self._api.close()

    async def _in_time(self, calls: Awaitable[T]) -> T | Outcome:
        try:
            async with asyncio.timeout(self._timeout):
                return await calls
        except StripeError as error:
            return _unknown(str(error))
        except TimeoutError:
            return _unknown("Stripe did not answer")

    async def _look_up(self, charge: Charge) -> Outcome | None:
        invoice = await self._api.get("invoices", charge.invoice_id)
        if invoice["status"] == "paid" and invoice["amount_due"]:
            return Outcome(status="succeeded")
        outcome = fetch.payment_outcome(await fetch.payment_intents(self._api, invoice))
        if outcome and outcome.status == "pending":
            return outcome if charge.acknowledged else _UNDER_WAY
        if charge.acknowledged:
            return outcome or Outcome(status="declined")
        # A decline seen here may be an older one. Sending again has Stripe replay its own answer.
        return None

    async def _charge(self, charge: Charge) -> Outcome:
        invoice = await self._api.get("invoices", charge.invoice_id)
        view = await fetch.read(self._api, charge.subscription_id, [invoice])
        if charge.age is not None and invoice["status"] == "paid" and invoice["amount_due"]:
            return Outcome(status="succeeded")
        # A webhook may be late or lost, so what was just read goes to the ledger first.
        state = await self._reconciler.apply(view, unsent=charge.attempt_id)
        if state and (reason := why_unwanted(state, charge.attempt_id, datetime.now(UTC))):
            return Outcome(status="stale", detail=reason)
        ours = state.invoice(charge.invoice_id) if state else None
        if ours and ours.reversals and invoice["status"] == "paid":
            return _NOT_PAYABLE
        owed = (objects.remaining(invoice), invoice["currency"].upper())
        if invoice["status"] != "open" or owed != (charge.amount, charge.currency):
            return _unknown("the invoice in Stripe does not match the ledger yet")
        intents = await fetch.payment_intents(self._api, invoice)
        outcome = fetch.payment_outcome(intents)
        if outcome and outcome.status == "pending":
            return _UNDER_WAY
        # Stripe cancels a payment that has been tried too often, and then refuses the invoice.
        if intents and all(intent.get("status") == "canceled" for intent in intents):
            return _NOT_PAYABLE

        pinned = objects.pinned_method(invoice) or objects.pinned_method(view.subscription)
        usual = pinned or objects.default_method(view.customer)
        method = charge.payment_method_id or usual
        if method is None:
            return Outcome(status="declined", decline_code="no_payment_method")
        if state and method in state.barred_methods:
            return Outcome(status="declined", advice_code="do_not_try_again")
        await self._reconciler.stop_retries(invoice)
        field = "source" if method.startswith("src_") else "payment_method"
        try:
            if method != usual or (pinned and method != objects.pinned_method(view.subscription)):
                # Or the next renewal would go to the old card again.
                await stripe_subscriptions.save_pin(self._database, charge.subscription_id, method)
                pin = {"default_payment_method": "", f"default_{field}": method}
                await self._api.call("post", path("subscriptions", charge.subscription_id), **pin)
            # The method is named unless the customer's default is the only choice there is.
            forms: list[Json] = [{field: method}, {}]
            invoice = await self._pay(charge, forms if pinned or method != usual else forms[::-1])
        except StripeError as error:
            if error.error.get("type") == "card_error":
                return objects.decline_of(error.error)
            if error.status == 400 and (code := error.error.get("code")) in _AMOUNT_CODES:
                return Outcome(status="declined", decline_code=code)
            if _blames_the_method(error):
                return Outcome(status="declined", decline_code="unusable_payment_method")
            # "Already paid" and "void" come without a code. The look-up reads the invoice for them.
            raise
        if invoice["status"] == "paid":
            return Outcome(status="succeeded")
        outcome = fetch.payment_outcome(await fetch.payment_intents(self._api, invoice))
        return outcome or _unknown("Stripe left the invoice open")

    async def _pay(self, charge: Charge, forms: list[Json]) -> Json:
        url, key = path("invoices", charge.invoice_id, "pay"), _key(charge)
        try:
            return await self._api.call("post", url, idempotency_key=key, **forms[0])
        except StripeError as error:
            if error.status != 400 or error.error.get("type") != "idempotency_error":
                raise
        # The key has been used, so this only replays: the first send was in the other form.
        return await self._api.call("post", url, idempotency_key=key, **forms[1])
