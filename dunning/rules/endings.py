"""How an episode ends without a payment."""

from dunning.rules.state import Access
from dunning.rules.step import Step
from dunning.rules.times import spell


def cancel(step: Step, why: str, access: Access | None = None) -> None:
    """Cancel for good. Unless `access` is given, what is left of the grace period is honoured."""
    state, episode = step.state, step.state.episode
    if state.status != "canceled":
        state.wanted = state.round = None
        if episode:
            episode.retries, episode.reminders, episode.cancel_unpaid_at = [], [], None
            episode.outcome, episode.ended_at = "canceled", step.now
        step.owe_notice("ended")
        step.order("cancel")
    step.set_status("canceled", why, access)


def cut_off(step: Step, why: str) -> None:
    """Cancel and remove access now, whatever the grace period says."""
    step.state.cancel_at = None
    if episode := step.state.episode:
        episode.grace_ends_at = min(episode.grace_ends_at, step.now)
        episode.limited_until = episode.limited_until and min(episode.limited_until, step.now)
    cancel(step, why, "none")


def cancel_if_asked(step: Step) -> None:
    if step.state.cancel_at and step.state.cancel_at <= step.now:
        cut_off(step, "The cancellation that was asked for takes effect.")


def end_if_due(step: Step) -> None:
    """End the episode once nothing is left to try. An open attempt holds every such ending."""
    state = step.state
    if state.attempt or not state.in_arrears:
        return
    episode = step.episode
    if not episode.exhausted and (episode.ended_by_decline or not episode.retries):
        _exhaust(step)
    if episode.cancel_unpaid_at and episode.cancel_unpaid_at <= step.now:
        assert episode.policy.cancel_unpaid_after is not None
        cancel(step, f"It stayed unpaid for {spell(episode.policy.cancel_unpaid_after)}.")


def _exhaust(step: Step) -> None:
    episode, policy = step.episode, step.episode.policy
    if episode.ended_by_decline:
        why = "The bank will never approve this payment method, and the policy ends on that."
    else:
        why = "The last retry has passed without a payment."
    episode.exhausted, episode.retries, episode.ended_at = True, [], step.now
    if policy.on_exhausted == "cancel":
        cancel(step, why)
    elif policy.on_exhausted == "unpaid":
        episode.outcome, episode.reminders = "unpaid", []
        if policy.cancel_unpaid_after is not None:
            episode.cancel_unpaid_at = step.now + policy.cancel_unpaid_after
        step.set_status("unpaid", why)
        step.owe_notice("ended")
    else:
        episode.outcome = "left_open"
        step.note("exhausted", f"{why} It stays past due until it is paid.")
