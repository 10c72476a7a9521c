"""The figures behind the metrics."""

from dataclasses import dataclass
from typing import get_args

from dunning.rules.redelivery import LONGEST_GAPS
from dunning.rules.report import MAIL_RESULTS, OUTCOMES
from dunning.rules.step import FlagKind
from dunning.store import tallies
from dunning.store.backlogs import AGES, STALLED
from dunning.store.database import Database, lock_name
from dunning.store.destinations import TROUBLES
from dunning.store.queue import WAITING_FLAGS

# Every series is there from the start, or an alert on its rate would miss the first rise.
_LABELS = {
    "state": ("unknown", "pending"),
    "outcome": OUTCOMES,
    "result": tuple(MAIL_RESULTS),
    "kind": get_args(FlagKind),
    "lane": tuple(LONGEST_GAPS),
}
_COUNTS = "SELECT outcome, sum(count) FROM dunning_outcome_counts WHERE source = '{}' GROUP BY 1"
# Each with its help, its label if it has one, and a query for (label, value) or (value).
_GAUGES: dict[str, tuple[str, str | None, str]] = {
    "inbox_waiting": (
        "Accepted inputs that no workflow has applied.",
        None,
        "SELECT count(*) FROM inputs WHERE applied_at IS NULL AND subscription_id IS NOT NULL",
    ),
    "inbox_age_seconds": (
        "How long the oldest of them has waited.",
        None,
        AGES["inbox"],
    ),
    "backlog_stalled_seconds": (
        "How long work has waited for a worker while none that had waited was done.",
        "backlog",
        STALLED,
    ),
    "attempts_unsettled": (
        "Charges sent over a minute ago that are still open.",
        "state",
        "SELECT CASE WHEN acknowledged THEN 'pending' ELSE 'unknown' END, count(*) FROM attempts"
        " WHERE status = 'open' AND first_sent_at < dunning_now() - interval '1 minute' GROUP BY 1",
    ),
    "episodes": (
        "Episodes by outcome.",
        "outcome",
        _COUNTS.format("episodes"),
    ),
    "notices": (
        "Notices by what became of them.",
        "result",
        _COUNTS.format("notices"),
    ),
    "destination_failing_seconds": (
        "How long a destination has accepted nothing, while something waits for it.",
        "lane",
        f"SELECT lane, date_part('epoch', failing_for) FROM ({TROUBLES}) AS each",  # noqa: S608
    ),
    "delivery_backlog": (
        "Subscriptions with something still to be delivered.",
        "lane",
        "SELECT lane, count(*) FROM deliveries WHERE sent < wanted GROUP BY 1",
    ),
    "stripe_events_age_seconds": (
        "How long the oldest unread event from Stripe has waited.",
        None,
        AGES["stripe_events"],
    ),
    "timer_overdue_seconds": (
        "How long ago the most overdue workflow should have acted.",
        None,
        AGES["timers"],
    ),
    "on_hold": (
        "1 while the whole service is on hold.",
        None,
        "SELECT count(*) FROM holds WHERE released_at IS NULL",
    ),
    "flags_waiting": (
        "Flags in the review queue.",
        "kind",
        f"SELECT value, count(*) FROM ({WAITING_FLAGS}) AS flags GROUP BY 1",  # noqa: S608
    ),
    "refunds_waiting": (
        "Payments flagged for refund and not yet resolved.",
        None,
        "SELECT count(*) FROM timeline WHERE kind = 'flag' AND value = 'refund'"
        " AND resolved_at IS NULL",
    ),
}


@dataclass(frozen=True)
class Gauge:
    name: str
    about: str
    labels: list[str]
    values: dict[tuple[str, ...], float]


async def add_up_counts(database: Database) -> None:
    """Replace the changes that have gathered by their sums."""
    async with database.transaction() as db:
        await lock_name(db, "outcome counts")
        await db.execute(
            """
            WITH changes AS (
                DELETE FROM dunning_outcome_counts WHERE (source, outcome) IN (
                    SELECT source, outcome FROM dunning_outcome_counts
                    GROUP BY 1, 2 HAVING count(*) > 1)
                RETURNING *)
            INSERT INTO dunning_outcome_counts
            SELECT source, outcome, sum(count) FROM changes GROUP BY 1, 2
            """
        )


async def counts(database: Database, source: str) -> dict[tuple[str, ...], int]:
    """What has been counted so far, by its labels."""
    async with database.connection() as db:
        rows = await db.fetch(_COUNTS.format(source))
    return {tuple(labels.split()): int(number) for labels, number in rows}


async def read(database: Database) -> list[Gauge]:
    await tallies.save(database)
    await add_up_counts(database)
    gauges = []
    async with database.connection() as db:
        for name, (about, label, query) in _GAUGES.items():
            values: dict[tuple[str, ...], float] = {(v,): 0 for v in _LABELS.get(label or "", ())}
            values |= {tuple(labels): float(value or 0) for *labels, value in await db.fetch(query)}
            gauges.append(Gauge(name, about, [label] if label else [], values))
    return gauges
