"""A subscription as the API and the workflow's query show it."""

from dunning import schemas
from dunning.rules.access import access_ends_at
from dunning.rules.agenda import agenda, outlook
from dunning.rules.renewals import next_renewal
from dunning.rules.state import Subscription


def view_of(state: Subscription) -> schemas.Subscription:
    episode = state.episode
    return schemas.Subscription(
        id=state.id,
        customer_id=state.customer_id,
        status=state.status,
        access=state.access,
        past_due_at=episode.past_due_at if episode else None,
        next_retry_at=state.next_retry_at,
        retry_count=episode.retry_count if episode else 0,
        grace_ends_at=episode.grace_ends_at if episode else None,
        access_ends_at=access_ends_at(state),
        cancel_at=state.cancel_at,
        amount_due=state.amount_due,
        currency=state.currency,
        open_invoices=[schemas.OpenInvoice(**dict(each)) for each in state.open_invoices],
        policy=episode.policy.name if episode else None,
        payment_method=state.method,
        decline_code=state.decline_code if episode else None,
        blocked=state.block if episode else None,
        open_attempt_id=state.attempt.id if state.attempt else None,
        plan=state.current_plan,
        current_period_end=state.cycle.period_end if state.cycle else None,
        next_renewal_at=next_renewal(state),
        paused=state.paused,
        on_hold=state.on_hold,
        review_until=episode.review_until if episode else None,
        outlook=outlook(state),
        upcoming=agenda(state),
    )
