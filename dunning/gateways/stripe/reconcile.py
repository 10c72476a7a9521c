"""Bringing the ledger up to Stripe's present state. Doing it twice, or late, changes nothing."""

import json
from datetime import UTC, datetime
from hashlib import sha256

from dunning.gateways.protocol import Outcome
from dunning.gateways.stripe import changes, differences, fetch, objects
from dunning.gateways.stripe.api import Json, StripeApi, path
from dunning.gateways.stripe.changes import CardChange
from dunning.gateways.stripe.differences import seen_of
from dunning.gateways.stripe.fetch import View
from dunning.rules import inputs
from dunning.rules.state import Subscription
from dunning.schemas import PaymentMethod, RenewalFailure, policy_for
from dunning.settings import Settings
from dunning.store import customers, failures, snapshots, stripe_events, stripe_subscriptions
from dunning.store.database import Database
from dunning.store.inbox import STRIPE
from dunning.store.intake import Intake, open_intake
from dunning.store.signals import Signaler
from dunning.store.stripe_events import EventRef
from dunning.store.stripe_subscriptions import LastSeen


class Reconciler:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        api: StripeApi,
        signaler: Signaler | None = None,
    ) -> None:
        self._database, self._api, self._signaler = database, api, signaler
        self._policies, self._stop_retries = settings.load_policies(), settings.stripe_stop_retries

    async def take_in(self, event: EventRef) -> None:
        ours = await stripe_subscriptions.concerned_by(self._database, event)
        if event.kind == "failure" and not ours:
            await self.adopt(event.object_id, event.at)
        for subscription_id in ours:
            await self.refresh(subscription_id, event)

    async def stop_retries(self, invoice: Json) -> None:
        if self._stop_retries and invoice.get("auto_advance", True):
            await self._api.call("post", path("invoices", invoice["id"]), auto_advance=False)

    async def adopt(self, invoice_id: str, failed_at: datetime | None = None) -> bool:
        """Take over a failed renewal, if that is still what it is."""
        invoice = await self._api.get("invoices", invoice_id)
        if not objects.is_failed_renewal(invoice):
            return False
        # Stripe's own retry of a failure from before our time is not for a webhook to take over.
        retried = failed_at is not None and invoice.get("attempt_count", 1) > 1
        since = await stripe_events.connected_since(self._database)
        if retried and objects.first_tried_at(invoice) < since:
            return False
        view = await fetch.read(self._api, objects.subscription_of(invoice) or "", [])
        intents = await fetch.payment_intents(self._api, invoice)
        outcome = fetch.payment_outcome(intents) or Outcome(status="declined")
        if outcome.status == "pending" or objects.has_ended(view.subscription):
            return False
        await self.stop_retries(invoice)
        failure = _failure(view, invoice, intents, outcome, failed_at)
        async with open_intake(self._database, STRIPE) as intake:
            await failures.accept(intake, failure, policy_for(failure, self._policies))
            if not intake.duplicate:
                await self._record_first_reading(intake, view, invoice, failure)
        await self._send_signals(intake)
        # An event that came while this was under way found nothing of ours to act on.
        await self.refresh(failure.subscription_id)
        return not intake.duplicate

    async def _record_first_reading(
        self, intake: Intake, view: View, invoice: Json, failure: RenewalFailure
    ) -> None:
        now, id_ = seen_of(view.subscription, view.customer), failure.subscription_id
        state = (await intake.snapshot(id_)).informed(intake.now)
        had_reading = len(state.open_invoices) > 1
        chosen = objects.pinned_method(invoice) or now.pinned or now.default
        if state.method.kind != "bank_transfer" and not had_reading:
            for command in differences.card_change(state, chosen, intake.now):
                await intake.report(id_, command)
        # What is saved as seen is what the ledger has acted on, so the next reading finds the rest.
        before = await stripe_subscriptions.last_seen(intake.db, id_)
        if before is None or not (had_reading or state.cancel_at):
            seen = now.model_copy(update={"cancel_at": None})
            await stripe_subscriptions.save_seen(intake.db, id_, LastSeen(at=view.at, seen=seen))

    async def refresh(self, subscription_id: str, event: EventRef | None = None) -> list[Json]:
        """Returns the invoices that it read."""
        async with self._database.connection() as db:
            snapshot = await snapshots.read_existing(db, subscription_id)
        state = snapshot.informed(datetime.now(UTC))
        # Of a healthy subscription, only its end concerns us.
        if not (state.open_invoices or state.cancel_at or (event and event.kind == "subscription")):
            return []
        invoices = [await self._api.get("invoices", each.id) for each in state.open_invoices]
        details = None
        since = state.episode.past_due_at if state.episode else None
        if event and since and event.object_id == state.method.id and event.at >= since:
            details = CardChange(await self._card_details(event), event.kind == "card_reissued")
        await self.apply(await fetch.read(self._api, subscription_id, invoices), details)
        return invoices

    async def still_owed(self, subscription_id: str) -> bool:
        """Read Stripe afresh. False also while a payment that we did not start is under way."""
        for invoice in await self.refresh(subscription_id):
            outcome = fetch.payment_outcome(await fetch.payment_intents(self._api, invoice))
            if invoice["status"] == "open" and outcome and outcome.status == "pending":
                return False
        return True

    async def confirm(self, subscription_id: str) -> None:
        if await self.still_owed(subscription_id):
            async with open_intake(self._database, STRIPE) as intake:
                await intake.report(subscription_id, inputs.StillOwed())
            await self._send_signals(intake)

    async def _card_details(self, event: EventRef) -> str:
        if event.object_id.startswith("pm_"):
            method = await self._api.get("payment_methods", event.object_id)
        else:
            sources = path("customers", event.customer_id, "sources")
            method = await self._api.call("get", f"{sources}/{event.object_id}")
        card = method.get("card") or method
        parts = [card.get(key) for key in ("last4", "exp_month", "exp_year", "address_zip")]
        parts.append(objects.dig(method, "billing_details", "address"))
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

    async def apply(
        self, view: View, card: CardChange | None = None, *, unsent: str | None = None
    ) -> Subscription | None:
        """Report what differs, and return the state with that counted in.

        `unsent` names an attempt that is marked as sent but has not gone yet, so has paid nothing.
        """
        id_ = view.subscription["id"]
        async with open_intake(self._database, STRIPE) as intake:
            if not await stripe_subscriptions.exists(intake.db, id_):
                return None
            if not view.customer.get("deleted"):
                await customers.refresh(intake.db, objects.contact_of(view.customer))
            await snapshots.lock(intake.db, id_)
            for command in await changes.since_last_seen(intake, view, card, unsent):
                await intake.report(id_, command)
            state = (await intake.snapshot(id_)).informed(intake.now)
        await self._send_signals(intake)
        return state

    async def _send_signals(self, intake: Intake) -> None:
        if self._signaler:
            await self._signaler.send(intake.signals)


def _failure(
    view: View, invoice: Json, intents: list[Json], outcome: Outcome, at: datetime | None
) -> RenewalFailure:
    error = (intents[0].get("last_payment_error") if intents else None) or {}
    tried = (
        error.get("payment_method")
        or error.get("source")
        or objects.dig(intents[:1] and intents[0], "payment_method")
    )
    seen = seen_of(view.subscription, view.customer)
    method = objects.id_of(tried) or objects.pinned_method(invoice) or seen.pinned or seen.default
    by_hand = objects.dig(tried, "type") == "customer_balance"
    return RenewalFailure(
        subscription_id=view.subscription["id"],
        invoice_id=invoice["id"],
        amount=objects.remaining(invoice),
        currency=invoice["currency"],
        customer=objects.contact_of(view.customer, invoice),
        failed_at=min(at or objects.first_tried_at(invoice), view.at),
        decline_code=outcome.decline_code if method else "no_payment_method",
        advice_code=outcome.advice_code,
        **objects.segment_of(view.subscription, invoice),
        payment_method=PaymentMethod(id=method, kind="bank_transfer" if by_hand else "card"),
    )
