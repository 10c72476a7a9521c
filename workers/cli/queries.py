"""`dunning list`, `show` and `queue`."""

import sys
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Annotated

import typer

from dunning import Client, DunningError, Subscription, TimelineEntry
from dunning.errors import SetupError
from dunning.rules.money import money
from dunning.rules.state import Status
from dunning.rules.times import when
from dunning.schemas import QueueItem
from workers.cli import output
from workers.cli.arguments import argument
from workers.cli.connection import api_access, uses_api

app = typer.Typer()

_PANEL = "Operate"


def _money(amount: int | None, currency: str | None) -> str:
    return money(amount, currency) if amount and currency else ""


def _when(at: datetime | None) -> str:
    return when(at) if at else ""


@app.command("list", rich_help_panel=_PANEL)
@uses_api
def list_(
    whose: Annotated[str | None, argument("CUSTOMER", "A customer's id or email.")] = None,
    customer: Annotated[
        str | None, typer.Option("--customer", "--email", metavar="CUSTOMER", help="The same.")
    ] = None,
    status: Annotated[Status | None, typer.Option(help="Only these.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = 100,
    as_json: output.AsJson = False,
) -> None:
    """List subscriptions."""
    with Client(*api_access()) as client:
        read = partial(client.subscriptions, status=status, customer=whose or customer)
        page = read(limit=min(limit, 1000))
        found = list(page.data)
        while page.has_more and (left := limit - len(found)):
            page = read(limit=min(left, 1000), after=page.next)
            found += page.data
    if as_json:
        output.print_json(found)
    elif found:
        headers = ["Subscription", "Status", "Access", "Owed", "Next retry", "Customer", "Invoices"]
        rows = [
            (
                s.id,
                s.status,
                s.access,
                _money(s.amount_due, s.currency),
                _when(s.next_retry_at),
                s.customer_id or "",
                ", ".join(each.id for each in s.open_invoices),
            )
            for s in found
        ]
        output.console().print(output.table(headers, rows, right={"Owed"}))
    else:
        print("No subscriptions.")
    if page.has_more:
        print(f"There are more than {limit}; raise --limit.", file=sys.stderr)


def _find(client: Client, words: str) -> list[str]:
    lookups: list[Callable[[], list[str]]] = [
        lambda: [client.subscription(words).id],
        lambda: [each.id for each in client.subscriptions(customer=words).data],
        lambda: [client.invoice(words).subscription_id],
    ]
    for lookup in lookups:
        try:
            if found := lookup():
                return found
        except DunningError as error:
            if error.status != 404 or words not in error.detail:
                raise
    raise SetupError(f"no subscription {words} is known, nor such a customer or invoice")


@app.command(rich_help_panel=_PANEL)
@uses_api
def show(
    subscription: Annotated[
        str, argument("SUBSCRIPTION", "Its id, an invoice's id, or the customer's id or email.")
    ],
    as_json: output.AsJson = False,
) -> None:
    """Show a subscription, with its past and coming steps."""
    with Client(*api_access()) as client:
        ids = _find(client, subscription)
        found = [(client.subscription(id_), client.timeline(id_)) for id_ in ids]
    if as_json:
        shown = [{**dict(now), "timeline": timeline} for now, timeline in found]
        output.print_json(shown if shown[1:] else shown[0])
        return
    for number, (now, timeline) in enumerate(found):
        print("\n" * bool(number), end="")
        _print_subscription(now, timeline)


def _print_subscription(now: Subscription, timeline: list[TimelineEntry]) -> None:
    console = output.console()
    facts = {
        "Customer": now.customer_id,
        "Access": now.access,
        "Owed": _money(now.amount_due, now.currency),
        "Open invoices": ", ".join(
            f"{each.id} ({_money(each.amount_due, each.currency)})" for each in now.open_invoices
        ),
        "Next renewal": _when(now.next_renewal_at),
        "Open attempt": now.open_attempt_id,
        "Plan": now.plan,
        "Policy": now.policy,
        "Recovery page": now.recovery_url,
    }
    console.print(f"{now.id} is {now.status}. {now.outlook}", style="bold")
    for name, value in facts.items():
        if value:
            print(output.printable(f"  {name:<14} {value}"))
    past = [
        (
            when(e.at),
            output.what(e),
            e.invoice_id or "",
            f"{e.why}{f' By {e.actor}.' if e.actor else ''} {e.reason or ''}",
        )
        for e in timeline
    ]
    coming = [(when(step.at), step.label, "", step.why) for step in now.upcoming]
    for title, rows in (("Past", past), ("Coming", coming)):
        if rows:
            console.print("", output.table([title, "What", "Invoice", "Why"], rows))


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
@uses_api
def queue(as_json: output.AsJson = False) -> None:
    """Show what waits for a person: reviews, unknown charges, refunds and more."""
    with Client(*api_access()) as client:
        items = client.queue().data
    rows = [
        (
            i.kind,
            str(i.flag_id or ""),
            i.subscription_id,
            i.invoice_id or "",
            _money(i.amount, i.currency),
            _why(i),
        )
        for i in items
    ]
    if as_json:
        output.print_json(items)
    elif rows:
        headers = ["What", "Flag", "Subscription", "Invoice", "Amount", "Why"]
        output.console().print(output.table(headers, rows, right={"Amount"}))
    else:
        print("Nothing is waiting.")
