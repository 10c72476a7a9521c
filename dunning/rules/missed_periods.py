"""Periods that a billing system went on invoicing after the customer had lost access."""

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
