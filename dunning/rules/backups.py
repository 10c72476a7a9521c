"""Backup methods: the customer's other stored methods, under a policy with `use_backup`."""

from dunning.rules.declines import MANUAL_KINDS
from dunning.rules.limits import update_allowance
from dunning.rules.methods import standing_block, stop_spent_debit, use_method
from dunning.rules.state import Method, SetAside, Subscription
from dunning.rules.step import Step


def _allowed(state: Subscription) -> list[Method]:
    episode = state.episode
    if episode is None or not episode.policy.use_backup or episode.backups_stopped or state.cycle:
        return []
    return episode.backups


def is_withdrawn(state: Subscription) -> bool:
    """Whether the method is a backup that may no longer be charged."""
    return bool(state.set_aside) and state.method.id not in {each.id for each in _allowed(state)}


def leave_withdrawn_backup(step: Step) -> None:
    """After a recovery it stays for the receipt, unless a renewal of ours would go to it."""
    state, block = step.state, step.state.block
    if (state.in_arrears or state.cycle) and is_withdrawn(state):
        go_back(state, 0)
        if state.episode:
            state.block = state.block or (block and "replace")
            state.wanted = state.round = state.episode.outage = None
        step.note("backup", "The backup method is not charged any more.", state.method.id)


def next_backup(state: Subscription) -> Method | None:
    episode = state.episode
    assert episode is not None
    # After a dispute nothing is charged unasked, and whoever pays by hand expects no charge.
    disputed = any(invoice.queued == "disputed" for invoice in state.open_invoices)
    if disputed or state.block == "manual" or state.paying or state.all_queued:
        return None
    passed = {None, state.method.id, *episode.spent_methods, *state.barred_methods}
    usable = (m for m in _allowed(state) if m.id not in passed and m.kind not in MANUAL_KINDS)
    return next(usable, None)


def _switch(step: Step, backup: Method, why: str) -> None:
    state = step.state
    aside = SetAside(
        method=state.method,
        block=state.block,
        decline_code=state.decline_code,
        tries=state.method_tries,
        waits_until=state.method_waits_until,
    )
    set_aside = [*state.set_aside, aside]
    use_method(state, backup)
    state.set_aside, state.wanted = set_aside, "backup"
    state.round = step.episode.outage = step.episode.chosen_at = None
    step.note("backup", f"{why}, so the customer's backup method is tried.", backup.id)
    stop_spent_debit(step, state.chargeable_invoices[0])


def go_back(state: Subscription, to: int) -> None:
    """Make a method that was set aside the method again."""
    aside, rest = state.set_aside[to], state.set_aside[:to]
    use_method(state, aside.method)
    state.set_aside, state.decline_code = rest, aside.decline_code
    state.block = standing_block(state) or aside.block
    state.method_tries, state.method_waits_until = aside.tries, aside.waits_until
    update_allowance(state)


def turn_to_backup(step: Step) -> None:
    """Called when no attempt is open, so a backup is never charged beside another method."""
    state, episode = step.state, step.episode
    idle = not (state.round or state.wanted or episode.outage)
    if episode.last_try == "open" and (idle or state.block or state.all_queued):
        episode.last_try = "made"
        if state.set_aside:
            go_back(state, -1)
            step.note("backup", "The backup has had its one try.", state.method.id)
    # Once the retries are over, only the customer or a person starts a charge.
    if episode.exhausted or state.in_review:
        return
    while state.block and (backup := next_backup(state)):
        _switch(step, backup, "The payment method is blocked")
        episode.last_try = episode.last_try if episode.retries else "made"
    over = not (episode.retries or episode.last_try or episode.ask_again_at or state.wanted)
    if idle and over and not state.block and (backup := next_backup(state)):
        _switch(step, backup, "The last retry was declined")
        episode.last_try = "open"
        if state.block:
            # It is a debit that may not be presented again, so its try is over before it began.
            state.wanted = None
            turn_to_backup(step)
