"""What a customer can ask for on the recovery page: a charge now, or on a day of their choice."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from dunning.rules.debits import is_debit
from dunning.rules.hours import on_clock
from dunning.rules.inputs import ChooseDay, TryAgain
from dunning.rules.limits import PER_METHOD, PER_SUBSCRIPTION
from dunning.rules.paydays import PAYDAY_HOUR
from dunning.rules.state import Subscription
from dunning.rules.step import RefusedError, Step
from dunning.rules.times import when

A_DAY = 3

_DAY = timedelta(days=1)
_DAYS_OFFERED = 31


def _why_no_request(state: Subscription, now: datetime) -> str | None:
    episode = state.episode
    if episode is None or not state.in_arrears or state.paying or state.all_queued:
        return "there is nothing to charge"
    if state.block or state.halted:
        return "the payment method is blocked" if state.block else "charges are paused"
    if state.attempt or state.round or state.wanted or episode.outage:
        return "a charge is already under way"
    limits = ((state.tries, PER_SUBSCRIPTION), (state.method_tries, PER_METHOD))
    for tries, (count, window) in limits:
        # Room is kept for the scheduled retries, or they and the deadline would have to wait.
        if sum(abs(at - now) < window for at in (*tries, *episode.retries)) >= count:
            return "the card network allows no more attempts just now"
    return None


def _used_up(times: list[datetime], now: datetime) -> bool:
    return len(times) >= A_DAY and now - times[-A_DAY] < _DAY


def why_no_try(state: Subscription, now: datetime) -> str | None:
    if reason := _why_no_request(state, now):
        return reason
    if is_debit(state.method.kind, state.decline_code):
        return "a returned debit may be presented only twice more, which is left to the schedule"
    if state.not_before(now) > now:
        return "the card network has asked for a wait"
    assert state.episode is not None
    if _used_up(state.episode.asked_tries, now):
        return f"the customer has asked for {A_DAY} charges within a day"
    return None


def try_again(step: Step, _: TryAgain) -> None:
    if reason := why_no_try(step.state, step.now):
        raise RefusedError(reason)
    step.episode.asked_tries = [*step.episode.asked_tries, step.now][-A_DAY:]
    step.state.wanted = "customer"
    step.note("lever", "The customer asked for the same method to be tried again.", "try_again")


def open_days(state: Subscription, now: datetime) -> dict[date, datetime]:
    """The days that the customer can choose, each with the time of its charge."""
    episode = state.episode
    if not (episode and episode.policy.choose_day and episode.retries):
        return {}
    if _why_no_request(state, now) or _used_up(episode.choices, now):
        return {}
    # Half a day is left before the last retry, so that the two are not made back to back.
    last = min(episode.retries[-1] - _DAY / 2, state.cancel_at or episode.retries[-1])
    today = now.astimezone(ZoneInfo(episode.timezone)).date()
    days = (today + _DAY * n for n in range(1, _DAYS_OFFERED + 1))
    times = {day: on_clock(day, time(PAYDAY_HOUR), episode.timezone) for day in days}
    return {day: at for day, at in times.items() if state.not_before(now) <= at < last}


def choose_day(step: Step, request: ChooseDay) -> None:
    at = open_days(step.state, step.now).get(request.day)
    if at is None:
        raise RefusedError(f"{request.day} is not a day that can be chosen")
    episode = step.episode
    episode.chosen_at, episode.choices = at, [*episode.choices, step.now][-A_DAY:]
    why = f"The customer chose {when(at)} for the next charge. The deadline stays."
    step.note("lever", why, "choose_day")


def chosen_day_has_come(step: Step) -> bool:
    """If so, the retries that have waited for it are put after it, at least a day apart."""
    episode, now = step.episode, step.now
    if episode.chosen_at is None or episode.chosen_at > now:
        return False
    episode.chosen_at, ahead = None, [at for at in episode.retries if at > now]
    if not ahead:
        # The deadline has passed too, so the last retry is what is due.
        return False
    count = min(len(episode.retries) - len(ahead), (ahead[0] - now) // _DAY - 1)
    moved = [now + (ahead[0] - now) * n // (count + 1) for n in range(1, count + 1)]
    waited = episode.retries[: len(episode.retries) - len(ahead) - len(moved)]
    episode.retries = waited + moved + ahead
    if moved:
        why = f"Retries that waited for the chosen day move to {', '.join(map(when, moved))}."
        step.note("schedule", why)
    return True
