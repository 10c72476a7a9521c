"""From a file's bytes to rows under known column names."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from dunning.errors import SetupError
from dunning.settings.files import marked_encoding, read_bytes

MAX_BYTES = 50 * 1024 * 1024
MAX_ROWS = 200_000
HEADER_WITHIN = 50

REQUIRED = ("subscription_id", "invoice_id", "customer_id", "amount", "currency", "failed_at")
_OPTIONAL = (
    *("email", "name", "locale", "timezone", "decline_code", "advice_code", "action_url"),
    *("payment_method_id", "payment_method_kind", "policy", "plan", "interval"),
    *("period_start", "period_end", "review"),
)
_COLUMNS = {name.replace("_", ""): name for name in (*REQUIRED, *_OPTIONAL)} | {
    "subscription": "subscription_id",
    "invoice": "invoice_id",
    "customer": "customer_id",
    "customeremail": "email",
    "emailaddress": "email",
    "customername": "name",
    "customerlocale": "locale",
    "customertimezone": "timezone",
    "amountdue": "amount",
    "failed": "failed_at",
    "failedon": "failed_at",
    "failedatutc": "failed_at",
    "paymentmethod": "payment_method_id",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


@dataclass(frozen=True)
class Row:
    # As a spreadsheet numbers it.
    number: int
    cells: dict[str, str]
    fault: str | None = None


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    unused_columns: list[str]


def _decode(raw: bytes, encoding: str | None) -> str:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook; save its sheet as CSV")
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


def _clean(cell: str) -> str:
    cell = cell.translate(_INVISIBLE).strip()
    # How exports keep a spreadsheet from reading an id as a number.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _column(title: str) -> str | None:
    return _COLUMNS.get(re.sub("[^a-z]", "", unicodedata.normalize("NFKC", title).lower()))


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The header's line and its delimiter."""
    best = (0, 0, ",", set[str | None]())
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        for delimiter in ",;\t|":
            named = {_column(title) for title in line.split(delimiter)}
            if (count := len(named & set(REQUIRED))) > best[0]:
                best = (count, index, delimiter, named)
    if missing := [name.replace("_", " ") for name in REQUIRED if name not in best[3]]:
        raise ValueError(f"no header row has the columns: {', '.join(missing)}")
    return best[1], best[2]


def _table(text: str) -> Table:
    lines = io.StringIO(text, newline="").readlines()
    start, delimiter = _find_header(lines)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    titles = [_clean(title) for title in next(reader)]
    columns = [_column(title) for title in titles]
    for name in {name for name in columns if name and columns.count(name) > 1}:
        raise ValueError(f"two columns are both the {name.replace('_', ' ')}")
    rows = []
    for number, record in enumerate(islice(reader, MAX_ROWS + 1), start=start + 2):
        cells = [_clean(cell) for cell in record]
        if not any(cells) or cells == titles:
            continue
        fault = None
        if any(cells[len(titles) :]):
            fault = f"has more cells than the header; quote any that holds {delimiter!r}"
        elif any(re.search("[\r\n]", c) and c.count(delimiter) >= len(REQUIRED) for c in cells):
            fault = "has a quote that is not closed, and swallows the rows after it"
        named = {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}
        rows.append(Row(number, named, fault))
    if next(reader, None) is not None or len(rows) > MAX_ROWS:
        raise ValueError(f"more than the limit of {MAX_ROWS:,} rows; split the file")
    return Table(rows, [t for t, name in zip(titles, columns, strict=True) if t and not name])


def read_table(path: Path, encoding: str | None = None) -> Table:
    try:
        return _table(_decode(read_bytes(path, MAX_BYTES), encoding))
    except (ValueError, csv.Error) as error:
        raise SetupError(f"{path}: {error}") from None
