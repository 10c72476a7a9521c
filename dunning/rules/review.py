"""A person's decision on an ending that was held for them."""

from dunning.rules.endings import exhaust
from dunning.rules.inputs import InvoiceVoided, Review
from dunning.rules.settling import invoice_voided
from dunning.rules.step import RefusedError, Step
from dunning.rules.times import when


def decide(step: Step, review: Review) -> None:
    state = step.state
    if not state.in_review:
        raise RefusedError("the subscription is not waiting for a review")
    if state.paused:
        raise RefusedError("the episode is paused")
    if state.attempt and review.decision in {"proceed", "downgrade"}:
        raise RefusedError("a charge is open, and may yet succeed")
    episode = step.episode
    if review.decision == "extend":
        if review.until is None or review.until <= step.now:
            raise RefusedError("more time needs `until`, in the future")
        episode.review_until, episode.ended_by_decline = None, False
        episode.retries, episode.outcome = [review.until], "open"
        why = f"The reviewer gave more time, with one more retry on {when(review.until)}."
        step.note("review", why, "extend")
    elif review.decision == "forgive":
        step.note("review", "The reviewer forgave what is owed.", "forgive")
        for invoice in state.open_invoices:
            invoice_voided(step, InvoiceVoided(invoice_id=invoice.id))
    elif review.decision == "downgrade":
        plan = review.plan or episode.policy.fallback_plan
        if plan is None:
            raise RefusedError("a downgrade needs `plan`, since the policy has no fallback_plan")
        step.note("review", f"The reviewer downgraded it to {plan}.", "downgrade")
        exhaust(step, "It was downgraded on review.", plan)
    else:
        step.note("review", "The reviewer let the ending proceed.", "proceed")
        exhaust(step, "The reviewer let it end.")
