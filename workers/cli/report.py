"""`dunning report`."""

import csv
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from dunning import Client
from dunning.errors import SetupError
from dunning.rules.money import major_units, money
from dunning.rules.report import WAYS, Report, Share, verdict
from workers.cli import output
from workers.cli.arguments import time_of
from workers.cli.connection import api_access, uses_api

app = typer.Typer()

_PANEL = "Operate"
_AMOUNTS = ("at_risk", "recovered", "lost", "forgiven")

Day = Annotated[str | None, typer.Option(metavar="DAY", help="A date, in UTC, or a time.")]


@app.command(rich_help_panel=_PANEL)
@uses_api
def report(
    since: Day = None,
    until: Day = None,
    as_json: output.AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Money at risk, recovered and lost, for failures from --since and before --until."""
    if as_json and as_csv:
        raise SetupError("choose --json or --csv")
    with Client(*api_access(), timeout=60) as client:
        start, end = (time_of(day) if day else None for day in (since, until))
        figures = client.report(since=start, until=end)
    if as_json:
        output.print_json(figures)
    elif as_csv:
        csv.writer(sys.stdout).writerows(map(_inert, row) for row in _csv_rows(figures))
    else:
        _print_report(figures)


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _csv_rows(figures: Report) -> Iterator[tuple[object, ...]]:
    yield "figure", "name", "value", "of", "currency"
    for row in figures.money:
        for name in _AMOUNTS:
            yield "money", name, major_units(getattr(row, name), row.currency), "", row.currency
    for name, count in figures.outcomes.items():
        yield "outcome", name, count, figures.episodes, ""
    yield "closed", "canceled", figures.outcomes.get("canceled", 0), figures.closed, ""
    for figure in ("by_day", "by_decline_code", "by_recovery"):
        for share in getattr(figures, figure):
            yield figure, share.name, share.episodes, share.of, ""


def _print_report(figures: Report) -> None:
    if not figures.episodes:
        print("No renewal has failed in this time.")
        return
    console = output.console()
    counts = ", ".join(f"{count} {name}" for name, count in figures.outcomes.items())
    console.print(f"Episodes: {figures.episodes} ({counts})", style="bold")
    if (share := figures.canceled_share) is not None:
        console.print(
            f"{share:.1%} of the {figures.closed} closed were canceled: {verdict(share)}."
        )
    headers = ["At risk", "Recovered", "Lost", "Forgiven"]
    amounts = [
        [money(getattr(row, name), row.currency) for name in _AMOUNTS] for row in figures.money
    ]
    console.print("", output.table(headers, amounts, right=headers))
    parts: dict[str, list[Share]] = {
        "Recovered by": figures.by_recovery,
        "Days since failure": figures.by_day,
        "Decline code": figures.by_decline_code,
    }
    for title, shares in parts.items():
        rows = [
            (WAYS.get(s.name, s.name), f"{s.episodes} of {s.of}", f"{s.episodes / s.of:.0%}")
            for s in shares
        ]
        if rows:
            console.print(
                "", output.table([title, "Recovered", "Share"], rows, {"Recovered", "Share"})
            )
