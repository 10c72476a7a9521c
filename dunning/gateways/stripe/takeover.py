"""Taking a failed invoice over from Stripe."""

from datetime import datetime
from typing import Any

from dunning.gateways.protocol import Outcome
from dunning.gateways.stripe import differences, fetch, objects, outcomes
from dunning.gateways.stripe.api import Json, StripeApi, path
from dunning.gateways.stripe.differences import Kinds, seen_of
from dunning.gateways.stripe.fetch import View
from dunning.gateways.stripe.methods import described, kind_of
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.schemas import PaymentMethod, RenewalFailure, policy_for
from dunning.settings import Settings
from dunning.store import failures, labels, stripe_events, stripe_subscriptions
from dunning.store.inbox import STRIPE
from dunning.store.intake import Intake, open_intake
from dunning.store.stripe_subscriptions import LastSeen


async def stop_retries(settings: Settings, api: StripeApi, invoice: Json) -> None:
    retried = invoice["status"] == "open" and invoice.get("auto_advance", True)
    if settings.stripe_stop_retries and retried:
        await api.call("post", path("invoices", invoice["id"]), auto_advance=False)


class Takeover:
    def __init__(self, settings: Settings, reconciler: Reconciler) -> None:
        self._settings, self._policies = settings, settings.load_policies()
        self._reconciler = reconciler
        self._database, self._api = reconciler.database, reconciler.api

    async def adopt(self, invoice_id: str, failed_at: datetime | None = None) -> None:
        """Open or join an episode, if the invoice has still failed."""
        invoice = await self._api.get("invoices", invoice_id)
        if not objects.has_failed(invoice):
            return
        # Stripe's own retry of a failure from before our time is not for a webhook to take over.
        retried = failed_at is not None and invoice.get("attempt_count", 1) > 1
        since = await stripe_events.connected_since(self._database)
        if retried and objects.first_tried_at(invoice) < since:
            return
        view = await fetch.read(self._api, objects.subscription_of(invoice) or "", [])
        if not objects.is_ours_to_chase(invoice, view.subscription):
            return
        intents = await fetch.payment_intents(self._api, invoice)
        if outcomes.under_way(intents):
            return
        pinned, methods = objects.pinned_method(invoice), self._reconciler.methods
        kinds = await self._reconciler.kinds(view, objects.id_of(_tried(intents)), pinned)
        now = self._database.clock.now()
        failed_at = min(failed_at or objects.first_tried_at(invoice), now)
        failure = _failure(view, invoice, intents, kinds, failed_at)
        policy = policy_for(failure, self._policies)
        # A customer who has no default method may have taken it away, though it is still attached.
        if policy.use_backup and failure.payment_method and failure.payment_method.id:
            barred = await stripe_subscriptions.barred_methods(self._database, failure.customer.id)
            backups = await methods.backups(
                failure.customer.id, {failure.payment_method.id, *barred}, now.date()
            )
            failure = failure.model_copy(update={"backup_methods": backups})
        async with open_intake(self._database, STRIPE) as intake:
            await failures.accept(intake, failure, policy)
            if not intake.duplicate:
                await labels.save(
                    intake.db,
                    failure.subscription_id,
                    methods.known(kinds),
                    intake.now,
                    replace=False,
                )
                await _record_first_reading(intake, view, invoice, kinds)
        # Only now, or an invoice that we refuse would be retried by nobody.
        await stop_retries(self._settings, self._api, invoice)
        # An event that came while this was under way found nothing of ours to act on.
        await self._reconciler.refresh_then_signal(failure.subscription_id, intake.signals)

    async def finish(self, invoice_id: str) -> None:
        """For an invoice that is ours already, whose takeover may have been cut short."""
        await stop_retries(self._settings, self._api, await self._api.get("invoices", invoice_id))


async def _record_first_reading(intake: Intake, view: View, invoice: Json, kinds: Kinds) -> None:
    now, id_ = seen_of(view.subscription, view.customer), view.subscription["id"]
    state = (await intake.snapshot(id_)).informed(intake.now)
    had_reading = len(state.open_invoices) > 1
    if state.method.kind != "bank_transfer" and not had_reading:
        method = differences.method_of(differences.usual_method(invoice, now), kinds)
        for command in differences.card_change(state, method, intake.now):
            await intake.report(id_, command)
    # What is saved as seen is what the ledger has acted on, so the next reading finds the rest.
    before = await stripe_subscriptions.last_seen(intake.db, id_)
    if before is None or not (had_reading or state.cancel_at):
        seen = now.model_copy(update={"cancel_at": None})
        await stripe_subscriptions.save_seen(intake.db, id_, LastSeen(at=view.at, seen=seen))


def _tried(intents: list[Json]) -> Any:
    """The method that failed, or its id."""
    intent = intents[0] if intents else {}
    error = intent.get("last_payment_error") or {}
    return error.get("payment_method") or error.get("source") or intent.get("payment_method")


def _failure(
    view: View, invoice: Json, intents: list[Json], kinds: Kinds, failed_at: datetime
) -> RenewalFailure:
    tried, seen = _tried(intents), seen_of(view.subscription, view.customer)
    method = objects.id_of(tried) or differences.usual_method(invoice, seen)
    outcome = outcomes.payment_outcome(intents) or Outcome(status="declined")
    code = outcome.decline_code if method else "no_payment_method"
    return RenewalFailure(
        subscription_id=view.subscription["id"],
        invoice_id=invoice["id"],
        amount=objects.remaining(invoice),
        currency=invoice["currency"],
        customer=objects.contact_of(view.customer, invoice),
        failed_at=failed_at,
        decline_code="invoice_not_payable" if outcomes.all_canceled(intents) else code,
        advice_code=outcome.advice_code,
        **objects.segment_of(view.subscription, invoice),
        description=objects.description_of(view.subscription, invoice),
        payment_method=described(tried)
        if kind_of(tried)
        else PaymentMethod(id=method, kind=kinds.get(method or "", "card")),
    )
