"""From one row to a failure."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

from pydantic import ValidationError

from dunning.clock import real_time
from dunning.importing import words
from dunning.importing.amounts import read_amount, sign_of
from dunning.importing.columns import DUE, REMAINING, REQUIRED, Column, Columns
from dunning.importing.dates import read_date
from dunning.importing.statuses import is_blank, yes_or_no
from dunning.importing.table import Row
from dunning.importing.zones import in_title
from dunning.rules.calendar import spelled_interval
from dunning.rules.fields import explain, faults
from dunning.rules.money import money, parse_currency
from dunning.rules.times import shorten
from dunning.schemas import RenewalFailure

DATES = ("failed_at", "period_start", "period_end")
_CUSTOMER = ("email", "name", "locale", "timezone")
# The episode can run without these, so one that is unusable costs only itself.
_DISPENSABLE = {*_CUSTOMER, "action_url", "plan", "interval", "period_start", "period_end"}


@dataclass(frozen=True)
class Reading:
    """How to read what a file leaves open. None leaves it to the file."""

    zone: tzinfo = UTC
    day_first: bool | None = None
    decimal_mark: str | None = None
    minor_units: bool | None = None
    currency: str | None = None
    restart: bool = False
    now: Callable[[], datetime] = real_time


def plain_id(text: str) -> str:
    """A program that has held an id as a float writes 1042 as 1042.0."""
    return re.sub(r"^(\d+)\.00?$", r"\1", str(text))


class SettledError(Exception):
    """The row's own amounts show that nothing is owed."""


@dataclass
class RowReader:
    row: Row
    columns: Columns
    # Those with amounts that have been paid or forgiven.
    deductions: list[Column]
    # And those with what is left to pay.
    remainders: list[Column]
    how: Reading
    warnings: list[str] = field(default_factory=list)
    # Each decline as it was written, with its code if that is known.
    declines: dict[str, str | None] = field(default_factory=dict)

    def cell(self, name: str) -> str:
        column = self.columns.fields.get(name)
        text = self.row.at(column.index) if column else ""
        return "" if is_blank(text) else text

    def id_of(self, name: str) -> str:
        text = self.cell(name)
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+", text):
            raise ValueError(f"{text} has been rounded by a spreadsheet; export the column as text")
        if re.fullmatch(r"[1-9]\d{0,2}([.,\s]\d{3})+", text):
            raise ValueError(f"{text} has been formatted as a number; export the column as text")
        if name == "subscription_id" and re.fullmatch(r"\w+(, ?\w+)+", text):
            raise ValueError(f"{shorten(text)} names several subscriptions")
        return plain_id(text)

    def date(self, text: str, column: Column | None = None) -> datetime:
        zone = column and column.title.zone and in_title(column.title.zone, self.how.zone)
        return read_date(text, self.how.day_first, zone or self.how.zone, self.how.zone)

    def failure(self) -> RenewalFailure:
        absent = [name for name in REQUIRED if name in self.columns.fields and not self.cell(name)]
        given = {"currency": self.how.currency, "failed_at": self.how.restart}
        if missing := [name for name in absent if not given.get(name)]:
            raise ValueError(f"{', '.join(missing)}: is empty")
        body: dict[str, Any] = {"restart": self.how.restart}
        for name in ("currency", *self.columns.fields):
            try:
                if name == "currency" or self.cell(name):
                    body[name] = self._value(name, body.get("currency", ""))
            except ValueError as error:
                if name not in _DISPENSABLE:
                    raise ValueError(f"{name}: {error}") from None
                self._leave_out(name)
        return self._validate(self._nest(body))

    def _value(self, name: str, currency: str) -> Any:
        cell = self.cell(name)
        if name == "currency":
            return self._currency()
        if name == "amount":
            return self._within_the_rest(self._amount_owed(currency), currency)
        if name in DATES:
            return self.date(cell, self.columns.fields[name])
        if name.endswith("_id"):
            return self.id_of(name)
        if name == "review" and yes_or_no(cell) is None:
            raise ValueError(f"{shorten(cell)} is neither yes nor no")
        if name == "interval" and (meant := spelled_interval(cell)) and meant[1] > 1:
            self.warnings.append(f"the interval {shorten(cell)} counts as {meant[0]!r}")
        return yes_or_no(cell) if name == "review" else str(cell)

    def _currency(self) -> str:
        titled = self.columns.fields["amount"].title.currency
        currency = parse_currency(self.cell("currency") or titled or self.how.currency or "")
        if titled not in (None, currency):
            raise ValueError(f"is {currency}, but the amount's column is in {titled}")
        return currency

    def _amount(self, column: Column, currency: str) -> int:
        minor = column.title.minor or self.how.minor_units
        if minor is None and column != self.columns.fields["amount"]:
            # A file has its amounts in one unit, though it may say so only once.
            minor = self.columns.fields["amount"].title.minor and "." not in self.row.at(
                column.index
            )
        cell = self.row.at(column.index)
        return read_amount(cell, currency, self.how.decimal_mark, minor=bool(minor))

    def _amount_owed(self, currency: str) -> int:
        column, total = self.columns.fields["amount"], self.columns.total
        amount = self._amount(column, currency)
        filled = [each for each in self.deductions if sign_of(self.row.at(each.index))]
        if not filled:
            return amount
        deducted = sum(self._amount(each, currency) for each in filled)
        whole = self._amount(total, currency) if total and self.row.at(total.index) else None
        names = " and ".join(map(str, filled))
        if whole is not None and deducted >= whole:
            raise SettledError(f"{names} covers it")
        if column.rank == REMAINING or (
            column.rank == DUE and whole and whole - deducted >= amount
        ):
            return amount
        # Chargebee's amount due falls with each payment, and Stripe's does not.
        if column.rank == DUE and amount != (deducted if whole is None else whole):
            raise ValueError(
                f"{names} is {money(deducted, currency)}, and it is not clear whether {column} "
                "allows for that; name a column with what is left, as in --column amount=Balance"
            )
        if deducted >= amount:
            raise SettledError(f"{names} covers it")
        self.warnings.append(f"{money(deducted, currency)} in {names} is taken off {column}")
        return amount - deducted

    def _within_the_rest(self, amount: int, currency: str) -> int:
        """No other column may show that less is owed."""
        column, total = self.columns.fields["amount"], self.columns.total
        # A balance above the invoice's total is that of the whole account.
        for other in [*self.remainders, *([total] if total and column.rank == REMAINING else [])]:
            cell = self.row.at(other.index)
            if sign_of(cell) and cell != "1" and self._amount(other, currency) < amount:
                raise ValueError(
                    f"{other} is {shorten(cell)}, which is less than {column}; "
                    "choose with --column amount=HEADER, and --ignore-column the other"
                )
        return amount

    def _nest(self, body: dict[str, Any]) -> dict[str, Any]:
        parts = [body.pop(name, "") for name in ("first_name", "last_name")]
        body.setdefault("name", " ".join(filter(None, parts)))
        details = {key: body.pop(key, None) for key in _CUSTOMER}
        body["customer"] = {"id": body.pop("customer_id"), **details}
        if ("period_start" in body) != ("period_end" in body):
            body["period_start"] = body["period_end"] = None
        written = filter(None, (body.pop(name, "") for name in ("decline_code", "decline_reason")))
        codes = {text: words.read_decline(text) for text in written}
        known = [code for code, is_known in codes.values() if code and is_known]
        self.declines = {text: code if ok else None for text, (code, ok) in codes.items()}
        # One that is not known counts as soft, but a policy may have a class for it.
        unknown = next((code for code, is_known in codes.values() if not is_known), None)
        body["decline_code"] = words.strictest(known) if known else unknown
        return body | {"payment_method": self._method(body)}

    def _method(self, body: dict[str, Any]) -> dict[str, str] | None:
        named, kind = (body.pop(f"payment_method_{key}", "") for key in ("id", "kind"))
        column = self.columns.fields.get("payment_method_id")
        if column and named and not words.is_method_id(named, titled_id=column.rank < 2):
            self.warnings.append(f"{shorten(named)} is no payment method's id, and is left out")
            named, kind = "", kind or words.kind_in(named)
        elif not re.fullmatch(r"\w*", kind):
            kind = words.kind_in(kind)
        if words.is_paid_by_hand(body.pop("collection", "")):
            self.warnings.append("the customer pays by hand, so is asked to pay and not charged")
            kind = "bank_transfer"
        return {key: value for key, value in (("id", named), ("kind", kind)) if value} or None

    def _leave_out(self, name: str) -> None:
        what = name.replace("_", " ")
        self.warnings.append(
            f"the {what} {shorten(self.cell(name))} is not usable, and is left out"
        )

    def _validate(self, body: dict[str, Any]) -> RenewalFailure:
        try:
            failure = RenewalFailure.model_validate(body)
        except ValidationError as error:
            wrong = {key.removeprefix("customer.") for key, _ in faults(error.errors())}
            if not wrong <= _DISPENSABLE:
                raise ValueError(explain(error)) from None
            for name in wrong:
                self._leave_out(name)
                (body["customer"] if name in _CUSTOMER else body)[name] = None
            if "period_end" in wrong or "period_start" in wrong:
                body["period_start"] = body["period_end"] = None
            return self._validate(body)
        for name in _CUSTOMER:
            if body["customer"][name] and getattr(failure.customer, name) is None:
                self._leave_out(name)
        return failure
