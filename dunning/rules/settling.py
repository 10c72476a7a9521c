"""Invoices being paid, voided or credited, and the recovery that follows."""

from dunning.rules.inputs import InvoiceCredited, InvoicePaid, InvoiceRestated, InvoiceVoided
from dunning.rules.money import money
from dunning.rules.renewals import renewed
from dunning.rules.state import Attempt, Invoice, Money
from dunning.rules.step import RefusedError, Step


def collect(step: Step, attempt: Attempt) -> None:
    """Book a charge of ours that succeeded."""
    invoice = step.state.invoice(attempt.invoice_id)
    assert invoice is not None
    invoice.paid_by_attempt = attempt.id
    _book_payment(step, invoice, attempt.amount, attempt.trigger, attempt.id)


def invoice_paid(step: Step, news: InvoicePaid) -> None:
    invoice = step.state.invoice(news.invoice_id)
    if invoice is None:
        step.state.invoices.append(Invoice(id=news.invoice_id, status="paid", reported_paid=True))
        step.note("invoice", "Paid, with no failure known.", "paid", invoice_id=news.invoice_id)
        if step.state.status == "canceled":
            why = "A payment landed after the subscription was canceled."
            step.flag("refund", why, invoice_id=news.invoice_id)
        return
    if news.attempt_id == invoice.paid_by_attempt if news.attempt_id else invoice.reported_paid:
        raise RefusedError(f"this payment of invoice {invoice.id} is already recorded")
    if news.attempt_id:
        invoice.paid_by_attempt = invoice.paid_by_attempt or news.attempt_id
    else:
        invoice.reported_paid = True
    amount = invoice.amount_due if invoice.owing else None
    if amount is not None:
        step.order("paid", invoice_id=invoice.id)
    _book_payment(step, invoice, amount, "payment", None)


def _book_payment(
    step: Step, invoice: Invoice, amount: int | None, by: str, attempt_id: str | None
) -> None:
    about = {
        "invoice_id": invoice.id,
        "attempt_id": attempt_id,
        "currency": invoice.currency or None,
    }
    sum_paid = "A payment" if amount is None else money(amount, invoice.currency)
    why = f"{sum_paid} was {'collected' if attempt_id else 'reported as paid'}."
    step.note("payment", why, amount=amount, **about)
    if not invoice.owing:
        reason = f"{sum_paid} landed on an invoice that was already {invoice.status}."
        step.flag("refund", reason, amount=amount, **about)
        return

    assert amount is not None
    due, renews = invoice.amount_due, invoice.status == "due"
    if step.state.status == "canceled":
        reason = f"{sum_paid} landed after the subscription was canceled."
        step.flag("refund", reason, amount=amount, **about)
    else:
        if not renews:
            step.episode.collected += min(amount, due)
            step.episode.recovered_by = by
        if amount > due:
            reason = f"The invoice was credited while {sum_paid} was being charged."
            step.flag("refund", reason, amount=amount - due, **about)
    invoice.status, invoice.amount_due = "paid", 0
    step.emit("invoice.payment_succeeded", why, amount=amount, **about)
    _changed(step, invoice, why)
    if renews and step.state.status != "canceled":
        renewed(step, amount)


def invoice_voided(step: Step, news: InvoiceVoided) -> None:
    if step.state.invoice(news.invoice_id) is None:
        step.state.invoices.append(Invoice(id=news.invoice_id, status="void"))
        step.note("invoice", "Voided, with no failure known.", "void", invoice_id=news.invoice_id)
        return
    invoice = _open_invoice(step, news.invoice_id)
    invoice.status = "void"
    step.order("void", invoice_id=invoice.id)
    _forgive(step, invoice, invoice.amount_due, "void", "The invoice was voided.")


def invoice_credited(step: Step, news: InvoiceCredited) -> None:
    invoice = _open_invoice(step, news.invoice_id)
    amount = min(news.amount, invoice.amount_due)
    left = money(invoice.amount_due - amount, invoice.currency)
    credit(
        step, invoice, amount, f"{money(amount, invoice.currency)} was credited, leaving {left}."
    )


def credit(step: Step, invoice: Invoice, amount: int, why: str) -> None:
    step.order("credit", invoice_id=invoice.id, amount=amount)
    if amount == invoice.amount_due:
        invoice.status = "credited"
    _forgive(step, invoice, amount, "credit", why)


def invoice_restated(step: Step, news: InvoiceRestated) -> None:
    invoice = _open_invoice(step, news.invoice_id)
    lower = invoice.amount_due - news.amount_due
    if lower > 0:
        invoice_credited(step, InvoiceCredited(invoice_id=invoice.id, amount=lower))
    elif lower < 0:
        why = f"A credit was taken back, leaving {money(news.amount_due, invoice.currency)}."
        _forgive(step, invoice, lower, "credit", why)
    else:
        raise RefusedError(f"that is what is already due on invoice {invoice.id}")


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
    _changed(step, invoice, why)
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


def _changed(step: Step, invoice: Invoice, why: str) -> None:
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
    if episode.collected:
        step.emit("subscription.renewed", why, amount=episode.collected, currency=episode.currency)
        state.receipt = Money(amount=episode.collected, currency=episode.currency)
        step.owe_notice("recovered")
