"""The one source of business time: when something is due, was accepted, or has run out.

SQL reads the same time with `dunning_now()`. Leases, signatures, sign-in sessions and keys guard
against the real world, so they keep real time on the test clock too.
"""

from datetime import UTC, datetime


def real_time() -> datetime:
    return datetime.now(UTC)  # noqa: TID251


class Clock:
    def now(self) -> datetime:
        return real_time()


class TestClock(Clock):
    """Stands still. `dunning.store.test_clock` moves it, together with its twin in SQL."""

    __test__ = False  # Or pytest would take it for a class of tests.

    def __init__(self, at: datetime) -> None:
        self.at = at

    def now(self) -> datetime:
        return self.at
