from collections import Counter
from random import Random

import pytest
from pydantic import ValidationError

from dunning.rules.catalogue import Policies, PolicyFile
from dunning.rules.experiments import ArmTally, arm_of, compare, interval, needed_in_each_arm

TRIALS = 4000


def share_called_different(rates, size, seed):
    random = Random(seed)

    def tally(arm, rate):
        recovered = sum(random.random() < rate for _ in range(size))
        return ArmTally("e", arm, "USD", True, size, recovered, 0, 0, 0, 0)

    trials = (compare(map(tally, "ab", rates))[0].differences[0] for _ in range(TRIALS))
    return sum(each.clear for each in trials) / TRIALS


@pytest.mark.parametrize(("rate", "size"), [(0.5, 400), (0.7, 60), (0.9, 200)])
def test_equal_arms_are_called_different_about_one_time_in_twenty(rate, size):
    assert 0.035 < share_called_different((rate, rate), size, seed=1) < 0.065


@pytest.mark.parametrize("rate", [0.45, 0.75])
def test_a_gap_of_ten_points_is_found_at_the_stated_size(rate):
    assert needed_in_each_arm() == 400
    assert share_called_different((rate, rate + 0.1), 400, seed=1) > 0.78


def test_the_interval_is_the_one_that_newcombe_gives_for_his_example():
    assert interval(56, 70, 48, 80) == pytest.approx((0.0524, 0.3339), abs=0.0001)


def test_customers_are_split_by_weight_and_stay_in_their_arm():
    customers = [f"cus_{n}" for n in range(4000)]
    arms = [arm_of("e", {"a": 3, "b": 1}, each) for each in customers]
    assert Counter(arms)["a"] == pytest.approx(3000, abs=90)
    assert arms == [arm_of("e", {"b": 25, "a": 75}, each) for each in customers]
    other = Counter(zip(arms, (arm_of("f", {"a": 1, "b": 1}, c) for c in customers), strict=True))
    assert other["b", "a"] == pytest.approx(other["b", "b"], abs=100)


def test_a_named_policy_goes_before_an_experiment():
    rule = {"experiment": "e", "split": ["default", "one_week"]}
    policies = Policies(PolicyFile(match=[rule]))
    chosen = {policies.match(None, None, None, 1, "USD", c).arm for c in "abcdefgh"}
    assert chosen == {"default", "one_week"}
    assert policies.match("three_days", None, None, 1, "USD", "a").experiment is None


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"experiment": "e", "split": ["one_week"]}, "at least two"),
        ({"split": ["one_week", "default"]}, "is needed beside split"),
        ({"experiment": "e", "split": ["one_week", "two_week"]}, "did you mean 'two_weeks'"),
        ({"experiment": "e", "split": {"one_week": 1, "default": 0}}, "greater than or equal to 1"),
        ({"plan": "a"}, "is required"),
    ],
)
def test_a_senseless_experiment_is_refused(rule, message):
    with pytest.raises(ValidationError, match=message):
        PolicyFile(match=[rule])


def test_a_handful_of_customers_names_no_winner():
    arms = [
        ArmTally("e", arm, "USD", True, 2, won, 0, 0, 0, 0) for arm, won in (("a", 2), ("b", 0))
    ]
    assert not compare(arms)[0].differences[0].clear
