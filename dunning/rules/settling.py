"""Invoices being voided or credited, and the recovery that follows once nothing is owed."""

from dunning.rules.declines import REFUSALS, DeclineClass
from dunning.rules.inputs import InvoiceCredited, InvoiceRestated, InvoiceVoided
from dunning.rules.money import money
from dunning.rules.queueing import queue_invoice, unqueue_invoice
from dunning.rules.renewals import renewed
from dunning.rules.state import Invoice, Money
from dunning.rules.step import RefusedError, RepeatError, Step


def invoice_voided(step: Step, report: InvoiceVoided) -> None:
    known = step.state.invoice(report.invoice_id)
    if known and known.status == "void":
        raise RepeatError(f"invoice {known.id} is already void")
    if known is None:
        known = Invoice(id=report.invoice_id)
        step.state.invoices.append(known)
    # Until a failure gives its amount, what was paid of it may be only a part.
    if not known.currency and not known.reported_paid:
        known.status = "void"
        step.note("invoice", "Voided, with no failure known.", "void", invoice_id=report.invoice_id)
        return
    invoice = _open_invoice(step, report.invoice_id)
    invoice.status = "void"
    step.tell_billing("void", invoice_id=invoice.id)
    _forgive(step, invoice, invoice.amount_due, "void", "The invoice was voided.")


def invoice_credited(step: Step, report: InvoiceCredited) -> None:
    invoice = _open_invoice(step, report.invoice_id)
    amount = min(report.amount, invoice.amount_due)
    left = money(invoice.amount_due - amount, invoice.currency)
    credit(
        step, invoice, amount, f"{money(amount, invoice.currency)} was credited, leaving {left}."
    )


def credit(
    step: Step, invoice: Invoice, amount: int, why: str, *, our_decision: bool = False
) -> None:
    step.tell_billing("credit", our_decision=our_decision, invoice_id=invoice.id, amount=amount)
    if amount == invoice.amount_due:
        invoice.status = "credited"
    _forgive(step, invoice, amount, "credit", why)


def invoice_restated(step: Step, report: InvoiceRestated) -> None:
    invoice = _open_invoice(step, report.invoice_id)
    lower = invoice.amount_due - report.amount_due
    if lower > 0:
        invoice_credited(step, InvoiceCredited(invoice_id=invoice.id, amount=lower))
    elif lower < 0:
        why = f"A credit was taken back, leaving {money(report.amount_due, invoice.currency)}."
        _forgive(step, invoice, lower, "credit", why)
    else:
        raise RefusedError(f"that is what is already due on invoice {invoice.id}")


def take_refusal(step: Step, invoice: Invoice, kind: DeclineClass) -> bool:
    """Deal with a decline that blames the invoice. False if it is not one."""
    if kind not in REFUSALS or invoice.status != "open":
        return False
    owed = money(invoice.amount_due, invoice.currency)
    if kind == "unpayable":
        why = f"The gateway cannot charge invoice {invoice.id}. Collect it another way, or void it."
        queue_invoice(step, invoice, "unpayable", why)
    elif kind == "refused":
        why = f"The gateway refused our request for invoice {invoice.id}. Mend that, then retry."
        queue_invoice(step, invoice, "refused", why)
    elif step.episode.policy.writes_off(invoice.amount_due, invoice.currency):
        why = f"{owed} is too small to charge, and the policy writes it off."
        credit(step, invoice, invoice.amount_due, why, our_decision=True)
    else:
        why = f"{owed} is too small to charge. Nothing ends until it is credited, voided or paid."
        queue_invoice(step, invoice, "too_small", why)
    return True


def _open_invoice(step: Step, invoice_id: str) -> Invoice:
    invoice = step.state.invoice(invoice_id)
    if invoice is None:
        raise RefusedError(f"nothing is owed on invoice {invoice_id}")
    if not invoice.owing:
        raise RefusedError(f"invoice {invoice_id} is already {invoice.status}")
    return invoice


def _forgive(step: Step, invoice: Invoice, amount: int, by: str, why: str) -> None:
    invoice.amount_due -= amount
    if step.state.in_arrears and invoice.failed_at:
        step.episode.forgiven += amount
        if not step.episode.collected:
            step.episode.recovered_by = by
    step.note("invoice", why, by, invoice_id=invoice.id, amount=amount, currency=invoice.currency)
    invoice_changed(step, invoice, why)
    if not invoice.failed_at and not invoice.owing and step.state.status != "canceled":
        renewed(step, 0)


def announce_invoice(step: Step, invoice: Invoice, why: str) -> None:
    step.emit(
        "invoice.updated",
        why,
        invoice_id=invoice.id,
        invoice_status=invoice.status,
        amount=invoice.amount_due,
        currency=invoice.currency,
    )


def invoice_changed(step: Step, invoice: Invoice, why: str) -> None:
    if not invoice.owing:
        unqueue_invoice(step, invoice, f"The invoice is {invoice.status}.")
    announce_invoice(step, invoice, why)
    if step.state.in_arrears and not step.state.open_invoices:
        _recover(step)


def _recover(step: Step) -> None:
    state, episode = step.state, step.episode
    episode.outcome, episode.ended_at = "recovered", step.now
    step.closed_episodes.append(episode)
    state.episode = state.wanted = state.round = None
    why = "Nothing is owed any more."
    step.set_status("active", why, "full")
    if episode.billed_elsewhere:
        step.tell_billing("resume", our_decision=True)
    if episode.collected:
        step.emit("subscription.renewed", why, amount=episode.collected, currency=episode.currency)
        state.receipt = Money(amount=episode.collected, currency=episode.currency)
        step.owe_notice("recovered")
