"""`dunning report`."""

import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from dunning import Client
from dunning.errors import SetupError
from dunning.importing.export import csv_text
from dunning.rules.experiments import Experiment
from dunning.rules.money import major_units, money
from dunning.rules.report import MAIL_RESULTS, WAYS, Report, Share, verdict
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
    as_csv: output.AsCsv = False,
) -> None:
    """The recovery rate and the money, for failures from --since and before --until."""
    if as_json and as_csv:
        raise SetupError("choose --json or --csv")
    with Client(*api_access(), timeout=60) as client:
        start, end = (time_of(day) if day else None for day in (since, until))
        figures = client.report(since=start, until=end)
    if as_json:
        output.print_json(figures)
    elif as_csv:
        sys.stdout.write(csv_text(_csv_rows(figures)))
    else:
        _print_report(figures)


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
    yield "finished", "recovered", figures.recovered, figures.finished, ""
    for month in figures.by_month:
        yield "by_month", month.month, month.recovered, month.finished, ""
    for result, count in figures.mails.items():
        yield "mails", result, count, "", ""
    for experiment in figures.experiments:
        for arm in experiment.arms:
            yield "experiment", f"{experiment.name}/{arm.policy}", arm.recovered, arm.customers, ""


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def _print_experiment(experiment: Experiment) -> None:
    headers = ["Finished", "Waiting", "Recovered", "Attempts", "Days"]
    rows = [
        (
            arm.policy,
            f"{arm.customers:,}",
            f"{arm.unfinished:,}",
            _percent(arm.recovery_rate),
            *(
                "" if v is None else f"{v:.1f}"
                for v in (arm.mean_attempts, arm.mean_days_to_recover)
            ),
            ", ".join(
                f"{money(m.recovered, m.currency)} of {money(m.owed, m.currency)}"
                for m in arm.money
            ),
        )
        for arm in experiment.arms
    ]
    title = output.printable(f"Experiment {experiment.name}")
    output.console().print("", output.table([title, *headers, "Money"], rows, right=headers))
    for each in experiment.differences:
        print(output.printable(each.verdict))


def _print_report(figures: Report) -> None:
    if not figures.episodes:
        print("No renewal has failed in this time.")
        return
    console = output.console()
    if figures.recovery_rate is None:
        console.print("No episode is old enough yet for a recovery rate.", style="bold")
    else:
        of = f"{figures.recovered:,} of the {figures.finished:,} episodes"
        rate = f"Recovery rate: {figures.recovery_rate:.1%}, {of} old enough to have finished."
        console.print(rate, style="bold")
    counts = ", ".join(f"{count} {name}" for name, count in figures.outcomes.items())
    console.print(f"Episodes: {figures.episodes} ({counts})")
    if figures.closed:
        split = f"{figures.canceled_share:.1%} canceled, {figures.unpaid_share:.1%} unpaid"
        console.print(f"{verdict(figures)} ({split})")
    mails = (
        f"{figures.mails.get(key, 0):,} {words.lower()}" for key, words in MAIL_RESULTS.items()
    )
    console.print(f"Mails: {', '.join(mails)}")
    headers = ["Rate", "At risk", "Recovered", "Lost", "Forgiven"]
    amounts = [
        [
            _percent(row.recovery_rate),
            *(money(getattr(row, name), row.currency) for name in _AMOUNTS),
        ]
        for row in figures.money
    ]
    console.print("", output.table(headers, amounts, right=headers))
    headers = ["Episodes", "Finished", "Recovered", "Rate"]
    months = [
        (
            m.month,
            f"{m.episodes:,}",
            f"{m.finished:,}",
            f"{m.recovered:,}",
            _percent(m.recovery_rate),
        )
        for m in figures.by_month
    ]
    console.print("", output.table(["Month", *headers], months, right=headers))
    for experiment in figures.experiments:
        _print_experiment(experiment)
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
