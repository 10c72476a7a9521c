"""The rules, case by case, through the simulator."""

import pytest

from tests.support.play import Played, at, failed


def slow(answer, after):
    return {"answer": answer, "after": after}


@pytest.mark.parametrize(
    ("policy", "charges", "status", "access"),
    [
        ("three_weeks", "2d 7d 14d 21d", ["21d canceled"], ["0d none"]),
        ("two_weeks", "2d 5d 9d 14d", ["14d unpaid"], ["7d limited", "14d none"]),
        ("one_week", "1d 3d 7d", ["7d unpaid", "21d canceled"], ["0d limited", "7d none"]),
        ("three_days", "1d 2d 3d", ["3d canceled"], ["0d none"]),
    ],
)
def test_presets_run_out(policy, charges, status, access):
    played = Played(failed(), policy=policy)
    assert played.charges == charges.split()
    assert played("status") == ["0d past_due", *status]
    assert played("access") == access


@pytest.mark.parametrize(
    "inputs",
    [
        [failed(amount=0)],
        [at("0d", "invoice_paid"), failed("1h")],
        [at("0d", "invoice_voided"), failed("1h")],
        [at("0d", "revoke"), failed("1h")],
    ],
)
def test_nothing_opens_and_nothing_is_sent(inputs):
    played = Played(*inputs)
    assert played.charges == played("notice") == played("event") == []
    assert len(played("ignored")) == 1


def test_a_later_failure_opens_a_new_episode_but_a_repeat_does_not():
    played = Played(failed(), failed("5d"), failed("30d", invoice_id="in_2"), gateway=["succeeded"])
    assert played("status") == ["0d past_due", "2d active", "30d past_due", "32d active"]


def test_a_report_past_the_deadline_still_gets_one_attempt():
    played = Played(failed("40d", failed_at="0d"))
    assert played.charges == ["40d"]
    assert played("notice") == ["40d ended"]


def test_a_late_report_that_is_paid_at_once_never_loses_access():
    played = Played(failed("3d", failed_at="0d"), gateway=["succeeded"])
    assert played("access") == []
    assert played("notice") == ["3d recovered"]


def test_a_card_that_changed_after_the_failure_is_not_blamed_for_it():
    played = Played(
        at("1h", "card_updated"),
        failed("2h", failed_at="0d", decline_code="stolen_card"),
        gateway=["succeeded"],
    )
    assert played("status") == ["2h past_due", "2h active"]


def test_updates_during_the_last_retry_merge_and_come_before_the_ending():
    played = Played(
        failed(),
        at("3d1h", "card_updated"),
        at("3d2h", "card_updated"),
        policy="three_days",
        gateway=["do_not_honor", "do_not_honor", slow("do_not_honor", "5h"), slow("x", "1h")],
    )
    assert played.charges == ["1d", "2d", "3d", "3d5h"]
    assert played("status")[-1] == "3d6h canceled"


def test_a_hard_decline_of_the_old_card_says_nothing_about_the_new():
    played = Played(
        failed(), at("2d1h", "card_updated"), gateway=[slow("lost_card", "2h"), "do_not_honor"]
    )
    assert played.charges == ["2d", "2d2h", "7d", "14d", "21d"]
    assert played("blocked") == []


def test_a_hard_decline_of_an_extra_attempt_blocks_but_does_not_end():
    played = Played(failed(), at("1d", "card_updated"), at("3d", "retry"), gateway=["lost_card"])
    assert played.charges == ["1d"]
    assert played("status")[-1] == "21d canceled"
    assert played("notice") == ["0d payment_failed", "1d action_needed", "21d ended"]


def test_advice_never_to_retry_beats_a_soft_code():
    played = Played(failed(advice_code="do_not_try_again"))
    assert played("status") == ["0d past_due", "0d canceled"]
    assert played("notice") == ["0d ended"]


def test_a_policy_overrides_the_decline_table():
    policy = {"declines": {"Do Not Honor": "replace", "expired_card": "soft"}}
    played = Played(failed(decline_code="expired_card"), policy=policy, gateway=["do_not_honor"])
    assert played.charges == ["2d"]


def test_a_card_replaces_a_manual_method():
    played = Played(failed(method="mobile_money"), at("8d", "card_updated"))
    assert played.charges == ["8d", "14d", "21d"]


def test_while_unknown_access_timers_run_but_notices_and_endings_wait():
    played = Played(failed(), policy="two_weeks", gateway=[slow("do_not_honor", "20d"), "x"])
    assert played("access") == ["7d limited", "14d none"]
    assert played("notice") == ["0d payment_failed", "22d ended"]
    assert played("flag") == ["2d1h unknown_attempt"]
    assert played.charges == ["2d", "22d"]


@pytest.mark.parametrize("news", ["invoice_paid", "invoice_voided", "revoke"])
def test_a_charge_that_lands_too_late_is_flagged_for_refund(news):
    played = Played(failed(), at("2d10m", news), gateway=[slow("succeeded", "30m")])
    assert played("flag") == ["2d30m refund"]
    assert played.entries("flag")[0].amount == 2900
    assert played.times("status") == ["0d", "2d10m"]


def test_a_credit_during_a_charge_flags_the_difference():
    credit = at("2d10m", "invoice_credited", amount=400)
    played = Played(failed(), credit, gateway=[slow("succeeded", "30m")])
    assert [entry.amount for entry in played.entries("flag")] == [400]


def test_money_after_cancellation_reopens_nothing():
    played = Played(
        failed(), at("9d", "invoice_paid"), at("9d1h", "invoice_paid"), policy="three_days"
    )
    assert played("status") == ["0d past_due", "3d canceled"]
    assert played("flag") == ["9d refund"]


@pytest.mark.parametrize(
    "news", [at("1d", "invoice_voided"), at("1d", "invoice_credited", amount=9999)]
)
def test_forgiving_recovers_without_claiming_a_payment(news):
    played = Played(failed(), news)
    assert played("status") == ["0d past_due", "1d active"]
    assert played("notice") == ["0d payment_failed"]
    assert "1d subscription.renewed" not in played("event")


def test_invoices_are_charged_oldest_first_whatever_the_order_of_reports():
    played = Played(
        failed("1d", invoice_id="newer"),
        failed("2d", invoice_id="older", failed_at="0d"),
        gateway=["succeeded"],
    )
    assert [entry.invoice_id for entry in played.entries("charge")] == ["older", "newer"]
    assert played.charges == ["3d", "3d"]


def test_an_old_attempts_decline_is_not_held_against_the_next_episode():
    played = Played(
        failed(),
        at("3d", "invoice_paid"),
        failed("4d", invoice_id="in_2"),
        gateway=[slow("lost_card", "3d"), "succeeded"],
    )
    assert played("status") == ["0d past_due", "3d active", "4d past_due", "6d active"]


def test_an_automatic_ending_honours_limited_access_and_revoke_does_not():
    policy = {"preset": "three_days", "grace": "5d", "limited_until": "9d"}
    assert Played(failed(), policy=policy)("access") == ["5d limited", "9d none"]
    assert Played(failed(), at("4d", "revoke"), policy=policy)("access") == ["4d none"]


def test_a_cancellation_survives_recovery_unless_withdrawn():
    inputs = [failed(), at("1d", "cancel", to="10d")]
    played = Played(*inputs, gateway=["succeeded"])
    assert played("status") == ["0d past_due", "2d active", "10d canceled"]
    assert played("access")[-1] == "10d none"
    assert Played(*inputs, at("9d", "uncancel"), gateway=["succeeded"])("status")[-1] == "2d active"


def test_a_retry_due_with_a_cancellation_is_not_made():
    assert Played(failed(), at("1d", "cancel", to="7d")).charges == ["2d"]


def test_rescheduling_shifts_reminders_too():
    played = Played(
        failed(decline_code="x"), at("1d", "reschedule", to="4d"), policy="two_weeks", gateway=["x"]
    )
    assert played.charges == ["4d", "7d", "11d", "16d"]
    assert played("notice")[1:] == ["7d reminder", "13d final_warning", "16d ended"]


def test_grace_extended_past_limited_access_skips_it():
    played = Played(failed(), at("8d", "extend_grace", to="20d"), policy="two_weeks")
    assert played("access") == ["7d limited", "8d full", "20d none"]


@pytest.mark.parametrize(
    ("start", "zone", "paydays", "charges"),
    [
        ("2026-02-23T00:00:00Z", "UTC", [31], "5d10h 9d 20d"),  # 28 February
        ("2026-03-26T00:00:00Z", "Europe/Berlin", [1], "6d8h 9d 20d"),  # summer time has begun
        ("2026-12-25T00:00:00Z", "Pacific/Auckland", [1], "6d21h 9d 20d"),  # still 31 December UTC
        ("2026-06-01T00:00:00Z", "UTC", [15], "2d 14d10h 20d"),
        ("2026-06-01T00:00:00Z", "UTC", [22], "2d 9d 20d"),  # the last retry never moves
    ],
)
def test_paydays(start, zone, paydays, charges):
    policy = {"retries": ["2d", "9d", "20d"], "paydays": paydays}
    assert Played(failed(), policy=policy, start=start, timezone=zone).charges == charges.split()


def test_only_insufficient_funds_moves_a_retry_to_payday():
    played = Played(failed(decline_code="x"), policy={"paydays": [5]}, gateway=["x"])
    assert played.charges == ["2d", "7d", "14d", "21d"]


def test_of_notices_due_together_the_weightiest_goes():
    played = Played(failed(), policy="two_weeks", gateway=["x", "expired_card"])
    assert played("notice")[1:] == ["5d action_needed", "11d final_warning", "14d ended"]


def test_notices_can_be_silenced():
    assert Played(failed(), policy={"preset": "two_weeks", "notices": False})("notice") == []


def test_events_of_a_recovery():
    played = Played(failed(), gateway=["x", "succeeded"])
    assert played("event") == [
        "0d subscription.past_due",
        "0d subscription.updated",
        "0d invoice.payment_failed",
        "0d benefits.revoked",
        "2d invoice.payment_failed",
        "2d invoice.updated",
        "7d invoice.payment_succeeded",
        "7d invoice.updated",
        "7d subscription.active",
        "7d subscription.updated",
        "7d benefits.restored",
        "7d subscription.renewed",
    ]
    data = [entry.data for entry in played.entries("event")]
    assert [each["sequence"] for each in data] == list(range(1, 13))
    assert (data[8]["status"], data[8]["access"], data[8]["retry_count"]) == ("active", "full", 0)
