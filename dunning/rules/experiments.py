"""Splitting customers among policies, and telling whether the policies differ."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from hashlib import sha256
from math import ceil, hypot, sqrt
from typing import NamedTuple

from dunning.rules.fields import Frozen

# The normal distribution's points for a 95% interval, and for finding a gap four times in five.
_Z, _Z_POWER = 1.959964, 0.841621
# The gap that an experiment is sized for, unless it has shown that any gap is smaller.
GAP, _SMALLEST_GAP = 0.10, 0.02


def arm_of(experiment: str, weights: Mapping[str, int], customer_id: str) -> str:
    """The same in every process and release, and in whatever order the arms are written."""
    digest = sha256(f"{experiment}\0{customer_id}".encode()).digest()
    place = int.from_bytes(digest[:8]) * sum(weights.values()) >> 64
    for arm in sorted(weights):
        if (place := place - weights[arm]) < 0:
            return arm
    raise AssertionError


# With fewer in an arm, equal arms look different too often.
_FEWEST = 20


class ArmTally(NamedTuple):
    """The first episodes of an arm's customers, in one currency."""

    experiment: str
    arm: str
    currency: str
    finished: bool
    customers: int
    recovered: int
    owed: int
    collected: int
    attempts: int
    # Summed over those that recovered.
    days: float


class ArmMoney(Frozen):
    currency: str
    owed: int
    recovered: int


class Arm(Frozen):
    policy: str
    customers: int
    unfinished: int
    recovered: int
    recovery_rate: float | None
    money: list[ArmMoney]
    mean_attempts: float | None
    mean_days_to_recover: float | None


class Difference(Frozen):
    """One arm's recovery rate less that of another."""

    policy: str
    against: str
    difference: float | None
    low: float | None
    high: float | None
    clear: bool
    more_needed: int | None
    verdict: str


class Experiment(Frozen):
    name: str
    arms: list[Arm]
    differences: list[Difference]


def _wilson(wins: int, count: int) -> tuple[float, float]:
    rate, weight = wins / count, _Z**2 / count
    half = _Z * sqrt(rate * (1 - rate) / count + weight / (4 * count))
    return (rate + weight / 2 - half) / (1 + weight), (rate + weight / 2 + half) / (1 + weight)


def interval(wins: int, count: int, other_wins: int, other_count: int) -> tuple[float, float]:
    """Newcombe's, from Wilson's for each rate. Unlike the textbook's, it holds near 0 and 100%."""
    one, other = wins / count, other_wins / other_count
    (low, high), (other_low, other_high) = _wilson(wins, count), _wilson(other_wins, other_count)
    gap = one - other
    return gap - hypot(one - low, other_high - other), gap + hypot(high - one, other - other_low)


def needed_in_each_arm(gap: float = GAP, rate: float = 0.5) -> int:
    """To find that gap four times in five, rounded up to tens. A rate of a half needs the most."""
    return 10 * ceil(2 * rate * (1 - rate) * ((_Z + _Z_POWER) / gap) ** 2 / 10)


def _points(share: float) -> str:
    return f"{100 * share:+.1f}"


def _difference(arm: Arm, against: Arm) -> Difference:
    names = {"policy": arm.policy, "against": against.policy}
    counts = (arm.customers, against.customers)

    def more(each_arm: int) -> int:
        return 10 * ceil(sum(max(0, each_arm - count) for count in counts) / 10)

    if arm.recovery_rate is None or against.recovery_rate is None:
        needed = more(needed_in_each_arm())
        verdict = f"Too early to tell. About {needed:,} more finished customers are needed."
        empty = dict.fromkeys(("difference", "low", "high"))
        return Difference(**names, **empty, clear=False, more_needed=needed, verdict=verdict)
    gap = arm.recovery_rate - against.recovery_rate
    low, high = interval(arm.recovered, arm.customers, against.recovered, against.customers)
    clear = (low > 0 or high < 0) and min(counts) >= _FEWEST
    figures = f"{_points(gap)} points (95% interval {_points(low)} to {_points(high)})"
    if clear:
        better, worse = (arm, against) if gap > 0 else (against, arm)
        verdict, needed = f"{better.policy} recovers more than {worse.policy}.", 0
    else:
        sought = GAP
        while not (needed := more(needed_in_each_arm(sought))) and sought > _SMALLEST_GAP:
            sought /= 2
        verdict = "The data cannot tell them apart."
        if needed:
            verdict += f" About {needed:,} more finished customers"
            verdict += f" would show a gap of {100 * sought:g} points."
    verdict += f" {arm.policy} against {against.policy}: {figures}."
    return Difference(
        **names,
        difference=gap,
        low=low,
        high=high,
        clear=clear,
        more_needed=needed,
        verdict=verdict,
    )


def _arm(policy: str, tallies: list[ArmTally]) -> Arm:
    finished = sorted((each for each in tallies if each.finished), key=lambda each: each.currency)
    customers, recovered = sum(t.customers for t in finished), sum(t.recovered for t in finished)
    return Arm(
        policy=policy,
        customers=customers,
        unfinished=sum(each.customers for each in tallies) - customers,
        recovered=recovered,
        recovery_rate=recovered / customers if customers else None,
        money=[ArmMoney(currency=t.currency, owed=t.owed, recovered=t.collected) for t in finished],
        mean_attempts=sum(t.attempts for t in finished) / customers if customers else None,
        mean_days_to_recover=sum(t.days for t in finished) / recovered if recovered else None,
    )


def compare(tallies: Iterable[ArmTally]) -> list[Experiment]:
    """Each arm is set against the first, in the order of their names."""
    grouped: dict[str, dict[str, list[ArmTally]]] = defaultdict(lambda: defaultdict(list))
    for each in tallies:
        grouped[each.experiment][each.arm].append(each)
    experiments = []
    for name, by_arm in sorted(grouped.items()):
        arms = [_arm(policy, by_arm[policy]) for policy in sorted(by_arm)]
        differences = [_difference(arm, arms[0]) for arm in arms[1:]]
        experiments.append(Experiment(name=name, arms=arms, differences=differences))
    return experiments
