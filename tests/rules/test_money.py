"""Part payments, reversals, later renewals, holds and a fresh start, in the simulator."""

import pytest

from tests.support.play import Played, at, failed

DEBIT = failed(method="sepa_debit", decline_code="AM04")


def amounts(played):
    return [entry.amount for entry in played.entries("charge")]


def test_part_payments_lower_the_charge_even_before_the_failure():
    parts = [at(time, "invoice_paid", amount=3000) for time in ("0d", "1d")]
    played = Played(parts[0], failed("1h", amount=9000), parts[1], gateway=["succeeded"])
    assert amounts(played) == [3000]


def test_a_void_between_an_early_part_payment_and_the_failure_counts():
    played = Played(at("0d", "invoice_paid", amount=5), at("1h", "invoice_voided"), failed("2h"))
    assert played("status") == []


def test_more_than_is_owed_is_flagged_for_refund():
    played = Played(failed(), at("1d", "invoice_paid", amount=3000))
    assert [(e.value, e.amount) for e in played.entries("flag")] == [("refund", 100)]


def test_a_return_for_lack_of_funds_opens_an_episode_from_its_time():
    back = at("10d", "invoice_reversed", decline_code="AM04")
    played = Played(DEBIT, back, back | {"at": "11d"}, gateway=["succeeded"])
    assert played("status") == ["0d past_due", "2d active", "10d past_due", "12d active"]
    assert (played.charges, amounts(played), played("flag")) == (["2d", "12d"], [2900] * 2, [])


def test_a_late_copy_of_a_reversal_is_not_taken_for_a_second_one():
    back = at("10d", "invoice_reversed", decline_code="AM04")
    played = Played(DEBIT, back, back | {"at": "13d"}, back | {"at": "14d"}, gateway=["succeeded"])
    assert (played.charges, played("flag")) == (["2d", "12d"], ["13d reversal"])


@pytest.mark.parametrize("code", [None, "MD06", "fraudulent", "R10", "chargeback"])
def test_a_dispute_is_not_charged_again_unasked(code):
    back = at("10d", "invoice_reversed", **{"decline_code": code} if code else {})
    later = [at("11d", "retry"), at("12d", "invoice_paid", invoice_id="in_2", renewal=True)]
    played = Played(DEBIT, back, *later, gateway=["succeeded"])
    assert (played.charges, played("flag")) == (["2d"], ["10d disputed"])
    assert Played(DEBIT, back, at("11d", "card_updated"), gateway=["succeeded"]).charges == [
        "2d",
        "11d",
    ]


def test_part_of_a_payment_can_go_back():
    back = at("10d", "invoice_reversed", decline_code="AM04", amount=900)
    assert amounts(Played(DEBIT, back, back, gateway=["succeeded"])) == [2900, 900]
    assert Played(DEBIT, back | {"amount": 2901}, gateway=["succeeded"]).charges == ["2d"]


def test_a_reversal_of_money_that_was_paid_twice_makes_nothing_owed():
    back = at("10d", "invoice_reversed", decline_code="AM04")
    played = Played(DEBIT, at("3d", "invoice_paid"), back, gateway=["succeeded"])
    assert played("status")[-1] == "2d active"
    assert played("flag") == ["3d refund", "10d reversal"]


def test_a_transfer_that_goes_back_during_a_charge_is_still_owed_after_it():
    inputs = [
        at("1d", "invoice_paid", amount=900),
        at("3d", "invoice_reversed", decline_code="R01"),
    ]
    played = Played(
        failed(), *inputs, gateway=[{"answer": "succeeded", "after": "2d"}, "succeeded"]
    )
    assert amounts(played) == [2000, 900]


def test_a_reversal_after_a_cancellation_reopens_nothing():
    back = at("10d", "invoice_reversed", decline_code="AM04")
    played = Played(DEBIT, at("3d", "revoke"), back, gateway=["succeeded"])
    assert (played("status")[-1], played("flag")) == ("3d canceled", ["10d reversal"])


@pytest.mark.parametrize(("failed_at", "flags"), [("9d", ["10d failed_after_payment"]), ("1d", [])])
def test_a_failure_after_the_payment_is_queued_and_never_charged(failed_at, flags):
    again = failed("10d", failed_at=failed_at)
    played = Played(failed(), again, again, gateway=["succeeded"])
    assert (played.charges, played("flag")) == (["2d"], flags)


def test_a_later_renewal_keeps_the_customer_and_a_later_failure_is_chased_again():
    paid = at("10d", "invoice_paid", invoice_id="in_2", renewal=True)
    played = Played(failed(), paid, failed("40d", invoice_id="in_3"), policy="one_week")
    assert played.charges == ["1d", "3d", "7d", "10d", "41d", "43d", "47d"]
    assert {entry.invoice_id for entry in played.entries("charge")[4:]} == {"in_3"}
    assert played("access")[:4] == ["0d limited", "7d none", "10d full", "40d limited"]
    assert played("status") == [
        "0d past_due",
        "7d unpaid",
        "10d past_due",
        "47d unpaid",
        "61d canceled",
    ]
    assert played("flag") == ["10d old_invoice"]


def test_a_later_renewal_does_not_bring_a_stolen_card_back():
    paid = at("1d", "invoice_paid", invoice_id="in_2", renewal=True)
    played = Played(failed(decline_code="stolen_card"), paid, policy="three_days")
    assert (played.charges, played("access")[-1], played("flag")) == (
        [],
        "1d full",
        ["1d old_invoice"],
    )


def test_an_older_invoice_that_is_paid_is_no_later_renewal():
    inputs = [failed(), failed("1d", invoice_id="in_2"), at("2d", "invoice_paid", renewal=True)]
    assert Played(*inputs, policy="three_days")("status")[-1] == "3d canceled"


def test_a_hold_stops_everything_and_overdue_retries_merge_after_it():
    played = Played(failed(), at("1d", "hold"), at("10d", "release"), policy="two_weeks")
    assert played.charges == ["10d", "14d"]
    assert played("access") == ["10d limited", "14d none"]
    assert played("notice") == [
        "0d payment_failed",
        "10d reminder",
        "11d final_warning",
        "14d ended",
    ]


def test_payments_and_cancellations_count_during_a_hold():
    assert Played(failed(), at("1d", "hold"), at("3d", "invoice_paid"))("status")[-1] == "3d active"
    played = Played(failed(), at("1d", "hold"), at("1d", "cancel", to="3d"))
    assert (played("status")[-1], played("notice")) == ("3d canceled", ["0d payment_failed"])


def test_a_charge_that_a_person_calls_not_made_is_made_again_as_the_same_retry():
    silent = {"answer": "do_not_honor", "after": "30d"}
    settled = at("3d", "settle", outcome="not_charged")
    assert Played(failed(), settled, gateway=[silent, "succeeded"]).charges == ["2d", "3d"]
    played = Played(failed(), settled | {"outcome": "succeeded"}, gateway=[silent])
    assert (played.charges, played("status")[-1]) == (["2d"], "3d active")


def test_after_a_reinstatement_only_later_failures_are_chased():
    later = failed("40d", invoice_id="in_2")
    inputs = [
        failed(decline_code="lost_card"),
        later,
        at("41d", "reinstate"),
        later | {"at": "42d"},
    ]
    played = Played(*inputs, failed("43d"), gateway=["succeeded"])
    assert played("status") == [
        "0d past_due",
        "0d canceled",
        "41d active",
        "42d past_due",
        "44d active",
    ]
    assert [entry.invoice_id for entry in played.entries("charge")] == ["in_2"]
    assert (played("flag"), played("cleared")) == (
        ["40d failed_after_cancel"],
        ["42d failed_after_cancel"],
    )


def test_an_old_reversal_in_other_words_does_not_take_back_a_newer_payment():
    back = at("5d", "invoice_reversed", decline_code="AM04")
    again = at("9d", "invoice_reversed", decline_code="insufficient_funds")
    played = Played(DEBIT, back, again, gateway=["succeeded"])
    assert (played.charges, played("flag")) == (["2d", "7d"], ["9d reversal"])


def test_another_reversal_while_the_next_debit_is_pending_reaches_a_person():
    backs = [at(t, "invoice_reversed", decline_code=c) for t, c in [("5d", "AM04"), ("9d", "MD06")]]
    played = Played(DEBIT, *backs, gateway=["succeeded", {"answer": "succeeded", "after": "3d"}])
    assert "9d reversal" in played("flag")


def test_a_payment_from_before_a_reinstatement_is_not_chased_when_it_goes_back():
    anew = [at("3d", "revoke"), at("4d", "reinstate")]
    back = at("9d", "invoice_reversed", decline_code="AM04")
    played = Played(DEBIT, *anew, back, gateway=["succeeded"])
    assert (played.charges, played("flag")) == (["2d"], ["9d reversal"])


def test_a_later_renewal_counts_even_if_the_failure_is_reported_after_it():
    paid = at("30d", "invoice_paid", invoice_id="in_2", renewal=True)
    played = Played(paid, failed("31d", failed_at="0d"))
    assert (played("status"), played("access"), played.charges) == (["31d past_due"], [], ["31d"])
    assert Played(paid, failed("31d"))("status")[-1] == "52d canceled"


@pytest.mark.parametrize("settling", ["invoice_paid", "invoice_voided"])
def test_an_old_invoice_cancels_nobody_once_a_newer_failure_is_settled(settling):
    paid = at("1d", "invoice_paid", invoice_id="in_2", renewal=True)
    newer = [failed("30d", invoice_id="in_3"), at("31d", settling, invoice_id="in_3")]
    played = Played(failed(), paid, *newer)
    assert (played("status"), played("access")[-1]) == (["0d past_due"], "31d full")
