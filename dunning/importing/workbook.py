"""Reading a sheet of an Excel workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from itertools import chain, islice
from typing import Any
from zipfile import ZipFile

import openpyxl

from dunning.importing.table import (
    HEADER_WITHIN,
    MAX_COLUMNS,
    Number,
    Row,
    Score,
    Table,
    clean,
    table_of,
)
from dunning.rules.times import shorten

MAX_UNPACKED_BYTES = 250 * 1024 * 1024
# With fewer known titles than this, a sheet is taken for notes or a summary.
_FEWEST_TITLES = 3
_LAST_ROW = 1_048_576

_ROW_TAG = re.compile(rb"<(?:\w+:)?row\b[^<>]*>")
_UNCALCULATED = re.compile(
    rb"<c\b(?![^<>]*t=\"str\")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else clean(str(value))
    # A spreadsheet keeps 15 digits, and what a double holds beyond them is noise.
    number = Decimal(f"{value:.15g}")
    if abs(number) >= 10**15:
        return f"{number:E}"
    shown = cell.number_format or ""
    if number != int(number):
        return Number(f"{number:f}")
    if re.fullmatch("0{2,}", shown):
        return str(int(number)).zfill(len(shown))
    return Number(f"{int(number)}{'.00' * ('0.0' in shown)}")


def _hidden_rows(sheet: Any) -> set[int]:
    """The streaming reader passes over both of these, so they are looked for in the XML."""
    with sheet._get_source() as source:
        xml = source.read()
    if _UNCALCULATED.search(xml):
        raise ValueError("it has formulas without results; open it in a spreadsheet and save it")
    hidden = (tag for tag in _ROW_TAG.findall(xml) if re.search(rb"hidden=.(1|true)", tag))
    return {int(found[1]) for tag in hidden if (found := re.search(rb"\br=.(\d+)", tag))}


def _rows(sheet: Any, hidden: set[int]) -> Iterator[Row]:
    # Some writers state a size of one cell for every sheet.
    sheet.reset_dimensions()
    for number, cells in enumerate(islice(sheet.iter_rows(), _LAST_ROW), 1):
        filled = [cell for cell in cells if cell.value is not None]
        if filled and filled[-1].column > MAX_COLUMNS:
            raise ValueError(f"more than the limit of {MAX_COLUMNS:,} columns")
        fault = None
        # Either is how a person takes a row out, and neither takes it out of the file.
        if number in hidden:
            fault = "is hidden or filtered out; show it to import it, or else delete it"
        elif any(cell.font and cell.font.strike for cell in filled):
            fault = "is struck through; clear that to import it, or else delete it"
        yield Row(number, [_text(c) for c in cells[: filled[-1].column if filled else 0]], fault)


def _best_fit(sheet: Any, score: Score) -> int:
    return max((score(row.cells) for row in islice(_rows(sheet, set()), HEADER_WITHIN)), default=0)


def _choose(book: Any, name: str | None, score: Score) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None:
        if name not in sheets:
            raise ValueError(
                f"it has no sheet {shorten(name)}, but {', '.join(map(shorten, sheets))}"
            )
        return sheets[name]
    visible = [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"]
    fitting = [sheet for sheet in visible if _best_fit(sheet, score) >= _FEWEST_TITLES]
    if len(fitting) > 1:
        names = ", ".join(shorten(sheet.title) for sheet in fitting)
        raise ValueError(f"several sheets have invoices ({names}); choose one with --sheet")
    return (fitting or visible)[0]


def _read(raw: bytes, sheet_name: str | None, score: Score) -> Table:
    # Unpacking stops at the size that the archive states, so that figure can be trusted.
    if sum(part.file_size for part in ZipFile(io.BytesIO(raw)).infolist()) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    sheet = _choose(book, sheet_name, score)
    rows = _rows(sheet, _hidden_rows(sheet))
    first = list(islice(rows, HEADER_WITHIN))
    header = max(first, key=lambda row: (score(row.cells), len(row.cells)), default=Row(0, []))
    return table_of(header.cells, chain(first[header.number :], rows))


def read_workbook(raw: bytes, sheet_name: str | None, score: Score) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(raw, sheet_name, score)
    except Exception as error:
        # A damaged file raises whatever the zip, XML or style reader happens to.
        if type(error) is ValueError and "\n" not in str(error):
            raise
        raise ValueError("this is no .xlsx workbook, or a damaged one; save it as CSV") from None
