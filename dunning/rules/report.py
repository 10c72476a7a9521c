"""The figures of the report and the console's charts. Currencies are never added together."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from dunning.rules.fields import Frozen

# Recoveries later than this many days are counted together.
LAST_DAY = 30


class Tally(NamedTuple):
    """Episodes that are alike in the first five fields."""

    currency: str
    outcome: str
    decline_code: str | None
    recovered_by: str | None
    day: int | None
    episodes: int
    owed: int
    collected: int
    forgiven: int


class Balance(Frozen):
    currency: str
    at_risk: int
    recovered: int
    lost: int
    forgiven: int


class Share(Frozen):
    name: str
    episodes: int
    of: int


class Report(Frozen):
    episodes: int
    outcomes: dict[str, int]
    closed: int
    canceled_share: float | None
    money: list[Balance]
    by_day: list[Share]
    by_decline_code: list[Share]
    by_recovery: list[Share]


def summarize(tallies: Iterable[Tally]) -> Report:
    money: dict[str, Counter[str]] = defaultdict(Counter)
    outcomes, codes, code_wins, ways = (Counter[str]() for _ in range(4))
    days = Counter[int]()
    for each in tallies:
        balance = money[each.currency]
        balance["recovered"] += each.collected
        balance["forgiven"] += each.forgiven
        left = each.owed - each.collected - each.forgiven
        # What is left of one that recovered has gone back since, and is not being chased.
        balance["lost" if each.outcome in {"canceled", "recovered", "reversed"} else "at_risk"] += (
            left
        )

        code = each.decline_code or "none given"
        unpaid_for = each.outcome == "recovered" and each.recovered_by in {"void", "credit"}
        outcomes["forgiven" if unpaid_for else each.outcome] += each.episodes
        codes[code] += each.episodes
        if each.outcome == "recovered" and not unpaid_for:
            code_wins[code] += each.episodes
            ways[each.recovered_by or "payment"] += each.episodes
            days[each.day or 0] += each.episodes

    # A reversed episode goes on as the one that its reversal opened.
    closed = outcomes.total() - outcomes["open"] - outcomes["review"] - outcomes["reversed"]
    won, amounts = outcomes["recovered"], ("at_risk", "recovered", "lost", "forgiven")
    return Report(
        episodes=outcomes.total(),
        outcomes=dict(_by_size(outcomes)),
        closed=closed,
        canceled_share=outcomes["canceled"] / closed if closed else None,
        money=[Balance(currency=c, **{k: money[c][k] for k in amounts}) for c in sorted(money)],
        by_day=[
            Share(name=f"{day}+" if day == LAST_DAY else str(day), episodes=days[day], of=won)
            for day in sorted(days)
        ],
        by_decline_code=[Share(name=c, episodes=code_wins[c], of=n) for c, n in _by_size(codes)],
        by_recovery=[Share(name=way, episodes=n, of=won) for way, n in _by_size(ways)],
    )


def _by_size(counts: Counter[str]) -> list[tuple[str, int]]:
    return sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))


def verdict(share: float) -> str:
    """Against the usual rule of thumb: 15 to 25% is healthy, and over 30% a warning."""
    if share > 0.30:
        return "over 30%, which is a warning"
    if share > 0.25:
        return "a little above the healthy 15 to 25%"
    return "within the healthy 15 to 25%" if share >= 0.15 else "below the usual 15 to 25%"


WAYS = {
    "scheduled": "A scheduled retry",
    "card": "A new card",
    "operator": "An operator's retry",
    "renewal": "A renewal's try",
    "payment": "A payment elsewhere",
}
