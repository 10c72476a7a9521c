"""From rows to failures, with what is wrong with each row that does not give one."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from pydantic import ValidationError

from dunning.importing.amounts import common_mark, read_amount
from dunning.importing.dates import common_order, read_date
from dunning.importing.table import REQUIRED, Row
from dunning.rules.fields import explain
from dunning.rules.money import parse_currency
from dunning.rules.times import shorten
from dunning.schemas import RenewalFailure

_DATES = ("failed_at", "period_start", "period_end")
_NOTHING = {"n/a", "#n/a", "null", "-"}
_YES_NO = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
_INTERVALS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "yearly": "year",
    "annual": "year",
}


@dataclass(frozen=True)
class Reading:
    """How to read what a file leaves open. None leaves it to the file's other rows."""

    zone: tzinfo
    day_first: bool | None = None
    decimal_mark: str | None = None


@dataclass
class Sheet:
    failures: dict[int, RenewalFailure] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)


def _value(column: str, cell: str, cells: dict[str, str], how: Reading) -> Any:
    if column == "amount":
        return read_amount(cell, parse_currency(cells["currency"]), how.decimal_mark)
    if column in _DATES:
        return read_date(cell, how.day_first, how.zone)
    if column.endswith("_id") and re.fullmatch(r"\d([.,]\d+)?E\+\d+", cell):
        raise ValueError(f"{cell} has been rounded by a spreadsheet; export the column as text")
    if column == "review" and cell.lower() not in _YES_NO:
        raise ValueError(f"{shorten(cell)} is neither yes nor no")
    if column == "review":
        return _YES_NO[cell.lower()]
    return _INTERVALS.get(cell.lower(), cell.lower()) if column == "interval" else cell


def _failure(row: Row, how: Reading) -> RenewalFailure:
    if row.fault:
        raise ValueError(row.fault)
    cells = {column: cell for column, cell in row.cells.items() if cell.lower() not in _NOTHING}
    if missing := [column for column in REQUIRED if column not in cells]:
        raise ValueError(f"{', '.join(missing)}: is empty")
    body: dict[str, Any] = {}
    for column, cell in cells.items():
        try:
            body[column] = _value(column, cell, cells, how)
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None
    details = {key: body.pop(key, None) for key in ("email", "name", "locale", "timezone")}
    body["customer"] = {"id": body.pop("customer_id"), **details}
    method = {
        key: body.pop(f"payment_method_{key}")
        for key in ("id", "kind")
        if f"payment_method_{key}" in body
    }
    try:
        return RenewalFailure.model_validate(body | {"payment_method": method or None})
    except ValidationError as error:
        raise ValueError(explain(error)) from None


def read_failures(rows: list[Row], how: Reading) -> Sheet:
    order = common_order(row.cells.get(column, "") for row in rows for column in _DATES)
    mark = how.decimal_mark or common_mark(row.cells.get("amount", "") for row in rows)
    how = Reading(how.zone, order if how.day_first is None else how.day_first, mark)
    sheet, invoices, subscriptions = Sheet(), dict[str, int](), dict[str, int]()
    for row in rows:
        try:
            failure = _failure(row, how)
        except ValueError as error:
            sheet.faults[row.number] = str(error)
            continue
        twin = invoices.get(failure.invoice_id)
        first = subscriptions.get(failure.subscription_id)
        sibling = sheet.failures[first] if first else failure
        if twin and sheet.failures[twin] != failure:
            sheet.faults[row.number] = f"invoice_id: row {twin} has it too, with other details"
        elif (sibling.currency, sibling.customer.id) != (failure.currency, failure.customer.id):
            sheet.faults[row.number] = (
                f"row {first} gives this subscription another currency or customer"
            )
        elif not twin:
            sheet.failures[row.number] = failure
            invoices[failure.invoice_id] = row.number
            subscriptions.setdefault(failure.subscription_id, row.number)
    return sheet
