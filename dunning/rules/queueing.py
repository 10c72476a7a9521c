"""Open invoices that wait for a person, and that charges pass over meanwhile."""

from collections.abc import Container

from dunning.rules.state import Invoice, QueueReason, Subscription
from dunning.rules.step import ContradictionError, FlagKind, Step

_CONFLICTS_KEPT = 20


def queue_invoice(step: Step, invoice: Invoice, reason: QueueReason, why: str) -> None:
    if invoice.queued == reason:
        return
    unqueue_invoice(step, invoice, "It is queued for another reason.")
    invoice.queued = reason
    about = {"invoice_id": invoice.id, "amount": invoice.amount_due, "currency": invoice.currency}
    step.flag(reason, why, **about)


def unqueue_invoice(step: Step, invoice: Invoice, why: str) -> None:
    reason, invoice.queued = invoice.queued, None
    # A dispute goes on at the bank whatever becomes of the invoice, so a person closes its flag.
    if reason and reason != "disputed":
        step.clear_flag(reason, invoice.id, why)


def unqueue_all(step: Step, why: str, *, but: Container[QueueReason] = ()) -> None:
    for invoice in step.state.open_invoices:
        if invoice.queued not in but:
            unqueue_invoice(step, invoice, why)


def holds_the_ending(state: Subscription) -> bool:
    """Nobody loses a subscription over an amount too small to charge, or over our own mistake."""
    return any(invoice.queued in {"too_small", "refused"} for invoice in state.open_invoices)


def contradiction(
    step: Step, invoice: Invoice, kind: FlagKind, key: str, what: str, advice: str
) -> ContradictionError:
    """Tell a person of a report that contradicts the record, unless they know of it by `key`."""
    repeat = f"{kind} {key}" in invoice.conflicts
    if not repeat:
        invoice.conflicts = [*invoice.conflicts, f"{kind} {key}"][-_CONFLICTS_KEPT:]
        step.flag(kind, f"{what[0].upper()}{what[1:]}. {advice}", invoice_id=invoice.id)
    return ContradictionError(f"{what}, so it is queued for a person", repeat=repeat)
