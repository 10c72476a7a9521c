"""What `dunning import` shows before it does anything."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable

from dunning.importing.failures import Sheet
from dunning.rules.money import money
from dunning.rules.times import shorten, when
from dunning.schemas import Forecast, RenewalFailure
from workers.cli import output

_ROWS_SHOWN, _LINES_SHOWN = 5, 30
_OUTCOMES = {
    "scheduled": "have no retry due yet, or wait for the customer",
    "charged_at_once": "have a retry overdue, and are charged at once",
    "past_deadline": "are already past their deadline: one try at most, then the policy's ending",
    "nothing": "are already known, or owe nothing, and are passed over",
}
_EFFECTS: dict[str, Callable[[Forecast], bool]] = {
    "charged": lambda each: each.charged,
    "mailed": lambda each: each.mailed,
    "limited in their access": lambda each: each.access == "limited",
    "locked out": lambda each: each.access == "none",
    "marked unpaid": lambda each: each.status == "unpaid",
    "canceled": lambda each: each.status == "canceled",
}


def _say(text: str) -> None:
    print(output.printable(text), flush=True)


def _by_message(messages: Iterable[tuple[int, str]]) -> list[str]:
    """One line for each message, with the rows that have it."""
    rows: dict[str, list[int]] = {}
    for number, message in sorted(messages):
        rows.setdefault(message, []).append(number)
    lines = []
    for message, numbers in list(rows.items())[:_LINES_SHOWN]:
        more = f" and {len(numbers) - 3:,} more" if numbers[3:] else ""
        listed = ", ".join(map(str, numbers[:3]))
        lines.append(f"row{'s' * (len(numbers) > 1)} {listed}{more}: {message}")
    if rest := sum(map(len, list(rows.values())[_LINES_SHOWN:])):
        lines.append(f"and {rest:,} more rows")
    return lines


def _section(title: str, messages: Iterable[tuple[int, str]]) -> None:
    if lines := _by_message(messages):
        _say(title)
        for line in lines:
            _say(f"  {line}")


def report_faults(faults: dict[int, str]) -> None:
    for line in _by_message(faults.items()):
        print(output.printable(line), file=sys.stderr)


def _as_read(number: int, failure: RenewalFailure) -> list[str]:
    customer, method = failure.customer, failure.payment_method
    return [
        str(number),
        failure.subscription_id,
        failure.invoice_id,
        money(failure.amount, failure.currency),
        when(failure.failed_at) if failure.failed_at else "now",
        failure.decline_code or "",
        (method.id or method.kind) if method else "default",
        customer.email or customer.id,
    ]


def show_reading(sheet: Sheet) -> None:
    fields = sheet.columns.fields
    _say(
        "Read "
        + ", ".join(
            f"{name.replace('_', ' ')} from {fields[name]}" for name in ("invoice_id", "amount")
        )
        + "."
    )
    if (date := fields.get("failed_at")) and date.rank:
        _say(f"No column says when the payment failed, so {date} stands in for that.")
    if sheet.unused_columns:
        _say(f"Columns not used: {', '.join(sheet.unused_columns)}")
    if sheet.failures:
        headers = [
            "Row",
            "Subscription",
            "Invoice",
            "Owed",
            "Failed",
            "Decline",
            "Method",
            "Customer",
        ]
        rows = [_as_read(*each) for each in list(sheet.failures.items())[:_ROWS_SHOWN]]
        output.console().print("", output.table(headers, rows, right={"Row", "Owed"}), "")
    _section(f"Passed over, as settled or not owed: {len(sheet.settled):,}", sheet.settled.items())
    _section("Passed over, as totals:", ((number, "a total") for number in sheet.totals))
    declines = [(n, *each) for n in sheet.failures for each in sheet.declines[n].items()]
    _section(
        "Declines that are written as words:",
        ((n, f"{shorten(text)} is {code}") for n, text, code in declines if code and code != text),
    )
    _section(
        "Declines that are not known. Such a card is tried again, unless the policy bars the code:",
        ((n, shorten(text)) for n, text, code in declines if code is None),
    )
    _section("Warnings:", ((n, each) for n in sheet.failures for each in sheet.warnings[n]))
    if sheet.unit_unstated:
        first = next(iter(sheet.failures.values()))
        _say(
            f"Warning: no amount has decimals. They are read as whole units, so the first is "
            f"{money(first.amount, first.currency)}. If they are cents, pass --minor-units."
        )


def show_still_chased(rows: dict[int, str]) -> None:
    _section(
        "Settled in the file, but still being chased here. The import leaves them as they are:",
        ((n, f"report {id_} with `dunning paid` or `dunning void`") for n, id_ in rows.items()),
    )


def show_effects(sheet: Sheet, forecasts: dict[int, Forecast], *, on_hold: bool) -> None:
    new = {n: sheet.failures[n] for n, each in forecasts.items() if each.outcome != "nothing"}
    totals, counts = Counter[str](), Counter[str](each.outcome for each in forecasts.values())
    for failure in new.values():
        totals[failure.currency] += failure.amount
    owed = ", ".join(money(amount, currency) for currency, amount in sorted(totals.items()))
    _say(f"Rows to import: {len(new)}{f', owing {owed}' if owed else ''}")
    for outcome, meaning in _OUTCOMES.items():
        _say(f"{counts[outcome]:>7} {meaning}")
    if not new:
        return
    moment = "When the hold is released" if on_hold else "At once"
    _say(f"{moment}, if no charge succeeds, this many customers are:")
    for effect, applies in _EFFECTS.items():
        customers = {each.customer.id for n, each in new.items() if applies(forecasts[n])}
        _say(f"{len(customers):>7} {effect}")
    late = counts["charged_at_once"] or counts["past_deadline"]
    if late and not any(each.restart for each in new.values()):
        _say("With --restart, each schedule counts from now, and not from the failure.")
