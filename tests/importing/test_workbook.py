"""Excel workbooks, with typed cells and what people do to rows in them."""

import io
import zipfile
from datetime import datetime

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from dunning.errors import SetupError
from dunning.importing import workbook
from tests.importing.files import BASE, csv_of, read

WHEN = datetime(2026, 4, 23, 9, 30)  # noqa: DTZ001


def book_of(*rows, titles=tuple(BASE)):
    book = Workbook()
    for row in (["Past due"], [], titles, *rows):
        book.active.append(row)
    return book


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_typed_cells_read_like_their_text(tmp_path):
    book = book_of(
        [501, 42, "c1", 0.1 + 28.9, "USD", WHEN, False],
        [502, 43, "c1", 1.234, "KWD", WHEN, False],
        [503, 44, "c1", 29, "USD", WHEN, True],
        ["Total", None, None, 59.234],
        titles=[*BASE, "Paid"],
    )
    book.active["B4"].number_format = "00000"
    book.create_sheet("Notes", 0).append(["Amount"])
    sheet = read(tmp_path, saved(book), decimal_mark=",")
    as_text = read(tmp_path, csv_of(BASE | {"Subscription ID": "501", "Invoice ID": "00042"}))
    assert sheet.failures[4] == as_text.failures[2]
    assert (sheet.failures[5].amount, list(sheet.settled), sheet.totals) == (1234, [6], [7])


def test_the_format_shows_whether_whole_numbers_are_cents(tmp_path):
    book = book_of(["s", "i", "c", 2900, "USD", WHEN])
    assert read(tmp_path, saved(book)).could_be_cents
    book.active["D4"].number_format = "#,##0.00"
    assert not read(tmp_path, saved(book)).could_be_cents


def test_a_row_that_a_person_has_taken_out_is_not_charged(tmp_path):
    ids = ["i1", "i2", 12345678901234567890]
    book = book_of(*(["s", id_, "c", 29.5, "USD", WHEN] for id_ in ids))
    book.active.row_dimensions[4].hidden = True
    book.active["B5"].font = Font(strike=True)
    sheet = read(tmp_path, saved(book))
    assert sheet.failures == {}
    for number, cause in enumerate(["hidden", "struck through", "rounded"], 4):
        assert cause in sheet.faults[number]


def test_of_several_sheets_one_must_be_chosen(tmp_path):
    book = book_of(["s", "i", "c", 29.5, "USD", WHEN])
    book.copy_worksheet(book.active).title = "Paid"
    with pytest.raises(SetupError, match=r"'Sheet', 'Paid'.*--sheet"):
        read(tmp_path, saved(book))
    assert len(read(tmp_path, saved(book), sheet="Sheet").failures) == 1


def test_a_formula_that_was_never_calculated_is_not_read_as_blank(tmp_path):
    book = book_of(["s", "i", "c", 29.5, "USD", WHEN, "=1=1"], titles=[*BASE, "Paid"])
    with pytest.raises(SetupError, match="formulas without results"):
        read(tmp_path, saved(book))


def test_a_workbook_past_the_limits_or_damaged_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(other := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", " " * 100_000)
    for content in (other.getvalue(), saved(book_of())[:900]):
        with pytest.raises(SetupError, match="damaged"):
            read(tmp_path, content)
    with pytest.raises(SetupError, match="1,000 columns"):
        read(tmp_path, saved(book_of({1001: "x"})))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(SetupError, match="unpacks to more"):
        read(tmp_path, other.getvalue())
