import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from dunning.errors import SetupError
from dunning.importing.amounts import read_amount
from dunning.importing.dates import read_date
from tests.importing.files import read
from tests.support.processes import cli
from tests.support.service import START

HEADER = "subscription id,invoice id,customer id,email,name,amount,currency,failed at"
CLEAN = f"{HEADER}\ns1,i1,c1,a@example.com,Café Müller,1234.50,EUR,2026-04-23\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, encoding, delimiter):
    rows = [
        ["Past due, April"],
        [],
        [
            "SUBSCRIPTION_ID",
            " Invoice  Id",
            "customerId",
            "E-mail",
            "Name",
            "Amount",
            "Currency",
            "Failed At",
            "Note",
        ],
        ["", "", ""],
        [
            '"=""s1"""',
            "i1 ",
            "c1",
            "a@example.com",
            "Café Müller",
            '"1.234,50 €"',
            "eur",
            "23/04/2026",
            "x",
            "",
        ],
    ]
    saved = "\r\n".join(delimiter.join(row) for row in rows).encode(encoding)
    sheet = read(tmp_path, saved)
    assert (sheet.faults, sheet.failures) == ({}, {5: read(tmp_path, CLEAN).failures[2]})
    assert sheet.failures[5].amount == 123450


@pytest.mark.parametrize(
    ("text", "currency", "mark", "amount"),
    [
        ("29", "USD", None, 2900),
        ("$1,234.5", "USD", None, 123450),
        ("1\u202f234,50", "EUR", None, 123450),
        ("CHF 1'234.50", "CHF", None, 123450),
        ("1,23,456.00", "INR", None, 12345600),
        ("1.234.567", "EUR", None, 123456700),
        ("¥1,935", "JPY", None, 1935),
        ("1935.00", "JPY", None, 1935),
        ("1,234", "USD", ".", 123400),
        ("1.935", "KWD", ".", 1935),
        ("0.500", "KWD", None, 500),
    ],
)
def test_amounts(text, currency, mark, amount):
    assert read_amount(text, currency, mark) == amount


@pytest.mark.parametrize(
    "text",
    ["19.999", "1,234", "-5", "(5.00)", "5-", "1e3", "€5", "5k", "12,34,5", "1 2", "0.005", "NaN"],
)
def test_doubtful_amounts_are_refused(text):
    with pytest.raises(ValueError, match=r"amount|decimal"):
        read_amount(text, "USD", None)


@pytest.mark.parametrize(
    "text",
    [
        "2026-04-03 14:30",
        "2026-04-03T12:30:00Z",
        "2026/04/03 14:30:00",
        "03.04.2026 14:30",
        "3 Apr 2026 2:30 PM",
        "Friday, April 3, 2026 14:30",
        "03-Apr-26 12:30 UTC",
        "Apr 3 2026 15:30 GMT+3",
        "46115.6041666667",
        "1775219400",
        "2026-04-03 05:30:00 PDT",
        "2026-04-03 14:30 CEST",
    ],
)
def test_dates(text):
    assert read_date(text, None, ZoneInfo("Europe/Berlin")) == datetime(
        2026, 4, 3, 12, 30, tzinfo=UTC
    )


@pytest.mark.parametrize(
    "text", ["April 2026", "3 April", "12", "31/02/2026", "3 Apr 2026 1:00 CST"]
)
def test_partial_or_unclear_dates_are_refused(text):
    with pytest.raises(ValueError, match=r"whole date|not clear"):
        read_date(text, True, UTC)


def test_other_rows_or_a_flag_settle_what_is_ambiguous(tmp_path):
    unclear = f"{HEADER}\ns1,i1,c1,,,5,USD,03/04/2026\n"
    assert "pass --day-first or --month-first" in read(tmp_path, unclear).faults[2]
    assert read(tmp_path, unclear, day_first=True).failures[2].failed_at.month == 4
    assert read(tmp_path, unclear + "s2,i2,c2,,,5,USD,03/25/2026").failures[2].failed_at.month == 3


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("s2,i2,c2,,,1,234.50,USD,2026-04-23", "more cells than the header"),
        ("s2,i1,c2,,,5,USD,2026-04-23", "row 2 has it too"),
        ("s1,i2,c1,,,5,USD,2026-04-23", "another currency"),
        ("1.2E+11,i2,c2,,,5,USD,2026-04-23", "rounded by a spreadsheet"),
        ('s2,"2,201",c2,,,5,USD,2026-04-23', "formatted as a number"),
        ("s2,,c2,,,5,USD,2026-04-23", "invoice_id: is empty"),
        (
            's2,i2,c2,,"open,5,USD,2026-04-23\ns3,i3,c3,,,5,USD,2026-04-23',
            "quote that is not closed",
        ),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, fault):
    assert fault in read(tmp_path, CLEAN + row).faults[3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no header row"),
        (
            HEADER.replace("amount", "price").encode(),
            "columns: amount. .*'price'.*--column amount=",
        ),
        (f"{HEADER},Amount\ns,i,c,,,5,USD,2026-04-23,6".encode(), "'amount' and 'Amount' could"),
        (b"PK\x03\x04", "workbook"),
        (f"{HEADER}\ns,i,c,,Пример,5,USD,2026-04-23".encode("cp1251"), "line 2 .* --encoding"),
        (CLEAN.encode() + b"\xff", "--encoding"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(SetupError, match=message):
        read(tmp_path, content)


async def test_the_import_is_all_or_nothing_and_safe_to_repeat(service, tmp_path):
    service.merchant.answer("succeeded")
    now = START
    rows = [
        f"{service.id}{days},i{days},c{days},,,{days}.50,USD,{now - timedelta(days)},{policy}"
        for days, policy in ((0, ""), (3, ""), (30, ""), (1, "no_such_policy"))
    ]
    path = tmp_path / "file.csv"
    path.write_text("\n".join([f"{HEADER},policy", *rows]))

    refused = await cli(service, "import", path)
    assert refused.returncode == 1
    assert "row 5: policy: 'no_such_policy' is not a policy" in refused.stderr
    dry = await cli(service, "import", path, "--skip-bad", "--dry-run")
    assert "owing 34.50 USD" in dry.stdout
    assert re.search(r" 2 charged\n +0 mailed\n.*\n +3 locked out\n.*\n +1 canceled", dry.stdout)
    assert " 1 are already past their deadline" in dry.stdout
    assert await service.sql("SELECT FROM inputs") == []

    assert "Imported 3" in (await cli(service, "import", path, "--skip-bad", "--yes")).stdout
    assert "Imported 0" in (await cli(service, "import", path, "--skip-bad", "--yes")).stdout
    assert len(service.merchant.collected) == 2
    assert sorted(service.merchant.collected) == [("i3", 350), ("i30", 3050)]


async def test_a_restart_gives_an_old_failure_its_whole_schedule(service, tmp_path):
    path = tmp_path / "file.csv"
    path.write_text(f"{HEADER},policy\n{service.id},i1,c1,,,5.00,USD,2020-01-01,two_weeks")
    done = await cli(service, "import", path, "--restart")
    assert re.search(r" 0 charged\n(.*\n){2} +0 locked out\n.*\n +0 canceled", done.stdout)
    now = await service.now()
    assert (now.status, now.access, service.merchant.requests) == ("past_due", "full", [])
    assert now.next_retry_at > START + timedelta(days=1)

    path.write_text(f"{HEADER},status\n{service.id},i1,c1,,,5.00,USD,2020-01-01,paid")
    assert "row 2: report i1 with `dunning paid`" in (await cli(service, "import", path)).stdout


async def test_amounts_that_may_be_cents_are_not_imported_on_a_guess(service, tmp_path):
    path = tmp_path / "file.csv"
    path.write_text(f"{HEADER}\n{service.id},i1,c1,,,2900,USD,{START}")
    refused = await cli(service, "import", path, "--yes")
    assert "2,900.00 USD. If they are cents" in refused.stdout
    assert "pass --minor-units" in refused.stderr
    assert await service.sql("SELECT FROM inputs") == []
    await cli(service, "import", path, "--minor-units")
    assert (await service.now()).amount_due == 2900
