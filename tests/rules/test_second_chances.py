"""Backup methods, what a customer can ask for, and the hours of reminders."""

from datetime import UTC, datetime, time, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from dunning.rules.advice import advice
from dunning.rules.hours import within
from dunning.rules.policy import PRESETS, PolicySpec
from tests.support.play import Played, at, failed

BACKUP = {"preset": "four_weeks", "use_backup": True}
FUNDS = "insufficient_funds"
SCHEDULE = ["3d", "7d", "14d", "21d", "28d"]


def backed(code, *more, gateway=(FUNDS,), policy=BACKUP, backups=("card",), **keys):
    failure = failed(decline_code=code, backup_methods=list(backups), **keys)
    return Played(failure, *more, policy=policy, gateway=list(gateway))


def test_a_blocked_method_gives_way_at_once_and_before_any_notice_or_ending():
    played = backed("stolen_card", gateway=["succeeded"], policy={"use_backup": True})
    assert played("charge") == ["0d backup"]
    assert played("status") == ["0d past_due", "0d active"]
    assert played("notice") == ["0d recovered"]


def test_each_backup_has_its_own_block_and_the_schedule_goes_on_with_the_last():
    played = backed("expired_card", gateway=["lost_card", FUNDS], backups=["card", "bank", "card"])
    assert played("backup") == ["0d pm_backup_1", "0d pm_backup_3"]
    assert played.charges == ["0d", "0d", *SCHEDULE]


@pytest.mark.parametrize("answer", [FUNDS, "lost_card"])
def test_the_last_retry_is_followed_by_one_try_of_one_backup(answer):
    played = backed(
        FUNDS,
        at("30d", "try_again"),
        gateway=[FUNDS] * 5 + [answer, "succeeded"],
        backups=["card"] * 2,
    )
    assert played("charge")[4:] == ["28d scheduled", "28d backup", "30d customer"]
    assert played("backup") == ["28d pm_backup_1", "28d None"]
    assert played("status") == ["0d past_due", "28d unpaid", "30d active"]


def test_no_backup_is_tried_while_the_outcome_is_unknown():
    slow = {"answer": "succeeded", "after": "5d"}
    assert backed(FUNDS, gateway=[FUNDS] * 4 + [slow]).charges == SCHEDULE


@pytest.mark.parametrize(
    "keys",
    [
        {"code": "expired_card", "policy": "four_weeks"},
        {"code": "stop_payment_order"},
        {"code": "fraudulent"},
        {"code": FUNDS, "advice_code": "21"},
        {"code": "md06", "method": "sepa_debit"},
        {"code": FUNDS, "method": "bank_transfer"},
    ],
)
def test_no_backup_is_charged_without_the_policy_or_against_the_customers_word(keys):
    assert backed(**keys).charges == []


def test_a_dispute_of_a_backups_payment_charges_nothing_more():
    played = backed(
        "expired_card", at("1d", "invoice_reversed"), gateway=["succeeded"], backups=["card"] * 2
    )
    assert played.charges == ["0d"]


def test_a_stop_order_also_stops_a_backup_that_is_standing_in():
    stop = failed("1d", invoice_id="in_2", decline_code="revocation_of_all_authorizations")
    assert backed("expired_card", stop).charges == ["0d"]


def test_a_last_retry_that_blocks_the_method_is_followed_by_one_backup():
    played = backed(FUNDS, gateway=[FUNDS] * 4 + ["expired_card", FUNDS], backups=["card"] * 2)
    assert played("charge")[4:] == ["28d scheduled", "28d backup"]


def test_room_is_kept_for_the_chosen_days_charge():
    tries = [at(f"{hour}h", "try_again") for hour in range(2, 200, 5)]
    played = Played(failed(), at("1h", "choose_day", to="10d"), *tries, policy="four_weeks")
    assert played("status")[-1] == "28d unpaid"


def test_a_backup_stands_in_for_one_episode():
    later = failed("30d", invoice_id="in_2", decline_code="expired_card", backup_methods=["card"])
    played = backed("expired_card", later, gateway=["succeeded"])
    assert played("charge") == ["0d backup", "30d backup"]


def test_a_customer_has_three_tries_a_day_which_cost_no_retry():
    tries = [at(f"{hour}h", "try_again") for hour in (1, 2, 3, 4, 25)]
    played = Played(failed(), *tries, policy="four_weeks")
    assert played.charges == ["1h", "2h", "3h", "1d1h", *SCHEDULE]
    assert played("ignored") == ["4h try_again"]


def test_however_often_the_customer_asks_the_retries_and_the_deadline_stay():
    tries = [at(f"{hour}h", "try_again") for hour in range(1, 660, 5)]
    played = Played(failed(), *tries, policy="four_weeks")
    assert [e for e in played("charge") if "scheduled" in e] == [f"{t} scheduled" for t in SCHEDULE]
    assert len(played.charges) == 14
    assert played("status")[-1] == "28d unpaid"


@pytest.mark.parametrize(
    "keys", [{"decline_code": "lost_card"}, {"advice_code": "26"}, {"method": "sepa_debit"}]
)
def test_a_blocked_card_an_advised_wait_and_a_debit_cannot_be_tried_by_the_customer(keys):
    played = Played(failed(**keys), at("1h", "try_again"), policy="four_weeks")
    assert played("ignored") == ["1h try_again"]


@pytest.mark.parametrize(
    ("days", "charges"),
    [
        (["2d"], ["2d10h", *SCHEDULE]),
        (["5d"], ["5d10h", "8d6h40m", "11d3h20m", *SCHEDULE[2:]]),
        (["10d"], ["10d10h", "11d14h40m", "12d19h20m", *SCHEDULE[2:]]),
        (["20d"], ["20d10h", "21d22h24m", "23d10h48m", "24d23h12m", "26d11h36m", "28d"]),
        (["27d"], ["27d10h", "28d"]),
        (["27d", "2d"], ["2d10h", *SCHEDULE]),
        (["28d"], SCHEDULE),
    ],
)
def test_nothing_is_charged_before_the_chosen_day_and_the_deadline_stays(days, charges):
    choices = [at("1h", "choose_day", to=day) for day in days]
    played = Played(failed(), *choices, policy="four_weeks")
    assert played.charges == charges
    assert played("status")[-1] == "28d unpaid"


@pytest.mark.parametrize(("to", "end"), [("2d", "28d"), ("29d10h", "30d")])
def test_rescheduling_a_chosen_day_never_brings_the_deadline_forward(to, end):
    inputs = at("1h", "choose_day", to="27d"), at("1d", "reschedule", to=to)
    played = Played(failed(), *inputs, policy="four_weeks")
    assert (played.charges[0], played("status")[-1]) == (to, f"{end} unpaid")


def test_a_debit_can_be_put_off_and_not_brought_forward():
    choices = [at("1h", "choose_day", to=day) for day in ("1d", "4d")]
    played = Played(failed(method="sepa_debit"), *choices, policy="four_weeks")
    assert (played("ignored"), played.charges[0]) == (["1h choose_day"], "4d10h")


def test_a_day_can_be_chosen_only_where_the_policy_allows_it():
    assert Played(failed(), at("1h", "choose_day", to="4d"))("ignored") == ["1h choose_day"]


def test_reminders_keep_to_the_customers_hours_and_other_notices_go_at_once():
    played = Played(
        failed(), policy="four_weeks", start="2026-05-01T03:00:00+09:00", timezone="Asia/Tokyo"
    )
    assert played.times("notice") == ["0d", "5d5h", "12d5h", "25d5h", "28d"]


@pytest.mark.parametrize("warned_of", [{"retries": ["5d2h"]}, {"grace": "5d2h"}])
def test_a_reminder_goes_earlier_rather_than_after_what_it_warns_of(warned_of):
    policy = {"reminders": ["5d"], "send_between": "08:00-20:00", **warned_of}
    assert Played(failed(), policy=policy)("notice")[1] == "4d19h final_warning"


def test_a_reminder_that_was_held_until_night_waits_for_the_morning():
    played = Played(failed(), at("4d", "hold"), at("5d23h", "release"), policy="four_weeks")
    assert played("notice")[1] == "6d8h reminder"


def test_the_hours_hold_across_midnight_and_changes_of_the_clock():
    random = Random(1)
    for _ in range(2000):
        zone = random.choice(["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
        opens, length = random.randrange(24), random.randrange(3, 22)
        hours = (time(opens), time((opens + length) % 24))
        day = random.choice([(3, 28), (4, 4), (9, 5), (10, 3), (10, 24)])
        planned = datetime(2026, *day, tzinfo=UTC) + timedelta(minutes=random.randrange(2880))
        before = planned + timedelta(hours=random.randrange(1, 30))
        sent = within(hours, zone, planned, before)
        assert sent < before
        assert abs(sent - planned) < timedelta(days=1)
        assert within(hours, zone, sent, before) == sent
        # Where the clock jumps over the closing time, that is an hour later.
        assert (sent.astimezone(ZoneInfo(zone)).hour - opens) % 24 in {*range(length + 1), 23}


@pytest.mark.parametrize("written", [["8:00", "20:00"], [time(8), time(20)], "08:00 - 20:00"])
def test_hours_are_read_as_people_write_them(written):
    assert PolicySpec(send_between=written).resolve("").send_between == (time(8), time(20))


@pytest.mark.parametrize(
    "written", [[8, 20], ["08:00"], ["08:00", "08:00"], ["08:00", "25:00"], True]
)
def test_nonsense_hours_are_refused(written):
    with pytest.raises(ValidationError, match="send_between"):
        PolicySpec(send_between=written)


def test_harsh_policies_are_pointed_out():
    assert {name: advice(policy) for name, policy in PRESETS.items() if advice(policy)} == {
        "three_weeks": "Policy three_weeks cancels after 21d with no warning, "
        "and cancels at once after a hard decline.",
        "three_days": "Policy three_days cancels after 3d with no warning, "
        "and leaves only 3d to pay.",
    }
