"""The periods that a billing system invoices, or holds back, while the customer has no access."""

from dunning.rules.queueing import queue_invoice
from dunning.rules.state import Subscription
from dunning.rules.step import Step


def date_lost_access(state: Subscription) -> None:
    """0.2.0 did not store when access was lost, but its policy says when that was due."""
    episode = state.episode
    if episode and not state.access_lost_at and (state.access == "none" or episode.downgraded):
        state.access_lost_at = max(filter(None, (episode.grace_ends_at, episode.limited_until)))


def queue_missed_periods(step: Step) -> None:
    state, lost_at = step.state, step.state.access_lost_at
    if not (lost_at and state.in_arrears and step.episode.billed_elsewhere):
        return
    for invoice in state.chargeable_invoices:
        if invoice.without_access or invoice.period is None:
            continue
        start, end = invoice.period
        if lost_at <= start and end <= (state.access_back_at or step.now):
            invoice.without_access = True
            why = f"Invoice {invoice.id} is for a period without access. Void it, or retry."
            queue_invoice(step, invoice, "no_access", why)


def reopen_billing(step: Step) -> None:
    """If nothing that is owed can be charged, only the next renewal can try a new method."""
    state = step.state
    if state.status != "unpaid" or state.block or not step.episode.billed_elsewhere:
        return
    episode = step.episode
    new_method = state.card_updated_at and state.card_updated_at > episode.past_due_at
    if new_method and state.all_queued and not episode.billing_reopened:
        episode.billing_reopened = True
        step.tell_billing("resume", our_decision=True)
        step.note("billing", "The new payment method can pay no open invoice, so renewals go on.")
