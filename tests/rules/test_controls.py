"""Review, downgrade, proration, network limits, pausing and segments."""

import pytest

from dunning.rules.catalogue import Policies, PolicyFile
from tests.support.play import Played, at, failed

REVIEWED = {"preset": "three_days", "review": True}


@pytest.mark.parametrize(
    ("review", "failure", "ends"),
    [
        ("always", {}, "6d"),
        (False, {"review": True}, "6d"),
        ({"usd": 2899}, {}, "6d"),
        ({"USD": 2900}, {}, "3d"),
        ({"EUR": 1}, {}, "3d"),
    ],
)
def test_an_ending_is_held_until_the_review_runs_out(review, failure, ends):
    played = Played(failed(**failure), policy=REVIEWED | {"review": review})
    assert played("status") == ["0d past_due", f"{ends} canceled"]
    assert played("notice")[-1] == f"{ends} ended"


@pytest.mark.parametrize(
    ("then", "status", "access"),
    [
        (at("4d", "review", decision="proceed"), "4d canceled", "0d none"),
        (at("4d", "review", decision="extend", to="10d"), "13d canceled", "0d none"),
        (at("4d", "review", decision="forgive"), "4d active", "4d full"),
        (at("4d", "review", decision="downgrade", plan="free"), "4d unpaid", "4d limited"),
        (at("4d", "review", decision="downgrade"), "6d canceled", "0d none"),
        (at("2d", "review", decision="forgive"), "6d canceled", "0d none"),
        (at("4d", "invoice_paid"), "4d active", "4d full"),
    ],
)
def test_decisions(then, status, access):
    played = Played(failed(), then, policy=REVIEWED)
    assert (played("status")[-1], played("access")[-1]) == (status, access)


def test_a_pause_holds_decisions():
    paused = Played(
        failed(), at("4d", "pause"), at("5d", "review", decision="proceed"), policy=REVIEWED
    )
    assert paused("status") == ["0d past_due"]


def test_a_fallback_plan_lasts_until_payment_or_cancellation():
    policy = {"preset": "one_week", "fallback_plan": "free"}
    played = Played(failed(plan="pro"), at("10d", "invoice_paid"), policy=policy)
    changes = [e.data for e in played.entries("event") if e.value.startswith("benefits")]
    plans = [(data["access"], data["plan"]) for data in changes]
    assert plans == [("limited", "pro"), ("limited", "free"), ("full", "pro")]
    assert Played(failed(), policy=policy)("access")[-1] == "21d none"
    graced = {"preset": "two_weeks", "fallback_plan": "free", "grace": "20d"}
    assert Played(failed(), policy=graced)("access") == ["20d limited"]


@pytest.mark.parametrize(
    ("mode", "period", "when", "charged"),
    [
        ("full", {"period_end": "30d"}, "20d5h", [2900]),
        ("prorate", {}, "20d5h", [2900]),
        ("prorate", {"period_end": "30d"}, "20d5h", [966]),  # ten days of thirty are 966.67
        ("prorate", {"period_end": "30d"}, "31d", []),
    ],
)
def test_a_late_recovery(mode, period, when, charged):
    policy = {"preset": "two_weeks", "late_recovery": mode}
    answers = ["x"] * 4 + ["succeeded"]
    played = Played(failed(**period), at(when, "card_updated"), policy=policy, gateway=answers)
    assert [entry.amount for entry in played.entries("charge")] == [2900] * 4 + charged
    assert played("status")[-1] == f"{when} active"


def test_proration_is_not_compounded_and_keeps_other_credits():
    policy = {"preset": "three_days", "on_exhausted": "unpaid", "late_recovery": "prorate"}
    later = [at("1h", "invoice_credited", amount=900), at("15d", "retry"), at("24d", "retry")]
    played = Played(failed(period_end="30d"), *later, policy=policy)
    assert [entry.amount for entry in played.entries("charge")][-2:] == [1000, 400]


def test_the_eleventh_attempt_in_a_day_waits_and_the_ending_waits_for_it():
    updates = [at(f"{minute}m", "card_updated") for minute in range(1, 13)]
    played = Played(failed(), *updates, policy={"retries": ["2h"]})
    assert played.charges == [f"{minute}m" for minute in range(1, 10)] + ["1d"]
    assert played("status")[-1] == "1d canceled"


def test_a_method_gets_fifteen_attempts_in_thirty_days():
    played = Played(failed(), policy={"retries": {"count": 20, "within": "20d"}})
    assert played.charges == [f"{day}d" for day in range(1, 15)] + ["30d"]


def test_an_advised_wait_is_kept_for_that_card_only():
    waits = [{"answer": "do_not_honor", "advice_code": "27"}, "x"]
    assert Played(failed(), policy="three_days", gateway=waits).charges == ["1d", "5d"]
    played = Played(failed(advice_code="30"), at("1h", "retry"), at("2h", "card_updated"))
    assert played.charges[:2] == ["2h", "2d"]


@pytest.mark.parametrize("failure", [{"decline_code": "R1"}, {"advice_code": "03"}])
def test_the_networks_never_retry_codes(failure):
    assert Played(failed(**failure), policy="three_days").charges == []


def test_a_pause_stops_the_clock_and_keeps_a_new_card_for_later():
    inputs = [failed(), at("3d", "pause"), at("9d", "card_updated"), at("13d", "resume")]
    played = Played(*inputs, policy={"preset": "two_weeks", "paydays": []})
    assert played.charges == ["2d", "13d", "15d", "19d", "24d"]
    assert played("access") == ["17d limited", "24d none"]
    assert played.times("notice") == ["0d", "15d", "21d", "24d"]


def test_the_first_match_rule_that_fits_chooses_the_policy():
    rules = [
        {"policy": "two_weeks", "interval": "year", "currency": "usd", "min_amount": 10000},
        {"policy": "three_days", "plan": ["a", "b"]},
    ]
    policies = Policies(PolicyFile(match=rules))
    cases = [("a", "year", 10000, "USD"), ("a", "year", 9999, "USD"), (None, "year", 10000, "JPY")]
    names = [policies.match(None, *case).name for case in cases]
    assert names == ["two_weeks", "three_days", "three_weeks"]
    assert policies.match(None, *cases[1]).chosen_by == "match rule 2 (plan a or b)"
    assert policies.match("one_week", *cases[0]).name == "one_week"
    with pytest.raises(ValueError, match="needed beside an amount"):
        PolicyFile(match=[{"policy": "default", "min_amount": 1}])
    with pytest.raises(ValueError, match="did you mean 'two_weeks'"):
        PolicyFile(match=[{"policy": "two_week"}])
