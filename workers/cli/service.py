"""The commands that act on the whole service, on the queue, or on a customer."""

from typing import Annotated

import typer

from dunning import Client
from dunning.schemas import Destination
from workers.cli import output
from workers.cli.arguments import Actor, Reason, Yes, argument, by, make_sure
from workers.cli.connection import api_access, uses_api

app = typer.Typer()

_PANEL = "Act on the service"


@app.command(rich_help_panel=_PANEL)
@uses_api
def hold(reason: Reason = None, actor: Actor = None) -> None:
    """Put the whole service on hold: nothing is charged, mailed, narrowed or ended."""
    with Client(*api_access()) as client:
        done = "On hold. Nothing is charged, mailed, narrowed or ended until `dunning release`."
        output.print_receipt(client.hold(**by(actor, reason)), done)


@app.command(rich_help_panel=_PANEL)
@uses_api
def release(reason: Reason = None, actor: Actor = None) -> None:
    """End the hold."""
    with Client(*api_access()) as client:
        output.print_receipt(
            client.release(**by(actor, reason)), "Released. What is overdue goes ahead now."
        )


@app.command(rich_help_panel=_PANEL)
@uses_api
def resolve(
    flag: Annotated[int, argument("FLAG", "Its number, from the queue.")],
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Take a flag off the review queue."""
    with Client(*api_access()) as client:
        output.print_receipt(client.resolve_flag(flag, **by(actor, reason)))


@app.command(rich_help_panel=_PANEL)
@uses_api
def redeliver(
    to: Annotated[Destination | None, argument("TO", "Only to this.")] = None,
    subscription: Annotated[str | None, typer.Option(help="Only for this one.")] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Send now what waits for a receiver, the mail server or Stripe."""
    with Client(*api_access()) as client:
        output.print_receipt(
            client.redeliver(to, subscription_id=subscription, **by(actor, reason))
        )


@app.command(rich_help_panel=_PANEL)
@uses_api
def skip(
    event: Annotated[str, argument("EVENT", "Its id, from the queue.")],
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Give up on an event that the receiver refuses."""
    with Client(*api_access()) as client:
        output.print_receipt(client.skip_event(event, **by(actor, reason)), "Skipped.")


@app.command(rich_help_panel=_PANEL)
@uses_api
def erase(
    customer: Annotated[str, argument("CUSTOMER", "The customer's id.")],
    reason: Reason = None,
    actor: Actor = None,
    yes: Yes = False,
) -> None:
    """Revoke a customer's subscriptions and remove their details."""
    make_sure(f"Erase {customer}?", yes)
    with Client(*api_access()) as client:
        output.print_receipt(client.erase_customer(customer, **by(actor, reason)))


@app.command(rich_help_panel=_PANEL)
@uses_api
def update_customer(
    customer: Annotated[str, argument("CUSTOMER", "The customer's id.")],
    email: Annotated[str | None, typer.Option(help="Where mail goes.")] = None,
    cc: Annotated[
        list[str] | None,
        typer.Option(help='Further contacts, in place of the present; "" for none.'),
    ] = None,
    name: Annotated[str | None, typer.Option(help="For the greeting.")] = None,
    locale: Annotated[str | None, typer.Option(help="Such as pt-BR.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Europe/Berlin.")] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Change a customer's contact details."""
    with Client(*api_access()) as client:
        receipt = client.update_customer(
            customer,
            email=email,
            cc=[each for each in cc if each] if cc else None,
            name=name,
            locale=locale,
            timezone=timezone,
            **by(actor, reason),
        )
    output.print_receipt(receipt, "Changed.")
