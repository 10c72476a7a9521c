"""Bringing the ledger up to Stripe's present state. Doing it twice, or late, changes nothing."""

import json
from datetime import UTC, datetime
from hashlib import sha256

from dunning.gateways.protocol import Outcome
from dunning.gateways.stripe import differences, following, reading, shapes
from dunning.gateways.stripe.api import Json, StripeApi, path
from dunning.gateways.stripe.differences import Seen
from dunning.gateways.stripe.following import CardNews, Remembered
from dunning.gateways.stripe.reading import View
from dunning.rules import inputs
from dunning.rules.state import Subscription
from dunning.schemas import PaymentMethod, RenewalFailure, policy_for
from dunning.settings import Settings
from dunning.store import customers, snapshots, stripe_events
from dunning.store.database import Database
from dunning.store.inbox import STRIPE
from dunning.store.intake import Intake, open_intake
from dunning.store.relay import Waker
from dunning.store.stripe_events import News


class Reconciler:
    def __init__(
        self, settings: Settings, database: Database, api: StripeApi, waker: Waker | None = None
    ) -> None:
        self._database, self._api, self._waker = database, api, waker
        self._policies, self._stop_retries = settings.load_policies(), settings.stripe_stop_retries

    async def take_in(self, news: News) -> None:
        async with self._database.connection() as db:
            rows = await db.fetch(
                """
                SELECT id FROM subscriptions WHERE customer_id = $1 AND status <> 'canceled'
                    AND ($2 NOT IN ('subscription', 'invoice', 'failure') OR id = $3)
                UNION SELECT subscription_id FROM invoices WHERE id = $3
                """,
                news.customer_id,
                news.kind,
                news.object_id,
            )
        if news.kind == "failure" and not rows:
            await self.adopt(news.object_id, news.at)
        for row in rows:
            await self.refresh(row["id"], news)

    async def stop_retries(self, invoice: Json) -> None:
        if self._stop_retries and invoice.get("auto_advance", True):
            await self._api.call("post", path("invoices", invoice["id"]), auto_advance=False)

    async def adopt(self, invoice_id: str, failed_at: datetime | None = None) -> bool:
        """Take over a failed renewal, if that is still what it is."""
        invoice = await self._api.get("invoices", invoice_id)
        if not shapes.is_failed_renewal(invoice):
            return False
        # Stripe's own retry of a failure from before our time is not for a webhook to take over.
        retried = failed_at is not None and invoice.get("attempt_count", 1) > 1
        since = await stripe_events.connected_since(self._database)
        if retried and shapes.first_tried_at(invoice) < since:
            return False
        view = await reading.read(self._api, shapes.subscription_of(invoice) or "", [])
        intents = await reading.payment_intents(self._api, invoice)
        outcome = reading.payment_outcome(intents) or Outcome(status="declined")
        if outcome.status == "pending" or shapes.has_ended(view.subscription):
            return False
        await self.stop_retries(invoice)
        failure = _failure(view, invoice, intents, outcome, failed_at)
        async with open_intake(self._database, STRIPE) as intake:
            await intake.failure(failure, policy_for(failure, self._policies))
            if not intake.duplicate:
                await self._start_following(intake, view, invoice, failure)
        await self._wake(intake)
        # An event that came while this was under way found nothing of ours to act on.
        await self.refresh(failure.subscription_id)
        return not intake.duplicate

    async def _start_following(
        self, intake: Intake, view: View, invoice: Json, failure: RenewalFailure
    ) -> None:
        now, id_ = Seen.of(view.subscription, view.customer), failure.subscription_id
        state = (await snapshots.read_existing(intake.db, id_)).informed(intake.now)
        was_following = len(state.open_invoices) > 1
        chosen = shapes.pinned_method(invoice) or now.pinned or now.default
        if state.method.kind != "bank_transfer" and not was_following:
            for command in differences.card_change(state, chosen, intake.now):
                await intake.report(id_, command)
        # What is remembered is what the ledger has acted on, so the next reading finds the rest.
        before = await following.recall(intake.db, id_)
        if before is None or not (was_following or state.cancel_at):
            seen = now.model_copy(update={"cancel_at": None})
            await following.remember(intake.db, id_, Remembered(at=view.at, seen=seen))

    async def refresh(self, subscription_id: str, news: News | None = None) -> list[Json]:
        """Returns the invoices that it read."""
        async with self._database.connection() as db:
            snapshot = await snapshots.read_existing(db, subscription_id)
        state = snapshot.informed(datetime.now(UTC))
        # Of a healthy subscription, only its end is news.
        if not (state.open_invoices or state.cancel_at or (news and news.kind == "subscription")):
            return []
        invoices = [await self._api.get("invoices", each.id) for each in state.open_invoices]
        details = None
        since = state.episode.past_due_at if state.episode else None
        if news and since and news.object_id == state.method.id and news.at >= since:
            details = CardNews(await self._card_details(news), news.kind == "card_reissued")
        await self.apply(await reading.read(self._api, subscription_id, invoices), details)
        return invoices

    async def still_owed(self, subscription_id: str) -> bool:
        """Read Stripe afresh. False also while a payment that we did not start is under way."""
        for invoice in await self.refresh(subscription_id):
            outcome = reading.payment_outcome(await reading.payment_intents(self._api, invoice))
            if invoice["status"] == "open" and outcome and outcome.status == "pending":
                return False
        return True

    async def confirm(self, subscription_id: str) -> None:
        if await self.still_owed(subscription_id):
            async with open_intake(self._database, STRIPE) as intake:
                await intake.report(subscription_id, inputs.StillOwed())
            await self._wake(intake)

    async def note_pin(self, subscription_id: str, method: str) -> None:
        """Before we pin a method, so that the echo is not taken for the customer's choice."""
        async with self._database.transaction() as db:
            if await db.fetchval(
                "SELECT true FROM stripe_seen WHERE subscription_id = $1", subscription_id
            ):
                await snapshots.lock(db, subscription_id)
                await db.execute(
                    "UPDATE stripe_seen SET seen = seen || jsonb_build_object('our_pin', $2::text)"
                    " WHERE subscription_id = $1",
                    subscription_id,
                    method,
                )

    async def _card_details(self, news: News) -> str:
        if news.object_id.startswith("pm_"):
            method = await self._api.get("payment_methods", news.object_id)
        else:
            sources = path("customers", news.customer_id, "sources")
            method = await self._api.call("get", f"{sources}/{news.object_id}")
        card = method.get("card") or method
        parts = [card.get(key) for key in ("last4", "exp_month", "exp_year", "address_zip")]
        parts.append(shapes.dig(method, "billing_details", "address"))
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

    async def apply(
        self, view: View, card: CardNews | None = None, *, unsent: str | None = None
    ) -> Subscription | None:
        """Report what differs, and return the state with that counted in.

        `unsent` names an attempt that is marked as sent but has not gone yet, so has paid nothing.
        """
        id_ = view.subscription["id"]
        async with open_intake(self._database, STRIPE) as intake:
            if not await intake.db.fetchval("SELECT true FROM subscriptions WHERE id = $1", id_):
                return None
            if not view.customer.get("deleted"):
                await customers.refresh(intake.db, shapes.contact_of(view.customer))
            await snapshots.lock(intake.db, id_)
            for command in await following.changes(intake, view, card, unsent):
                await intake.report(id_, command)
            state = (await snapshots.read_existing(intake.db, id_)).informed(intake.now)
        await self._wake(intake)
        return state

    async def _wake(self, intake: Intake) -> None:
        if self._waker:
            await self._waker.wake(intake.wakeups)


def _failure(
    view: View, invoice: Json, intents: list[Json], outcome: Outcome, at: datetime | None
) -> RenewalFailure:
    error = (intents[0].get("last_payment_error") if intents else None) or {}
    tried = (
        error.get("payment_method")
        or error.get("source")
        or shapes.dig(intents[:1] and intents[0], "payment_method")
    )
    seen = Seen.of(view.subscription, view.customer)
    method = shapes.id_of(tried) or shapes.pinned_method(invoice) or seen.pinned or seen.default
    by_hand = shapes.dig(tried, "type") == "customer_balance"
    return RenewalFailure(
        subscription_id=view.subscription["id"],
        invoice_id=invoice["id"],
        amount=shapes.remaining(invoice),
        currency=invoice["currency"],
        customer=shapes.contact_of(view.customer, invoice),
        failed_at=min(at or shapes.first_tried_at(invoice), view.at),
        decline_code=outcome.decline_code if method else "no_payment_method",
        advice_code=outcome.advice_code,
        **shapes.segment_of(view.subscription, invoice),
        payment_method=PaymentMethod(id=method, kind="bank_transfer" if by_hand else "card"),
    )
