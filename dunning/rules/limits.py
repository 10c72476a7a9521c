"""The card networks' limits on attempts, beyond which they fine the merchant."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from dunning.rules.state import Subscription

PER_SUBSCRIPTION = (10, timedelta(hours=24))
PER_METHOD = (15, timedelta(days=30))

# Mastercard's advice codes that ask for a wait.
WAITS = {
    "02": timedelta(hours=72),
    "24": timedelta(hours=1),
    "25": timedelta(hours=24),
    **{str(26 + n): timedelta(days=2 * (n + 1)) for n in range(5)},
}


def advised_until(advice_code: str | None, declined_at: datetime) -> datetime | None:
    wait = WAITS.get(advice_code or "")
    return declined_at + wait if wait else None


def free_at(tries: Sequence[datetime], limit: tuple[int, timedelta]) -> datetime | None:
    """When one more attempt fits. `tries` is in rising order."""
    count, window = limit
    return tries[-count] + window if len(tries) >= count else None


def count_try(state: Subscription, at: datetime, *, on_this_method: bool) -> None:
    state.tries = sorted([*state.tries, at])[-PER_SUBSCRIPTION[0] :]
    if on_this_method:
        state.method_tries = sorted([*state.method_tries, at])[-PER_METHOD[0] :]
    update_allowance(state)


def keep_wait(state: Subscription, until: datetime | None) -> None:
    if until:
        state.method_waits_until = max(until, state.method_waits_until or until)
        update_allowance(state)


def update_allowance(state: Subscription) -> None:
    bounds = (
        free_at(state.tries, PER_SUBSCRIPTION),
        free_at(state.method_tries, PER_METHOD),
        state.method_waits_until,
    )
    state.allowed_at = max(filter(None, bounds), default=None)
