"""What the customer may use while a renewal is unpaid."""

from datetime import datetime, timedelta

from dunning.rules.state import Access, Episode, Subscription
from dunning.rules.step import Step

# How long a loss of access waits for the first answer to a charge that was due with it.
_HOLD = timedelta(minutes=10)


def _access_at(episode: Episode, now: datetime) -> Access:
    if now < episode.grace_ends_at:
        return "full"
    return "limited" if episode.limited_until and now < episode.limited_until else "none"


def access_ends_at(state: Subscription) -> datetime | None:
    episode = state.episode
    if episode is None or state.halted or state.paying:
        return state.cancel_at
    end = max(episode.grace_ends_at, episode.limited_until or episode.grace_ends_at)
    # A fallback plan lasts as long as the subscription is unpaid.
    last = (
        episode.cancel_unpaid_at and max(end, episode.cancel_unpaid_at)
        if state.fallback_plan
        else end
    )
    return min(filter(None, (last, state.cancel_at)), default=None)


def next_loss(state: Subscription) -> tuple[datetime, Access] | None:
    """When access next narrows, and to what."""
    episode, attempt = state.episode, state.attempt
    if episode is None or state.access == "none" or state.halted or state.paying:
        return None
    if state.fallback_plan:
        return (episode.grace_ends_at, "limited") if state.access == "full" else None
    at = (state.access == "limited" and episode.limited_until) or episode.grace_ends_at
    if attempt and attempt.phase == "sending" and state.in_arrears and at <= attempt.started_at:
        at = attempt.started_at + _HOLD
    return at, _access_at(episode, at)


def narrow_access(step: Step) -> None:
    state, loss = step.state, next_loss(step.state)
    due = loss is not None and loss[0] <= step.now
    if state.fallback_plan and (due or (state.access != "full" and not step.episode.downgraded)):
        state.access, step.episode.downgraded = "limited", True
        step.announce_access(f"While unpaid, it is on the plan {state.fallback_plan}.")
        return
    if not due:
        return
    episode = step.episode
    if step.state.access == "limited":
        why = "The time of limited access is over."
    elif episode.grace_ends_at == episode.past_due_at:
        why = "The policy gives no grace period."
    else:
        why = "The grace period is over."
    step.state.access = _access_at(episode, step.now)
    step.announce_access(why)
