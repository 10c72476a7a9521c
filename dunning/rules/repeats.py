"""A failure that opens nothing: of an invoice that is known, or of a canceled subscription."""

from dunning.rules.inputs import RenewalFailed
from dunning.rules.money import money
from dunning.rules.queueing import contradiction
from dunning.rules.state import Invoice
from dunning.rules.step import ContradictionError, RefusedError, RepeatError, Step
from dunning.rules.times import when

_IGNORED_KEPT = 20


def learn_amount(step: Step, invoice: Invoice, failure: RenewalFailed) -> None:
    """A payment or a void was reported first, and the failure says what the invoice is for."""
    invoice.amount, invoice.currency = failure.amount, failure.currency
    for payment in invoice.payments:
        payment.amount = payment.amount or max(failure.amount - invoice.received, 0)
    invoice.surplus = max(invoice.received - failure.amount, 0)
    if invoice.surplus:
        why = f"More was paid than the {money(failure.amount, failure.currency)} of the invoice."
        about = {"invoice_id": invoice.id, "amount": invoice.surplus, "currency": invoice.currency}
        step.flag("refund", why, **about)


def judge_repeat(
    step: Step, invoice: Invoice, failure: RenewalFailed, *, first: bool
) -> RefusedError:
    """Why nothing changes. `first` is for a failure that another report overtook."""
    paid_at = max((payment.at for payment in invoice.payments if payment.amount), default=None)
    if invoice.status == "paid" and failure.dated and paid_at and failure.failed_at > paid_at:
        what = f"invoice {invoice.id} is reported as failed after it was paid on {when(paid_at)}"
        advice = "It is not charged. If the money went back, report it as reversed."
        key = str(len(invoice.payments))
        return contradiction(step, invoice, "failed_after_payment", key, what, advice)
    # A merchant may report what is left after a credit or a part payment.
    expected = {invoice.amount or 0, invoice.amount_due or invoice.amount}
    differs = failure.amount not in expected or failure.currency != invoice.currency
    if invoice.amount is not None and differs:
        said, known = (
            money(failure.amount, failure.currency),
            money(invoice.amount, invoice.currency),
        )
        what = f"invoice {invoice.id} is known with the amount {known}, and is reported with {said}"
        advice = "The first amount stands. Credit the difference, or bill it on another invoice."
        return contradiction(step, invoice, "amount_differs", said, what, advice)
    if invoice.status == "paid" and not first:
        hint = "if the money went back, report it as reversed"
        return RepeatError(f"invoice {invoice.id} is already paid; {hint}")
    known = "already known" if invoice.status == "open" else f"already {invoice.status}"
    return (RefusedError if first else RepeatError)(f"invoice {invoice.id} is {known}")


def judge_after_cancel(step: Step, failure: RenewalFailed) -> ContradictionError:
    """The merchant may have started it anew under the same id, and would never hear from us."""
    state, repeat = step.state, failure.invoice_id in step.state.ignored_invoices
    if not repeat:
        state.ignored_invoices = [*state.ignored_invoices, failure.invoice_id][-_IGNORED_KEPT:]
        why = (
            f"Invoice {failure.invoice_id} failed after the subscription was canceled. If it has "
            "been started anew, reinstate it and report the failure again."
        )
        about = {"amount": failure.amount, "currency": failure.currency}
        step.flag("failed_after_cancel", why, invoice_id=failure.invoice_id, **about)
    return ContradictionError(
        "the subscription is canceled, and is not chased until it is reinstated; "
        "the failure is queued for a person",
        repeat=repeat,
    )
