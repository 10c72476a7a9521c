"""Charging a late recovery only for the part of its period that is left."""

from zoneinfo import ZoneInfo

from dunning.rules.money import money
from dunning.rules.settling import credit
from dunning.rules.step import Step


def prorate(step: Step) -> None:
    """Credit the days before today. If nothing is left of any period, that is a recovery."""
    episode = step.episode
    if not episode.exhausted or episode.policy.late_recovery != "prorate":
        return
    zone = ZoneInfo(episode.timezone)
    for invoice in step.state.open_invoices:
        if invoice.period is None:
            continue
        first, last, today = (at.astimezone(zone).date() for at in (*invoice.period, step.now))
        days = max((last - first).days, 1)
        left = min(max((last - today).days, 0), days)
        if not left and step.state.cycle:
            # We bill no period while it is unpaid, so this payment stands for the running one.
            continue
        # Rounding down is in the customer's favour.
        due = (invoice.amount_due + invoice.prorated) * left // days
        if due < invoice.amount_due:
            lower = invoice.amount_due - due
            invoice.prorated += lower
            why = f"{left} of the period's {days} days are left: {money(due, invoice.currency)}."
            credit(step, invoice, lower, why)
