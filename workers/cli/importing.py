"""`dunning import`."""

import asyncio
import sys
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from dunning import AsyncClient, DunningError
from dunning.errors import SetupError
from dunning.importing.columns import Choices
from dunning.importing.failures import Sheet, Source, read_file
from dunning.importing.rows import Reading
from dunning.importing.statuses import STATUSES, Status, key_of
from dunning.rules.fields import parse_zone
from dunning.rules.money import parse_currency
from dunning.rules.times import shorten
from dunning.schemas import MAX_BATCH, Forecast
from workers.cli import import_preview, output
from workers.cli.connection import api_access, service_time, uses_api

app = typer.Typer()


class Mark(StrEnum):
    point = "point"
    comma = "comma"


@dataclass(frozen=True)
class Asked:
    dry_run: bool
    skip_bad: bool
    yes: bool


def _how(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel="How to read it"
    )


@app.command("import", rich_help_panel="Operate")
@uses_api
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or .xlsx file of invoices.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would happen.")] = False,
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="Import the good rows.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before importing.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Count schedules from now.")] = False,
    column: Annotated[
        list[str] | None, _how("The column that holds a field.", metavar="FIELD=HEADER")
    ] = None,
    ignore_column: Annotated[
        list[str] | None, _how("A column that means nothing here.", metavar="HEADER")
    ] = None,
    status: Annotated[
        list[str] | None, _how("Whether a status is open or settled.", metavar="WORD=open")
    ] = None,
    minor_units: Annotated[
        bool | None, _how("Whether 2900 is 29.00 or 2,900.00.", "--minor-units/--major-units")
    ] = None,
    currency: Annotated[str | None, _how("For rows that name none.", metavar="CODE")] = None,
    decimal: Annotated[Mark | None, _how("The decimal mark in 1,234.")] = None,
    day_first: Annotated[
        bool | None, _how("How to read 03/04/2026.", "--day-first/--month-first")
    ] = None,
    timezone: Annotated[str, _how("For times that name none; else UTC.", metavar="ZONE")] = "UTC",
    encoding: Annotated[str | None, _how("If not Unicode or Windows-1252.", metavar="NAME")] = None,
    sheet: Annotated[str | None, _how("The workbook's sheet.", metavar="NAME")] = None,
) -> None:
    """Bring over subscriptions that are already past due. Safe to run twice."""
    how = Reading(
        zone=ZoneInfo(output.parsed("--timezone", parse_zone, timezone)),
        day_first=day_first,
        decimal_mark={Mark.point: ".", Mark.comma: ",", None: None}[decimal],
        minor_units=minor_units,
        currency=output.parsed("--currency", parse_currency, currency) if currency else None,
        restart=restart,
        now=cache(service_time),
    )
    choices = Choices(_pairs("--column", "FIELD=HEADER", column), tuple(ignore_column or ()))
    read = read_file(Source(file, encoding, sheet), choices, how, _statuses(status))
    import_preview.show_reading(read)
    asyncio.run(_import(read, Asked(dry_run, skip_bad, yes)))


def _pairs(flag: str, form: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given or ():
        key, equals, value = each.partition("=")
        if not equals or pairs.setdefault(key, value) != value:
            raise SetupError(f"{flag}: write {form}, once for each; not {shorten(each)}")
    return pairs


def _statuses(given: list[str] | None) -> dict[str, Status]:
    answers: dict[str, Status] = {}
    for word, answer in _pairs("--status", "WORD=open or WORD=settled", given).items():
        if answer not in {"open", "settled"}:
            raise SetupError(f"--status: {word} must be open or settled, not {shorten(answer)}")
        if answer == "open" and STATUSES.get(key_of(word)) == "settled":
            raise SetupError(f"--status: {word} is never charged; change it in the file to do so")
        answers[word] = "open" if answer == "open" else "settled"
    return answers


async def _forecasts(
    client: AsyncClient, sheet: Sheet, bodies: dict[int, dict[str, Any]]
) -> dict[int, Forecast]:
    """Rows that the service would refuse are added to the sheet's faults."""
    found = {}
    for number, forecast in zip(
        bodies, await client.check_failures([*bodies.values()]), strict=True
    ):
        if forecast.outcome == "refused":
            sheet.faults[number] = forecast.why
        else:
            found[number] = forecast
    return found


async def _still_chased(client: AsyncClient, settled: dict[str, int]) -> dict[int, str]:
    """A later export may show as paid what an earlier one brought in."""
    found: dict[int, str] = {}
    for status in ("past_due", "unpaid") if settled else ():
        after, more = None, True
        while more:
            page = await client.subscriptions(status=status, after=after, limit=1000)
            owed = (invoice.id for each in page.data for invoice in each.open_invoices)
            found |= {settled[id_]: id_ for id_ in owed if id_ in settled}
            after, more = page.next, page.has_more
    return found


async def _import(sheet: Sheet, asked: Asked) -> None:
    bodies = {
        n: f.model_dump(mode="json", exclude_defaults=True) for n, f in sheet.failures.items()
    }
    async with AsyncClient(*api_access(), timeout=60, retries=5) as client:
        forecasts = await _forecasts(client, sheet, bodies)
        import_preview.report_faults(sheet.faults)
        if sheet.faults and not asked.skip_bad:
            raise SetupError("nothing was imported; mend those rows, or pass --skip-bad")
        import_preview.show_still_chased(await _still_chased(client, sheet.settled_invoices))
        import_preview.show_effects(sheet, forecasts, on_hold=(await client.hold_status()).on_hold)
        new = [number for number, each in forecasts.items() if each.outcome != "nothing"]
        if asked.dry_run:
            print("This was a dry run, and changed nothing.")
            return
        # --yes cannot answer this, since whoever typed it had not seen the question.
        doubt = new and sheet.could_be_cents
        if doubt and (asked.yes or not output.confirm("Are the amounts whole units, not cents?")):
            raise SetupError(
                "nothing was imported, since the amounts may be cents; "
                "pass --minor-units if they are, or --major-units if not"
            )
        if not new or asked.yes or not sys.stdin.isatty() or output.confirm("Import them?"):
            await _send(client, sheet, bodies, new)
        else:
            print("Nothing was imported.")


async def _send(
    client: AsyncClient, sheet: Sheet, bodies: dict[int, dict[str, Any]], rows: list[int]
) -> None:
    # Oldest first, since a subscription's first failure sets its schedule.
    rows = sorted(rows, key=lambda number: bodies[number].get("failed_at", ""))
    refused, done = dict[int, str](), list[int]()
    with output.progress() as bar:
        task = bar.add_task("Importing", total=len(rows))
        for start in range(0, len(rows), MAX_BATCH):
            batch = rows[start : start + MAX_BATCH]
            try:
                receipts = await client.report_failures([bodies[number] for number in batch])
            except DunningError as error:
                refused[batch[0]] = error.detail
                break
            for number, receipt in zip(batch, receipts, strict=True):
                if receipt.accepted:
                    done.append(number)
                else:
                    refused[number] = receipt.why or ""
            bar.advance(task, len(batch))
    print(f"Imported {len(done)}; skipped {len(sheet.faults)} bad.")
    import_preview.report_faults(refused)
    if refused:
        raise SetupError(f"{len(rows) - len(done)} rows were not imported; it is safe to run again")
