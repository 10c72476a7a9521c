"""From a file to its failures, with what became of each row that does not give one."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from dunning.errors import SetupError
from dunning.importing.amounts import common_mark, shows_its_unit, sign_of
from dunning.importing.columns import DUE, Choices, Columns, find_columns, header_score
from dunning.importing.csv_file import read_csv
from dunning.importing.dates import common_order
from dunning.importing.rows import DATES, Reading, RowReader, SettledError, plain_id
from dunning.importing.settled import Sign, Signs
from dunning.importing.statuses import Status
from dunning.importing.table import MAX_BYTES, Row, Table
from dunning.importing.titles import words_of
from dunning.importing.words import strictest
from dunning.importing.zones import in_title
from dunning.rules.money import exponent, major_units
from dunning.schemas import RenewalFailure
from dunning.settings.files import read_bytes

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt\w*|totaal|totale|somme|合計)\b.*")


@dataclass
class Sheet:
    """Each row is in one of the first four, by its number, unless it repeats another."""

    columns: Columns
    failures: dict[int, RenewalFailure] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    settled: dict[int, str] = field(default_factory=dict)
    totals: list[int] = field(default_factory=list)

    settled_invoices: dict[str, int] = field(default_factory=dict)
    warnings: dict[int, list[str]] = field(default_factory=dict)
    declines: dict[int, dict[str, str | None]] = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)
    # Nothing says whether its amounts are in whole units or in cents.
    unit_unstated: bool = False

    @property
    def could_be_cents(self) -> bool:
        """Nobody bills 29 cents, so 29 and 290 are whole units. 2900 and 9900 may be either."""
        amounts = [
            major_units(each.amount, each.currency)
            for each in self.failures.values()
            if exponent(each.currency) and each.amount
        ]
        most = max(amounts, default=0)
        return self.unit_unstated and (most >= 500 or (most >= 100 and min(amounts) >= 50))


@dataclass(frozen=True)
class Source:
    path: Path
    encoding: str | None = None
    sheet: str | None = None


def _table(source: Source, choices: Choices) -> Table:
    raw, score = read_bytes(source.path, MAX_BYTES), partial(header_score, choices=choices)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or a locked workbook; save it as .xlsx or CSV")
    if not raw.startswith(b"PK\x03\x04"):
        return read_csv(raw, source.encoding, score)
    from dunning.importing.workbook import read_workbook

    return read_workbook(raw, source.sheet, score)


def read_file(
    source: Source, choices: Choices, how: Reading, statuses: Mapping[str, Status]
) -> Sheet:
    given = {"currency": how.currency, "failed_at": how.restart}
    choices = replace(choices, given=frozenset(name for name in given if given[name]))
    try:
        table = _table(source, choices)
        columns = find_columns(table, choices)
        _check_titles(columns, how)
    except (ValueError, LookupError, csv.Error) as error:
        raise SetupError(f"{source.path}: {error}") from None
    return _read_rows(table.rows, columns, how, statuses)


def _check_titles(columns: Columns, how: Reading) -> None:
    for name in DATES:
        if (column := columns.fields.get(name)) and column.title.zone:
            in_title(column.title.zone, how.zone)
    amount = columns.fields["amount"]
    if (amount.title.minor and how.minor_units is False) or (
        amount.title.major and how.minor_units
    ):
        flag = "--minor-units" if how.minor_units else "--major-units"
        raise ValueError(f"the header {amount} contradicts {flag}")


def _is_total(reader: RowReader) -> bool:
    ids = [reader.cell(name) for name in ("subscription_id", "invoice_id", "customer_id")]
    filled = [cell for cell in reader.row.cells if cell]
    labelled = any(_TOTAL.fullmatch(" ".join(words_of(cell[:60]))) for cell in filled)
    if labelled:
        return sum(bool(re.search(r"\d", each)) for each in ids) < 2 and not all(ids)
    return not any(ids) and all(sign_of(cell) is not None for cell in filled)


def _read_rows(
    rows: list[Row], columns: Columns, how: Reading, statuses: Mapping[str, Status]
) -> Sheet:
    def cells(*names: str) -> list[str]:
        found = [columns.fields[name] for name in names if name in columns.fields]
        return [row.at(column.index) for row in rows for column in found]

    sheet, amount = Sheet(columns), columns.fields["amount"]
    plain = RowReader(Row(0, []), columns, [], [], how)
    sheet.totals = [row.number for row in rows if _is_total(replace(plain, row=row))]
    totals = set(sheet.totals)
    rows = [row for row in rows if row.number not in totals]
    signs = Signs(columns, rows, statuses)
    deductions = [each for each in signs.of_role("deducted") if each.index != amount.index]
    how = replace(
        how,
        day_first=common_order(cells(*DATES)) if how.day_first is None else how.day_first,
        decimal_mark=how.decimal_mark or common_mark(cells("amount")),
    )
    remainders = [each for each in signs.of_role("owing") if each.index != amount.index]
    readers = [RowReader(row, columns, deductions, remainders, how) for row in rows]
    for reader in readers:
        _read_row(reader, signs, sheet)
    ended = {each.cell("subscription_id") for each in readers if signs.has_ended(each.row)}
    for number in [n for n, each in sheet.failures.items() if each.subscription_id in ended]:
        del sheet.failures[number]
        sheet.settled[number] = "another row has the subscription as ended"
    _compare_rows(readers, sheet)

    stated = how.minor_units is not None or amount.title.minor or amount.title.major
    in_cents = any(exponent(each.currency) for each in sheet.failures.values())
    sheet.unit_unstated = in_cents and not (stated or any(map(shows_its_unit, cells("amount"))))
    used = {each.index for each in columns.fields.values()}
    used |= {column.index for column, role in signs.roles.items() if role != "remark"}
    used |= {c.index for c in columns.heeded if not any(row.at(c.index) for row in rows)}
    used |= {columns.total.index} if columns.total else set()
    sheet.unused_columns = [
        c.title.text for c in columns.heeded if c.title.text and c.index not in used
    ]
    return sheet


def _read_row(reader: RowReader, signs: Signs, sheet: Sheet) -> None:
    row, columns = reader.row, reader.columns
    paid_part = any(sign_of(row.at(each.index)) for each in reader.deductions)
    sign = signs.in_row(row, columns.fields["amount"].rank <= DUE or paid_part)
    try:
        if row.fault:
            raise ValueError(row.fault)
        if sign is None:
            failure = reader.failure()
            if failure.failed_at:
                sign = signs.in_dates(row, failure.failed_at, reader.date, reader.how.now)
    except SettledError as settled:
        sign = Sign(str(settled))
    except ValueError as error:
        sheet.faults[row.number] = str(error)
        return
    if sign is None:
        sheet.failures[row.number] = failure
        sheet.warnings[row.number], sheet.declines[row.number] = reader.warnings, reader.declines
    elif sign.remedy:
        sheet.faults[row.number] = f"{sign.why}; {sign.remedy}"
    else:
        sheet.settled[row.number] = sign.why


def _same_debt(one: RenewalFailure | None, other: RenewalFailure) -> bool:
    """Two tries at one invoice differ only in when and why they failed."""
    of_a_try = {"failed_at", "decline_code"}
    return bool(one and one.model_dump(exclude=of_a_try) == other.model_dump(exclude=of_a_try))


def _compare_rows(readers: list[RowReader], sheet: Sheet) -> None:
    """An invoice may have several rows, as in a list of payments. The worst news of it counts."""
    invoices: dict[str, list[int]] = {}
    for reader in readers:
        if invoice_id := plain_id(reader.cell("invoice_id")):
            invoices.setdefault(invoice_id, []).append(reader.row.number)
    for invoice_id, numbers in invoices.items():
        owed = {n: sheet.failures.pop(n) for n in numbers if n in sheet.failures}
        if settled := [n for n in numbers if n in sheet.settled]:
            sheet.settled |= dict.fromkeys(owed, "another row has the invoice as settled")
            sheet.settled_invoices[invoice_id] = settled[0]
        elif owed:
            first, failure = next(iter(owed.items()))
            if other := next((n for n in numbers if not _same_debt(owed.get(n), failure)), None):
                for n in owed:
                    twin = first if n == other else other
                    sheet.faults[n] = f"invoice_id: row {twin} has it too, with other details"
                continue
            tries = owed.values()
            codes = [each.decline_code for each in tries if each.decline_code]
            earliest = min(filter(None, (each.failed_at for each in tries)), default=None)
            merged = {"failed_at": earliest, "decline_code": strictest(codes) if codes else None}
            sheet.failures[first] = failure.model_copy(update=merged)
            if numbers[1:]:
                sheet.warnings[first].append("its invoice has further rows, which are not added up")
    sheet.failures, firsts = dict(sorted(sheet.failures.items())), dict[str, int]()
    for number, failure in list(sheet.failures.items()):
        first = firsts.setdefault(failure.subscription_id, number)
        sibling = sheet.failures[first]
        if (sibling.currency, sibling.customer.id) != (failure.currency, failure.customer.id):
            sheet.faults[number] = (
                f"row {first} gives this subscription another currency or customer"
            )
            del sheet.failures[number]
