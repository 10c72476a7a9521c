"""Billing systems' exports, and cells as people fill them. The files' data is invented."""

from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from dunning.errors import SetupError
from tests.importing.files import BASE, csv_of, one_row, read


@pytest.mark.parametrize(
    ("vendor", "invoices", "settled"),
    [
        ("stripe", ["in_1Qa", "in_1Qb"], 3),
        ("chargebee", ["2201", "2202"], 2),
        ("recurly", ["7001", "7002"], 2),
        ("paddle", ["txn_01a", "txn_01b"], 2),
        ("woocommerce", ["8801", "8802"], 2),
    ],
)
def test_an_export_gives_what_is_still_owed(tmp_path, vendor, invoices, settled):
    sheet = read(tmp_path, (Path(__file__).parent / f"exports/{vendor}.csv").read_bytes())
    first, second = sheet.failures.values()
    assert (sheet.faults, len(sheet.settled)) == ({}, settled)
    assert [first.invoice_id, second.invoice_id] == invoices
    assert (first.amount, second.amount, first.currency) == (1800, 2500, "EUR")
    assert first.failed_at == datetime(2026, 3, 2, 7, 15, tzinfo=UTC)
    assert first.customer.email.endswith("a@example.com")
    assert first.payment_method is None


@pytest.mark.parametrize(
    ("changes", "how", "amount"),
    [
        ({"Amount": None, "Amount (¢)": "2900"}, {}, 2900),
        ({"Amount": None, "amount_in_cents": "2,900"}, {}, 2900),
        ({"Amount": None, "Amount due (USD cents)": "2900", "Currency": None}, {}, 2900),
        ({"Amount": None, "Total (USD)": "29", "Currency": None}, {}, 2900),
        ({"Amount": "2900"}, {"minor_units": True}, 2900),
        ({"Amount": "2900", "Currency": "JPY"}, {"minor_units": True}, 2900),
        ({"Currency": None}, {"currency": "EUR"}, 2900),
        ({"Balance": "9.00"}, {}, 900),
        ({"Amount paid": "9.00"}, {}, 2000),
        ({"Net due": "9.00", "Amount paid": "20.00"}, {"columns": {"amount": "Net due"}}, 900),
        ({"Amount": "US$29.00"}, {}, 2900),
        ({"Price": "12.00"}, {"columns": {"amount": "price"}}, 1200),
        ({"Amount": None, "AMOUNTCENTS": "2900"}, {}, 2900),
    ],
)
def test_the_amount_and_its_unit(tmp_path, changes, how, amount):
    sheet = one_row(tmp_path, changes, **how)
    assert (sheet.failures[2].amount, sheet.could_be_cents) == (amount, False)


@pytest.mark.parametrize(
    ("changes", "how", "fault"),
    [
        ({}, {"minor_units": True}, "'29.00' is not a whole number of minor units"),
        ({"Amount": None, "Amount (EUR)": "29.00"}, {}, "the amount's column is in EUR"),
        ({"Amount due": ""}, {}, "amount: is empty"),
        ({"Amount": None, "Amount due": "29.00", "Paid": "9.00"}, {}, "not clear whether"),
        ({"Amount": None, "Amount due": "9.00", "Paid": "29.00"}, {}, "not clear whether"),
        ({"Status": "Partially paid"}, {}, "--status partially_paid=open"),
        ({"Due": "9.00"}, {}, "'Due' is '9.00', which is less"),
        ({"Balance": "58.00"}, {}, "'Amount' is '29.00', which is less"),
        ({"Amount": "CA$29.00"}, {}, "not plainly an amount in USD"),
        ({"Livemode": "false"}, {}, "test data"),
        ({"Status": "With legal"}, {}, "'Status' is 'With legal'"),
        ({"Subscription status": "active"}, {}, "--status active=open"),
        ({"Notes": "Paid by wire on Friday"}, {}, "--ignore-column 'Notes'"),
        ({"Last payment date": "2026-04-24"}, {}, "after the failure"),
    ],
)
def test_a_doubt_is_asked_and_not_charged(tmp_path, changes, how, fault):
    sheet = one_row(tmp_path, changes, **how)
    assert sheet.failures == {}
    assert fault in sheet.faults[2]


def test_a_person_settles_a_doubt_but_cannot_make_a_paid_row_chargeable(tmp_path):
    changes = {"Status": "With legal", "Notes": "paid late last year"}
    assert one_row(tmp_path, changes, statuses={"with_legal": "open"}, ignored=("notes",)).failures
    assert one_row(tmp_path, changes, statuses={"with legal": "settled"}).settled
    assert one_row(tmp_path, {"Status": "Paid"}, statuses={"paid": "open"}).settled
    assert one_row(tmp_path, {"Balance": "0"}, columns={"amount": "Amount"}).settled


@pytest.mark.parametrize(
    ("cells", "warned", "asked"),
    [(["2900", "12"], True, True), (["29", "290"], True, False), (["$2900"], False, False)],
)
def test_amounts_without_decimals(tmp_path, cells, warned, asked):
    rows = [BASE | {"Invoice ID": cell, "Amount": cell} for cell in cells]
    sheet = read(tmp_path, csv_of(*rows))
    assert (sheet.unit_unstated, sheet.could_be_cents) == (warned, asked)


@pytest.mark.parametrize(
    ("title", "cell", "zone", "hour"),
    [
        ("Failed at (UTC)", "2026-04-23 09:30", "Asia/Tokyo", 9),
        ("failed_at_utc", "2026-04-23 09:30", "Asia/Tokyo", 9),
        ("Failed at (PST)", "2026-04-23 09:30", "UTC", 16),
        ("Failed at [Europe/Berlin]", "2026-04-23 09:30", "UTC", 7),
        ("Failed at (GMT+02:00)", "2026-04-23 09:30", "UTC", 7),
        ("Failed at (UTC)", "2026-04-23 09:30 +03:00", "UTC", 6),
        ("Failed at", "2026-04-23 09:30 CST", "Asia/Shanghai", 1),
        ("Failed at", "2026-04-23 09:30 CST", "America/Chicago", 15),
    ],
)
def test_zones(tmp_path, title, cell, zone, hour):
    sheet = one_row(tmp_path, {"Failed at": None, title: cell}, zone=ZoneInfo(zone))
    assert sheet.failures[2].failed_at == datetime(2026, 4, 23, hour, 30, tzinfo=UTC)


def test_what_one_row_says_of_an_invoice_or_a_subscription_holds_for_the_others(tmp_path):
    row = BASE | {"Decline code": "stolen_card", "Subscription status": "past_due"}
    earlier = row | {"Decline code": "do_not_honor", "Failed at": "2026-04-20"}
    [merged] = read(tmp_path, csv_of(row, earlier)).failures.values()
    assert (merged.failed_at.day, merged.decline_code, merged.amount) == (20, "stolen_card", 2900)
    ended = row | {"Invoice ID": "i2", "Subscription status": "canceled"}
    assert read(tmp_path, csv_of(row, ended)).failures == {}


def test_an_invoice_that_is_not_due_yet_has_not_failed(tmp_path):
    dates = {"Failed at": None, "Invoice date": "2026-04-23", "Due date": "2199-01-01"}
    assert "not due yet" in one_row(tmp_path, dates).settled[2]


def test_an_id_that_has_been_a_float_is_the_same_id(tmp_path):
    assert one_row(tmp_path, {"Invoice ID": "2201.0"}).failures[2].invoice_id == "2201"


def test_an_unclear_zone_in_the_header_is_asked(tmp_path):
    with pytest.raises(SetupError, match="IST is not clear"):
        one_row(tmp_path, {"Failed at": None, "Failed at (IST)": "2026-04-23 09:30"})


@pytest.mark.parametrize("row", ["Total,,,29.00,,", ",,Grand total:,29.00,USD,", ",,,29.00,,"])
def test_a_total_row_is_passed_over(tmp_path, row):
    sheet = read(tmp_path, f"{csv_of(BASE | {'Customer ID': 'Total'})}\n{row}")
    assert (list(sheet.failures), sheet.totals, sheet.faults) == ([2], [3], {})


@pytest.mark.parametrize(
    ("title", "cell", "method"),
    [
        ("Payment method", "pm_ok", ("pm_ok", "card")),
        ("Payment method id", "kmhbqw", ("kmhbqw", "card")),
        ("Payment method id", "card", None),
        ("Payment method", "Klarna", None),
        ("Payment method", "Visa ending in 4242", None),
        ("Payment method", "stripe_sepa", (None, "sepa_debit")),
        ("Payment method", "bacs", (None, "bank_transfer")),
        ("Auto pay", "false", (None, "bank_transfer")),
        ("Collection method", "send_invoice", (None, "bank_transfer")),
    ],
)
def test_a_word_is_no_payment_methods_id(tmp_path, title, cell, method):
    found = one_row(tmp_path, {title: cell}).failures[2].payment_method
    assert (found and (found.id, found.kind)) == method


@pytest.mark.parametrize(
    ("changes", "code", "known"),
    [
        ({"Decline reason": "Card reported stolen"}, "stolen_card", True),
        ({"Failure message": "Your card has insufficient funds."}, "insufficient_funds", True),
        ({"Decline code": "5"}, "do_not_honor", True),
        ({"Decline code": "R02 - Account closed"}, "r02", True),
        ({"Decline code": "card_declined", "Decline reason": "Lost card"}, "lost_card", True),
        ({"Decline code": "2038"}, "2038", False),
        ({"Decline reason": "Call the bank!"}, "call_the_bank", False),
    ],
)
def test_declines_in_words(tmp_path, changes, code, known):
    sheet = one_row(tmp_path, changes)
    assert (sheet.failures[2].decline_code, all(sheet.declines[2].values())) == (code, known)


def test_an_unusable_optional_cell_costs_only_itself(tmp_path):
    odd = {"Email": "a@b.example; c@d.example", "Timezone": "Mars", "Period end": "soon"}
    sheet = one_row(tmp_path, odd | {"Interval": "Annually", "Period start": "2026-04-23"})
    failure = sheet.failures[2]
    assert (failure.customer.email, failure.period, failure.interval) == (None, None, "year")
    assert all(any(repr(cell) in each for each in sheet.warnings[2]) for cell in odd.values())
