"""The payment method: changing it, and what a decline does to it and to the schedule."""

from dunning.rules.declines import MANUAL_KINDS, classify
from dunning.rules.inputs import CardUpdated
from dunning.rules.limits import update_allowance
from dunning.rules.paydays import first_payday
from dunning.rules.state import Block, Method, Subscription
from dunning.rules.step import RefusedError, Step
from dunning.rules.times import when

_BARRED_KEPT = 20

BLOCK_REASONS: dict[Block, str] = {
    "replace": "the payment method's details must change before it can work",
    "authenticate": "the bank wants the customer to authenticate the payment",
    "hard": "the bank will never approve this payment method",
    "manual": "the customer pays by hand, so there is nothing to charge",
}


def standing_block(state: Subscription) -> Block | None:
    """The block that comes with the method itself, whatever was last declined."""
    if state.method.kind in MANUAL_KINDS:
        return "manual"
    return "hard" if state.method.id in state.barred_methods else None


def use_method(state: Subscription, method: Method) -> None:
    if method.id is None or method.id != state.method.id:
        state.method_tries, state.method_waits_until = [], None
        update_allowance(state)
    state.method = method
    state.card_version += 1
    state.block = standing_block(state)
    state.decline_code = None
    if state.episode and not state.block:
        state.episode.ended_by_decline = False


def update_card(step: Step, update: CardUpdated) -> None:
    state = step.state
    if state.status == "canceled":
        raise RefusedError("the subscription is canceled, so the new card is not charged")
    method = update.method or Method()
    if update.reissued and method.id in state.barred_methods:
        state.barred_methods.remove(method.id)
    use_method(state, method)
    state.card_updated_at = update.at
    if state.block:
        then = f"It is not charged: {BLOCK_REASONS[state.block]}."
    elif not state.open_invoices:
        then = "Nothing is owed."
    else:
        state.wanted = "card"
        then = "It is charged next, unless the open attempt succeeds." if state.attempt else ""
    step.note("card", f"The payment method was updated. {then}".strip(), state.method.id)


def take_decline(
    step: Step, decline_code: str | None, advice_code: str | None, *, on_schedule: bool
) -> bool:
    """Apply a decline of the current method, and say whether that newly blocked it.

    `on_schedule` is true for a renewal or a scheduled retry: only they move or end the schedule.
    """
    state, episode = step.state, step.episode
    state.decline_code = decline_code
    if state.block == "manual":
        return False
    kind = classify(decline_code, advice_code, episode.policy.declines)
    if kind == "soft":
        if on_schedule and decline_code == "insufficient_funds":
            _move_to_payday(step)
        return False

    was = state.block
    if was != "hard":
        state.block = kind
    if kind == "hard":
        _bar(state, state.method.id)
        if on_schedule and episode.policy.on_hard_decline == "end" and not episode.exhausted:
            episode.ended_by_decline = True
    if state.block == was:
        return False
    step.note("blocked", f"This method is not charged again: {BLOCK_REASONS[kind]}.", kind)
    return True


def take_old_decline(
    step: Step, method_id: str | None, decline_code: str | None, advice_code: str | None
) -> None:
    """A method that has been replaced since can come back, so a hard decline still bars it."""
    state = step.state
    overrides = state.episode.policy.declines if state.episode else {}
    if classify(decline_code, advice_code, overrides) == "hard":
        _bar(state, method_id)
        state.block = standing_block(state) or state.block


def _bar(state: Subscription, method_id: str | None) -> None:
    if method_id and method_id not in state.barred_methods:
        state.barred_methods = [*state.barred_methods, method_id][-_BARRED_KEPT:]


def _move_to_payday(step: Step) -> None:
    episode = step.episode
    if not episode.policy.paydays or len(episode.retries) < 2:
        return
    planned, following = episode.retries[:2]
    payday = first_payday(episode.policy.paydays, episode.timezone, planned)
    if planned < payday < following:
        episode.retries[0] = payday
        step.note(
            "schedule",
            f"Funds were short, so the next retry moves from {when(planned)} "
            f"to the customer's payday, {when(payday)}.",
        )
