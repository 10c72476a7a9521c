"""From a file to a header and rows of text."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

MAX_BYTES = 50 * 1024 * 1024
MAX_ROWS, MAX_COLUMNS = 200_000, 1000
HEADER_WITHIN = 50

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))

# How much a row looks like the header.
Score = Callable[[list[str]], int]


class Number(str):
    """A workbook's numeric cell. Its decimal mark is a point, whatever the sheet shows."""


@dataclass(frozen=True)
class Row:
    # As a spreadsheet numbers it.
    number: int
    cells: list[str]
    fault: str | None = None

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    titles: list[str]
    rows: list[Row]


def clean(cell: str) -> str:
    cell = cell.translate(_INVISIBLE).strip()
    # How exports keep a spreadsheet from reading an id as a number.
    return cell[2:-1] if re.fullmatch('="[^"]*"', cell) else cell


def table_of(titles: list[str], rows: Iterable[Row]) -> Table:
    """Without the empty rows, and the headers that a file pasted from several has in its middle."""
    if len(titles) > MAX_COLUMNS:
        raise ValueError(f"more than the limit of {MAX_COLUMNS:,} columns")
    kept = []
    for row in rows:
        if any(row.cells) and row.cells != titles:
            kept.append(row)
        if len(kept) > MAX_ROWS:
            raise ValueError(f"more than the limit of {MAX_ROWS:,} rows; split the file")
    return Table(titles, kept)
