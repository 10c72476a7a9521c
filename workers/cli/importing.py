"""`dunning import`."""

import asyncio
import json
import sys
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from dunning import AsyncClient, DunningError
from dunning.errors import SetupError
from dunning.importing.failures import Reading, Sheet, read_failures
from dunning.importing.table import read_table
from dunning.rules.fields import parse_zone
from dunning.rules.money import money
from workers.cli import output
from workers.cli.connection import api_access

app = typer.Typer()

_SENDERS = 8
_BATCH_BYTES = 48 * 1024
_FAULTS_SHOWN = 30
_OUTCOMES = {
    "scheduled": "wait for their next retry, or for the customer",
    "charged_at_once": "have a retry overdue, and are charged at once",
    "past_deadline": "are already past their deadline: one try at most, then the policy's ending",
    "nothing": "are already known, or owe nothing, and are passed over",
}


class Mark(StrEnum):
    point = "point"
    comma = "comma"


@app.command("import", rich_help_panel="Operate")
def import_(
    file: Annotated[Path, typer.Argument(help="A CSV file of failed renewals.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would happen.")] = False,
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="Import the good rows.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before importing.")] = False,
    day_first: Annotated[
        bool | None,
        typer.Option(
            "--day-first/--month-first", help="How to read 03/04/2026.", show_default=False
        ),
    ] = None,
    decimal: Annotated[Mark | None, typer.Option(help="The decimal mark in 1,234.")] = None,
    timezone: Annotated[str, typer.Option(help="The zone of times that name none.")] = "UTC",
    encoding: Annotated[str | None, typer.Option(help="If not Unicode or Windows-1252.")] = None,
) -> None:
    """Bring over subscriptions that are already past due. Safe to run twice."""
    try:
        zone = ZoneInfo(parse_zone(timezone))
    except ValueError as error:
        raise SetupError(f"--timezone: {error}") from None
    table = read_table(file, encoding)
    if table.unused_columns:
        print(f"Columns not used: {output.printable(', '.join(table.unused_columns))}")
    mark = {Mark.point: ".", Mark.comma: ",", None: None}[decimal]
    sheet = read_failures(table.rows, Reading(zone, day_first, mark))
    asyncio.run(_import(sheet, dry_run=dry_run, skip_bad=skip_bad, yes=yes))


def _batches(bodies: dict[int, dict[str, Any]]) -> Iterator[list[int]]:
    batch, size = list[int](), 0
    for number, body in bodies.items():
        length = len(json.dumps(body))
        if batch and size + length > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(number)
        size += length
    if batch:
        yield batch


def _report_faults(faults: dict[int, str]) -> None:
    for number in sorted(faults)[:_FAULTS_SHOWN]:
        print(f"row {number}: {output.printable(faults[number])}", file=sys.stderr)
    if len(faults) > _FAULTS_SHOWN:
        print(f"and {len(faults) - _FAULTS_SHOWN} more rows", file=sys.stderr)


async def _import(sheet: Sheet, *, dry_run: bool, skip_bad: bool, yes: bool) -> None:
    bodies = {n: f.model_dump(mode="json", exclude_none=True) for n, f in sheet.failures.items()}
    outcomes: dict[int, str] = {}
    async with AsyncClient(*api_access(), timeout=60, retries=5) as client:
        for batch in _batches(bodies):
            forecasts = await client.check_failures([bodies[number] for number in batch])
            for number, forecast in zip(batch, forecasts, strict=True):
                if forecast.outcome == "refused":
                    sheet.faults[number] = forecast.why
                else:
                    outcomes[number] = forecast.outcome
        _report_faults(sheet.faults)
        if sheet.faults and not skip_bad:
            raise SetupError("nothing was imported; mend those rows, or pass --skip-bad")

        new = [number for number, outcome in outcomes.items() if outcome != "nothing"]
        _describe(sheet, outcomes, new)
        if dry_run:
            print("This was a dry run, and changed nothing.")
        elif not new or yes or not sys.stdin.isatty() or output.confirm("Import them?"):
            await _send(client, sheet, bodies, new)


def _describe(sheet: Sheet, outcomes: dict[int, str], new: list[int]) -> None:
    totals, counts = Counter[str](), Counter(outcomes.values())
    for number in new:
        totals[sheet.failures[number].currency] += sheet.failures[number].amount
    owed = ", ".join(money(amount, currency) for currency, amount in sorted(totals.items()))
    print(f"Rows to import: {len(new)}{f', owing {owed}' if owed else ''}")
    for outcome, meaning in _OUTCOMES.items():
        print(f"{counts[outcome]:>7} {meaning}", flush=True)


async def _send(
    client: AsyncClient, sheet: Sheet, bodies: dict[int, dict[str, Any]], rows: list[int]
) -> None:
    # A subscription's rows go oldest first and one at a time, since the first sets its schedule.
    groups: dict[str, list[int]] = {}
    for number in sorted(rows, key=lambda number: bodies[number]["failed_at"]):
        groups.setdefault(sheet.failures[number].subscription_id, []).append(number)
    waiting, refused, done = iter(groups.values()), dict[int, str](), list[int]()

    async def sender() -> None:
        for number in (number for group in waiting for number in group):
            try:
                await client.report_failure(**bodies[number])
                done.append(number)
            except DunningError as error:
                refused[number] = error.detail
                if error.status not in {409, 422}:
                    return
            bar.advance(task)

    with output.progress() as bar:
        task = bar.add_task("Importing", total=len(rows))
        await asyncio.gather(*(sender() for _ in range(_SENDERS)))
    print(f"Imported {len(done)}; skipped {len(sheet.faults)} bad.")
    _report_faults(refused)
    if refused:
        raise SetupError(f"{len(rows) - len(done)} rows were not imported; it is safe to run again")
