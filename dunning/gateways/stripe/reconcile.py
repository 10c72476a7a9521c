"""Bringing the ledger up to Stripe's present state. Doing it twice, or late, changes nothing."""

import json
from datetime import UTC, datetime
from hashlib import sha256

from dunning.gateways.protocol import Outcome
from dunning.gateways.stripe import differences, reading, shapes
from dunning.gateways.stripe.api import Json, StripeApi, path
from dunning.gateways.stripe.differences import Seen
from dunning.gateways.stripe.reading import View
from dunning.rules import inputs
from dunning.rules.fields import Frozen
from dunning.rules.machine import absorb
from dunning.rules.state import Subscription
from dunning.schemas import PaymentMethod, RenewalFailure
from dunning.settings import Settings
from dunning.store import customers, snapshots, stripe_events
from dunning.store.database import Database
from dunning.store.inbox import STRIPE
from dunning.store.intake import Intake, open_intake
from dunning.store.relay import Waker
from dunning.store.stripe_events import News


class Remembered(Frozen):
    at: datetime
    seen: Seen
    card_details: str | None = None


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
        view = await reading.read(self._api, shapes.subscription_of(invoice) or "", [])
        intents = await reading.payment_intents(self._api, invoice)
        outcome = reading.payment_outcome(intents) or Outcome(status="declined")
        if outcome.status == "pending" or shapes.has_ended(view.subscription):
            return False
        await self.stop_retries(invoice)
        failure = _failure(view, invoice, intents, outcome, failed_at)
        async with open_intake(self._database, STRIPE) as intake:
            await intake.failure(failure, failure.policy_from(self._policies))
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
        chosen = shapes.pinned_method(invoice) or now.pinned or now.default
        if state.method.kind != "bank_transfer":
            for command in differences.card_change(state, chosen, intake.now):
                await intake.report(id_, command)
        # With no cancellation remembered, the next reading finds one that is already pending.
        remembered = Remembered(at=view.at, seen=now.model_copy(update={"cancel_at": None}))
        await _remember(intake, id_, remembered)

    async def refresh(self, subscription_id: str, news: News | None = None) -> None:
        async with self._database.connection() as db:
            snapshot = await snapshots.read_existing(db, subscription_id)
        state = snapshot.informed(datetime.now(UTC))
        # Of a healthy subscription, only its end is news.
        if not (state.open_invoices or state.cancel_at or (news and news.kind == "subscription")):
            return
        invoices = [await self._api.get("invoices", each.id) for each in state.open_invoices]
        details = None
        if news and news.kind == "card_details" and news.object_id == state.method.id:
            details = await self._card_details(news)
        await self.apply(await reading.read(self._api, subscription_id, invoices), details)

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
        self, view: View, card_details: str | None = None, *, unsent: str | None = None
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
            for command in await _differences(intake, view, card_details, unsent):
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


async def _differences(
    intake: Intake, view: View, card_details: str | None, unsent: str | None
) -> list[inputs.Command]:
    db, id_ = intake.db, view.subscription["id"]
    snapshot = await snapshots.read_existing(db, id_)
    step = absorb(snapshot.state, snapshot.inputs, intake.now)
    state, commands = step.state, list[inputs.Command]()
    # Before the invoices: a write-off that comes with a cancellation must not read as a recovery.
    if state.status != "canceled":
        if shapes.has_ended(view.subscription) or view.customer.get("deleted"):
            commands.append(inputs.Revoke(tell_customer=state.in_arrears))
        else:
            commands += await _subscription_changes(intake, state, view, card_details)
    waiting = bool(step.orders) or "orders" in snapshot.backlog
    for invoice in view.invoices:
        sent = await db.fetchval(
            """
            SELECT id FROM attempts WHERE invoice_id = $1 AND status IN ('open', 'succeeded')
                AND first_sent_at IS NOT NULL AND id IS DISTINCT FROM $2
            """,
            invoice["id"],
            unsent,
        )
        commands += differences.invoice_change(state, invoice, sent, orders_waiting=waiting)
    return commands


async def _subscription_changes(
    intake: Intake, state: Subscription, view: View, card_details: str | None
) -> list[inputs.Command]:
    now = Seen.of(view.subscription, view.customer)
    text = await intake.db.fetchval(
        "SELECT seen FROM stripe_seen WHERE subscription_id = $1", state.id
    )
    before = Remembered.model_validate_json(text) if text else Remembered(at=view.at, seen=now)
    commands: list[inputs.Command] = []
    if card_details and card_details != before.card_details:
        commands += differences.card_change(state, state.method.id, intake.now, reissued=True)
    details = card_details or before.card_details
    if view.at < before.at:
        await _remember(intake, state.id, before.model_copy(update={"card_details": details}))
        return commands

    # Only its event shows that the default changed between the failure and our first reading.
    episode, default_is_new = state.episode, False
    if episode and (state.card_updated_at or episode.past_due_at) <= episode.past_due_at:
        default_is_new = await stripe_events.default_card_changed(
            intake.db, view.customer["id"], episode.past_due_at
        )
    chosen = differences.new_method(before.seen, now, default_is_new=default_is_new)
    commands += differences.card_change(state, chosen, intake.now)
    commands += differences.cancellation(state, before.seen, now)
    await _remember(intake, state.id, Remembered(at=view.at, seen=now, card_details=details))
    return commands


async def _remember(intake: Intake, subscription_id: str, remembered: Remembered) -> None:
    await intake.db.execute(
        "INSERT INTO stripe_seen VALUES ($1, $2)"
        " ON CONFLICT (subscription_id) DO UPDATE SET seen = excluded.seen",
        subscription_id,
        remembered.model_dump_json(),
    )
