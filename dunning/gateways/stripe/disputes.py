"""Disputes, which are also how Stripe reports a bank debit that comes back after it was paid."""

from dunning.errors import ConflictError
from dunning.gateways.stripe import fetch, objects
from dunning.gateways.stripe.api import Json, StripeError
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.rules.inputs import InvoicePaid
from dunning.rules.state import Invoice
from dunning.schemas import Reversal
from dunning.settings import Settings
from dunning.store import invoices
from dunning.store.inbox import STRIPE
from dunning.store.intake import Intake, open_intake
from dunning.store.outbox import flag_once

# The other statuses are of inquiries, which move no money, and of disputes that were won.
_MONEY_IS_GONE = {
    "needs_response",
    "under_review",
    "lost",
    "appeal_needs_response",
    "appeal_under_review",
}


class Disputes:
    def __init__(self, settings: Settings, reconciler: Reconciler) -> None:
        self._policies, self._reconciler = settings.load_policies(), reconciler
        self._database, self._api = reconciler.database, reconciler.api

    async def take_in(self, intent_id: str) -> None:
        intent = await self._api.get("payment_intents", intent_id)
        invoice_id = await fetch.invoice_id_of(self._api, intent)
        async with self._database.connection() as db:
            owner = invoice_id and await invoices.owner_of(db, invoice_id)
        if not (invoice_id and owner):
            return
        # Word of the dispute can overtake word of the payment.
        await self._reconciler.refresh(owner)
        try:
            for dispute in reversed(await self._api.all("disputes", payment_intent=intent_id)):
                if dispute["status"] in _MONEY_IS_GONE:
                    await self._reverse(owner, invoice_id, intent, dispute)
                elif dispute["status"] == "won":
                    await self._restore(owner, invoice_id, dispute)
        except (StripeError, ConflictError) as error:
            if isinstance(error, StripeError) and error.status != 403:
                raise
            why = f"A payment of invoice {invoice_id} is disputed, and that is not booked: {error}."
            await flag_once(self._database, owner, "reversal", why)

    async def _reverse(self, owner: str, invoice_id: str, intent: Json, dispute: Json) -> None:
        # Exchange rates can make a dispute larger than its payment.
        in_part = dispute["amount"] < intent["amount"]
        reversal = Reversal(
            amount=objects.to_iso(dispute["amount"], dispute["currency"]) if in_part else None,
            decline_code=dispute.get("reason"),
            reversed_at=objects.time_of(_withdrawn_at(dispute)),
        )
        async with open_intake(self._database, STRIPE) as intake:
            if await _booked(intake, owner, invoice_id, dispute):
                return
            await invoices.reverse(intake, invoice_id, reversal, self._policies, stays_paid=True)
        await self._reconciler.refresh_then_signal(owner, intake.signals)

    async def _restore(self, owner: str, invoice_id: str, dispute: Json) -> None:
        async with open_intake(self._database, STRIPE) as intake:
            ours = await _booked(intake, owner, invoice_id, dispute)
            if ours and ours.reversals[-1].payments == len(ours.payments):
                paid = InvoicePaid(invoice_id=invoice_id, amount=ours.reversals[-1].amount)
                await intake.report(owner, paid)
        await self._reconciler.signal(intake.signals)


async def _booked(intake: Intake, owner: str, invoice_id: str, dispute: Json) -> Invoice | None:
    """The invoice, if it has this dispute's reversal. Locks it: a dispute has many events."""
    await invoices.lock(intake, invoice_id)
    ours = (await intake.snapshot(owner, invoice_id)).informed(intake.now).invoice(invoice_id)
    times = {objects.time_of(dispute["created"]), objects.time_of(_withdrawn_at(dispute))}
    return ours if ours and any(each.at in times for each in ours.reversals) else None


def _withdrawn_at(dispute: Json) -> int:
    """An inquiry can be weeks old when it turns into a dispute, and the money goes."""
    times = [each["created"] for each in dispute.get("balance_transactions") or []]
    return int(min(times, default=dispute["created"]))
