"""Reading a CSV file in whatever encoding and with whatever delimiter it was saved."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from dunning.importing.table import HEADER_WITHIN, Row, Score, Table, clean, table_of
from dunning.settings.files import marked_encoding

# A cell with a line break and this many delimiters has swallowed a row.
_CELLS_OF_A_ROW = 5


def _decode(raw: bytes, encoding: str | None) -> str:
    chosen = encoding or marked_encoding(raw)
    try:
        return raw.decode(chosen)
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not known") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # Western text has accented letters here and there. Runs of them are another script, and real
    # UTF-8 among them is a damaged file; read as Windows-1252, either would garble names.
    foreign = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", raw)
    if chosen != "utf-8-sig" or foreign or not raw.decode(errors="ignore").isascii():
        raise ValueError(
            f"line {line} is in an encoding that is not clear; name it with --encoding"
        )
    return raw.decode("cp1252")


def _find_header(lines: list[str], score: Score) -> tuple[int, str]:
    """The header's line and its delimiter. With nothing to go by, it is the widest."""
    best = ((0, 0), 0, ",")
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        for delimiter in ",;\t|":
            with suppress(csv.Error):
                # Three lines, since a title may hold a line break.
                first = next(_records([line, *lines[index + 1 : index + 3]], delimiter), [])[:2000]
                if (fit := (score(first), sum(map(bool, first)))) > best[0]:
                    best = (fit, index, delimiter)
    return best[1:]


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ([clean(cell) for cell in record] for record in reader)


def read_csv(raw: bytes, encoding: str | None, score: Score) -> Table:
    lines = io.StringIO(_decode(raw, encoding), newline="").readlines()
    start, delimiter = _find_header(lines, score)
    records = _records(lines[start:], delimiter)
    titles = next(records, [])

    def row(number: int, cells: list[str]) -> Row:
        fault = None
        if any(cells[len(titles) :]):
            fault = f"has more cells than the header; quote any that holds {delimiter!r}"
        elif any(re.search("[\r\n]", c) and c.count(delimiter) >= _CELLS_OF_A_ROW for c in cells):
            fault = "has a quote that is not closed, and swallows the rows after it"
        return Row(number, cells, fault)

    return table_of(titles, (row(*each) for each in enumerate(records, start=start + 2)))
