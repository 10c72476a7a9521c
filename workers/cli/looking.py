"""`dunning list`, `show`, `queue` and `report`."""

import csv
import json
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated

import typer
from pydantic_core import to_jsonable_python

from dunning import Client
from dunning.errors import SetupError
from dunning.report import WAYS, Report, Share, verdict
from dunning.rules.money import major_units, money
from dunning.rules.state import Status
from dunning.rules.times import when
from dunning.schemas import QueueItem
from workers.cli import output
from workers.cli.local import api_access

app = typer.Typer()

_PANEL = "Operate"
_AMOUNTS = ("at_risk", "recovered", "lost", "forgiven")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Day = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="A day, in UTC.")]


def _print_json(value: object) -> None:
    print(json.dumps(to_jsonable_python(value), indent=2))


def _money(amount: int | None, currency: str | None) -> str:
    return money(amount, currency) if amount and currency else ""


def _when(at: datetime | None) -> str:
    return when(at) if at else ""


@app.command("list", rich_help_panel=_PANEL)
def list_(
    status: Annotated[Status | None, typer.Option(help="Only these.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = 100,
    as_json: AsJson = False,
) -> None:
    """List subscriptions."""
    with Client(*api_access()) as client:
        page = client.subscriptions(status=status, limit=min(limit, 1000))
        found = list(page.data)
        while page.has_more and (left := limit - len(found)):
            page = client.subscriptions(status=status, limit=min(left, 1000), after=page.next)
            found += page.data
    if as_json:
        _print_json(found)
    elif found:
        headers = ["Subscription", "Status", "Access", "Owed", "Next retry", "Customer"]
        rows = [
            (
                s.id,
                s.status,
                s.access,
                _money(s.amount_due, s.currency),
                _when(s.next_retry_at),
                s.customer_id or "",
            )
            for s in found
        ]
        output.console().print(output.table(headers, rows, right={"Owed"}))
    else:
        print("No subscriptions.")
    if page.has_more:
        print(f"There are more than {limit}; raise --limit.", file=sys.stderr)


@app.command(rich_help_panel=_PANEL)
def show(subscription: str, as_json: AsJson = False) -> None:
    """Show one subscription, with its past and coming steps."""
    with Client(*api_access()) as client:
        now, timeline = client.subscription(subscription), client.timeline(subscription)
    if as_json:
        _print_json({**dict(now), "timeline": timeline})
        return
    console = output.console()
    facts = {
        "Customer": now.customer_id,
        "Access": now.access,
        "Owed": _money(now.amount_due, now.currency),
        "Next renewal": _when(now.next_renewal_at),
        "Open attempt": now.open_attempt_id,
        "Plan": now.plan,
        "Policy": now.policy,
        "Recovery page": now.recovery_url,
    }
    console.print(f"{now.id} is {now.status}. {now.outlook}", style="bold")
    for name, value in facts.items():
        if value:
            print(f"  {name:<14} {value}")
    past = [
        (
            when(e.at),
            output.what(e),
            f"{e.why}{f' By {e.actor}.' if e.actor else ''} {e.reason or ''}",
        )
        for e in timeline
    ]
    coming = [(when(step.at), step.label, step.why) for step in now.upcoming]
    for title, rows in (("Past", past), ("Coming", coming)):
        if rows:
            console.print("", output.table([title, "What", "Why"], rows))


def _why(item: QueueItem) -> str:
    unknown = item.kind == "unknown_attempt"
    return f"{item.why} Settle it with `dunning settle {item.attempt_id}`." if unknown else item.why


@app.command(rich_help_panel=_PANEL)
def queue(as_json: AsJson = False) -> None:
    """Show what waits for a person: reviews, unknown charges and refunds."""
    with Client(*api_access()) as client:
        items = client.queue().data
    rows = [
        (i.kind, str(i.flag_id or ""), i.subscription_id, _money(i.amount, i.currency), _why(i))
        for i in items
    ]
    if as_json:
        _print_json(items)
    elif rows:
        headers = ["What", "Flag", "Subscription", "Amount", "Why"]
        output.console().print(output.table(headers, rows, right={"Amount"}))
    else:
        print("Nothing is waiting.")


@app.command(rich_help_panel=_PANEL)
def report(
    since: Day = None,
    until: Day = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Money at risk, recovered and lost, for failures from --since and before --until."""
    if as_json and as_csv:
        raise SetupError("choose --json or --csv")
    with Client(*api_access(), timeout=60) as client:
        start, end = (day and day.replace(tzinfo=UTC) for day in (since, until))
        figures = client.report(since=start, until=end)
    if as_json:
        _print_json(figures)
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
