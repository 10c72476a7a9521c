"""`dunning list`, `show` and `queue`."""

import sys
from datetime import datetime
from typing import Annotated

import typer

from dunning import Client
from dunning.rules.money import money
from dunning.rules.state import Status
from dunning.rules.times import when
from dunning.schemas import QueueItem
from workers.cli import output
from workers.cli.connection import api_access

app = typer.Typer()

_PANEL = "Operate"


def _money(amount: int | None, currency: str | None) -> str:
    return money(amount, currency) if amount and currency else ""


def _when(at: datetime | None) -> str:
    return when(at) if at else ""


@app.command("list", rich_help_panel=_PANEL)
def list_(
    status: Annotated[Status | None, typer.Option(help="Only these.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = 100,
    as_json: output.AsJson = False,
) -> None:
    """List subscriptions."""
    with Client(*api_access()) as client:
        page = client.subscriptions(status=status, limit=min(limit, 1000))
        found = list(page.data)
        while page.has_more and (left := limit - len(found)):
            page = client.subscriptions(status=status, limit=min(left, 1000), after=page.next)
            found += page.data
    if as_json:
        output.print_json(found)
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
def show(subscription: str, as_json: output.AsJson = False) -> None:
    """Show one subscription, with its past and coming steps."""
    with Client(*api_access()) as client:
        now, timeline = client.subscription(subscription), client.timeline(subscription)
    if as_json:
        output.print_json({**dict(now), "timeline": timeline})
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
    advice = {
        "unknown_attempt": f"Settle it with `dunning settle {item.attempt_id}`.",
        "event_refused": f"Use `dunning redeliver`, or `dunning skip {item.event_id}`.",
        "benefits_refused": "Use `dunning redeliver`.",
        "mail_refused": "Use `dunning redeliver`.",
        "receiver_gone": "Use `dunning redeliver`.",
    }
    return f"{item.why} {advice.get(item.kind, '')}".strip()


@app.command(rich_help_panel=_PANEL)
def queue(as_json: output.AsJson = False) -> None:
    """Show what waits for a person: reviews, unknown charges and refunds."""
    with Client(*api_access()) as client:
        items = client.queue().data
    rows = [
        (i.kind, str(i.flag_id or ""), i.subscription_id, _money(i.amount, i.currency), _why(i))
        for i in items
    ]
    if as_json:
        output.print_json(items)
    elif rows:
        headers = ["What", "Flag", "Subscription", "Amount", "Why"]
        output.console().print(output.table(headers, rows, right={"Amount"}))
    else:
        print("Nothing is waiting.")
