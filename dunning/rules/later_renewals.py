"""A customer who has paid a later renewal is a paying customer, whatever is left of an old one."""

from datetime import datetime, timedelta

from dunning.rules.debits import is_debit
from dunning.rules.inputs import LaterInvoicePaid
from dunning.rules.methods import use_method
from dunning.rules.queueing import queue_invoice
from dunning.rules.state import Method
from dunning.rules.step import RepeatError, Step

# Renewals are at least a day apart. A payment that is closer may only have been reported late.
_SHORTEST_PERIOD = timedelta(days=1)


def take_earlier_payment(step: Step, failed_at: datetime) -> None:
    """A failure may be reported late, after word of the renewal that followed it."""
    renewed_at = step.state.renewed_at
    if renewed_at and renewed_at >= failed_at + _SHORTEST_PERIOD:
        take_payment(step, renewed_at, None)


def later_invoice_paid(step: Step, report: LaterInvoicePaid) -> None:
    if step.state.paying:
        raise RepeatError("a later renewal is already known to be paid")
    take_latest_payment(step, report.at, report.method)


def take_latest_payment(step: Step, at: datetime, method: Method | None) -> None:
    """The paid renewal is newer than all that is open, whenever those failures were reported."""
    dates = [each.failed_at or at for each in step.state.open_invoices]
    take_payment(step, max([at, *dates]), method)


def take_payment(
    step: Step, renewed_at: datetime, method: Method | None, cause: str = "A later renewal is paid"
) -> None:
    """A renewal of that date is paid. It counts if everything that is still open is older."""
    state = step.state
    dates = [invoice.failed_at or renewed_at for invoice in state.open_invoices]
    if not state.in_arrears or max(dates) > renewed_at:
        return
    episode = step.episode
    episode.paying_since, episode.outcome = renewed_at, "left_open"
    episode.retries, episode.reminders, episode.outage = [], [], None
    episode.review_until = episode.cancel_unpaid_at = episode.ask_again_at = None
    episode.fallback_plan, episode.downgraded, episode.ended_by_decline = None, False, False
    why = f"{cause}, so access is full and nothing ends automatically."
    step.note("paying", why)
    step.set_status("past_due", why, "full", again=True)
    if episode.billed_elsewhere:
        step.tell_billing("resume", our_decision=True)

    # What paid it is not known, but the customer's default is likelier than what we have blocked.
    outdated = state.block in {"replace", "authenticate"}
    if method is None and outdated and not is_debit(state.method.kind, state.decline_code):
        method = Method()
    if method:
        use_method(state, method)
    being_tried = state.attempt and state.attempt.method_id == state.method.id
    if state.chargeable_invoices and not being_tried:
        state.wanted = state.wanted or "renewal"


def queue_old_invoices(step: Step) -> None:
    """Once the one try has been made, or cannot be, a person decides on what is left."""
    state = step.state
    reasons = {invoice.queued for invoice in state.open_invoices}
    if reasons and reasons <= {"old_invoice", "no_access"} and not state.paying:
        # What the customer was asked for has been paid or forgiven.
        take_payment(step, step.now, None, "All that is still owed waits for a person")
    if not state.paying or state.attempt or state.round or state.wanted or step.episode.outage:
        return
    for invoice in state.chargeable_invoices:
        why = f"A later renewal is paid, but invoice {invoice.id} is not. Void it, or retry."
        queue_invoice(step, invoice, "old_invoice", why)
