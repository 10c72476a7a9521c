"""Disputes, which are also how Stripe reports a bank debit that comes back after it was paid."""

from datetime import datetime, timedelta

from dunning.errors import ConflictError
from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi, StripeError
from dunning.gateways.stripe.events import dispute_ref
from dunning.rules.inputs import InvoicePaid
from dunning.rules.state import Invoice
from dunning.schemas import Reversal
from dunning.settings import Settings
from dunning.store import invoices
from dunning.store.database import Database
from dunning.store.inbox import STRIPE, STRIPE_PAYMENTS
from dunning.store.intake import Intake, open_intake
from dunning.store.outbox import flag_once
from dunning.store.signals import Signal
from dunning.store.stripe_events import EventRef

# The other statuses are of inquiries, which move no money, and of disputes that were won.
_MONEY_IS_GONE = {
    "needs_response",
    "under_review",
    "lost",
    "appeal_needs_response",
    "appeal_under_review",
}


# An account keeps them for good, so only recent ones are listed. One can be won after months.
_NEW, _LOOK_BACK = timedelta(days=30), timedelta(days=180)


class Disputes:
    def __init__(self, settings: Settings, database: Database, api: StripeApi) -> None:
        self._policies, self._billing = settings.load_policies(), settings.gateway == "stripe"
        self._database, self._api = database, api
        self._origin = STRIPE if self._billing else STRIPE_PAYMENTS

    async def book(
        self, owner: str, invoice_id: str, intent: Json, attempt_id: str | None = None
    ) -> list[Signal]:
        """Book the disputes of a payment that the ledger has."""
        signals: list[Signal] = []
        try:
            for dispute in reversed(await self._api.all("disputes", payment_intent=intent["id"])):
                async with open_intake(self._database, self._origin) as intake:
                    booked = await _booked(intake, owner, invoice_id, dispute)
                    if dispute["status"] in _MONEY_IS_GONE and not booked:
                        reversal = _reversal(intent, dispute, attempt_id)
                        await invoices.reverse(
                            intake, invoice_id, reversal, self._policies, stays_paid=self._billing
                        )
                    elif dispute["status"] == "won" and booked:
                        await self._restore(intake, owner, booked, dispute)
                signals += intake.signals
        except (StripeError, ConflictError) as error:
            if isinstance(error, StripeError) and error.status != 403:
                raise
            why = f"A payment of invoice {invoice_id} is disputed, and that is not booked: {error}."
            await flag_once(self._database, owner, "reversal", why)
        return signals

    async def _restore(self, intake: Intake, owner: str, invoice: Invoice, dispute: Json) -> None:
        [*_, reversal] = (each for each in invoice.reversals if each.at in _times(dispute))
        # The dispute's id stands where an attempt's would, so that each is booked once.
        since = [each.attempt_id or "att_" for each in invoice.payments[reversal.payments :]]
        # In Billing nothing of ours collects it again, so a person has recorded this money.
        recorded = self._billing and any(each.startswith("att_") for each in since)
        if dispute["id"] not in since and not recorded:
            paid = InvoicePaid(
                invoice_id=invoice.id, amount=reversal.amount, attempt_id=dispute["id"]
            )
            await intake.report(owner, paid)


def _reversal(intent: Json, dispute: Json, attempt_id: str | None) -> Reversal:
    # Exchange rates can make a dispute larger than its payment.
    in_part = dispute["amount"] < intent["amount"]
    return Reversal(
        amount=objects.to_iso(dispute["amount"], dispute["currency"]) if in_part else None,
        attempt_id=attempt_id,
        decline_code=dispute.get("reason"),
        reversed_at=objects.time_of(_withdrawn_at(dispute)),
    )


async def recent(api: StripeApi, since: datetime, now: datetime) -> list[EventRef]:
    """Each as an event that is named by its status, so that it is taken in once for each."""
    try:
        listed = await api.all(
            "disputes", patient=True, created={"gte": int((now - _LOOK_BACK).timestamp())}
        )
    except StripeError as error:
        # A key that was made for 0.2.0 may not read them. `doctor` says so.
        if error.status != 403:
            raise
        return []
    new_since = int(max(since, now - _NEW).timestamp())
    wanted = (each for each in listed if each["status"] == "won" or each["created"] >= new_since)
    return list(filter(None, (dispute_ref(f"{e['id']}_{e['status']}", e) for e in wanted)))


def _times(dispute: Json) -> set[datetime]:
    return {objects.time_of(dispute["created"]), objects.time_of(_withdrawn_at(dispute))}


async def _booked(intake: Intake, owner: str, invoice_id: str, dispute: Json) -> Invoice | None:
    """The invoice, if it has this dispute's reversal. Locks it: a dispute has many events."""
    await invoices.lock(intake, invoice_id)
    ours = (await intake.snapshot(owner, invoice_id)).informed(intake.now).invoice(invoice_id)
    return ours if ours and any(each.at in _times(dispute) for each in ours.reversals) else None


def _withdrawn_at(dispute: Json) -> int:
    """An inquiry can be weeks old when it turns into a dispute, and the money goes."""
    times = [each["created"] for each in dispute.get("balance_transactions") or []]
    return int(min(times, default=dispute["created"]))
