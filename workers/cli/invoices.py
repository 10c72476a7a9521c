"""The commands that report on money. Each says what it took the amount for, and what is left."""

from contextlib import suppress
from typing import Annotated

import typer

from dunning import Client, DunningError, Receipt
from dunning.errors import SetupError
from dunning.rules.inputs import Settlement
from dunning.rules.money import money
from dunning.schemas import SETTLEMENT_RISKS, Invoice
from workers.cli import output
from workers.cli.arguments import (
    AMOUNT,
    WHEN,
    Actor,
    Reason,
    Yes,
    amount_of,
    argument,
    by,
    make_sure,
    time_of,
)
from workers.cli.connection import api_access, uses_api

app = typer.Typer()

_PANEL = "Act on an invoice"

InvoiceId = Annotated[str, argument("INVOICE", "The invoice's id, as `dunning show` gives it.")]
Part = Annotated[str | None, typer.Option(metavar="AMOUNT", help=f"If only a part. {AMOUNT}")]
OurCharge = Annotated[
    str | None,
    typer.Option("--attempt", metavar="ID", help="The attempt's id, if it was one of our charges."),
]
Anyway = Annotated[
    bool, typer.Option("--yes", help="Record it although the id is also a subscription's.")
]


def _find(client: Client, invoice_id: str, *, anyway: bool = False) -> Invoice | None:
    """None for an invoice that is not known, which may be one whose failure is yet to come."""
    try:
        return client.invoice(invoice_id)
    except DunningError as error:
        if error.status != 404 or invoice_id not in error.detail:
            raise
    with suppress(DunningError):
        owed = ", ".join(each.id for each in client.subscription(invoice_id).open_invoices)
        if not anyway:
            raise SetupError(
                f"{invoice_id} is a subscription, and no such invoice is known. Nothing changed. "
                + (f"Its open invoices are: {owed}" if owed else "It has no open invoice")
            )
    return None


def _amount(text: str | None, known: Invoice | None) -> int | None:
    return None if text is None else amount_of(text, known.currency if known else None)


def _spelled(amount: int, known: Invoice | None) -> str:
    return money(amount, known.currency) if known and known.currency else f"{amount} minor units"


def _print_result(client: Client, invoice_id: str, receipt: Receipt, done: str) -> None:
    now = _find(client, invoice_id, anyway=True)
    output.print_receipt(receipt, done if now else f"Invoice {invoice_id} is not known.")
    if now:
        left = f", with {_spelled(now.amount_due, now)} left to pay" if now.amount_due else ""
        print(output.printable(f"Invoice {now.id} is {now.status}{left}."))
        with suppress(DunningError):
            output.print_standing(client.subscription(now.subscription_id))


@app.command(rich_help_panel=_PANEL)
@uses_api
def paid(
    invoice: InvoiceId,
    amount: Part = None,
    attempt: OurCharge = None,
    subscription: Annotated[
        str | None, typer.Option(metavar="ID", help="Report it as this one's paid renewal.")
    ] = None,
    reason: Reason = None,
    actor: Actor = None,
    yes: Anyway = False,
) -> None:
    """Report that an invoice was paid, in full or in part."""
    with Client(*api_access()) as client:
        known = _find(client, invoice, anyway=yes or subscription is not None)
        part = _amount(amount, known)
        receipt = client.mark_paid(
            invoice,
            attempt_id=attempt,
            amount=part,
            subscription_id=subscription,
            **by(actor, reason),
        )
        taken = part or (known.amount_due if known else 0)
        of = f" of {_spelled(taken, known)}" if taken else ""
        _print_result(client, invoice, receipt, f"Accepted a payment{of}.")


@app.command(rich_help_panel=_PANEL)
@uses_api
def void(
    invoice: InvoiceId, reason: Reason = None, actor: Actor = None, yes: Anyway = False
) -> None:
    """Forgive all of an invoice."""
    with Client(*api_access()) as client:
        known = _find(client, invoice, anyway=yes)
        forgiven = f" {_spelled(known.amount_due, known)} is forgiven." if known else ""
        receipt = client.void(invoice, **by(actor, reason))
        _print_result(client, invoice, receipt, f"Accepted.{forgiven}")


@app.command(rich_help_panel=_PANEL)
@uses_api
def credit(
    invoice: InvoiceId,
    amount: Annotated[str, argument("AMOUNT", AMOUNT)],
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Forgive a part of an invoice."""
    with Client(*api_access()) as client:
        if (known := _find(client, invoice)) is None:
            raise SetupError(f"no failure of invoice {invoice} is known")
        asked = amount_of(amount, known.currency)
        receipt = client.credit(invoice, asked, **by(actor, reason))
        done = f"Accepted a credit of {_spelled(min(asked, known.amount_due), known)}."
        _print_result(client, invoice, receipt, done)


@app.command("reversed", rich_help_panel=_PANEL)
@uses_api
def reversed_(
    invoice: InvoiceId,
    code: Annotated[str | None, typer.Option(help="The bank's reason, such as AM04.")] = None,
    amount: Part = None,
    attempt: OurCharge = None,
    at: Annotated[str | None, typer.Option(metavar="WHEN", help=WHEN)] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Report that a payment went back."""
    with Client(*api_access()) as client:
        known = _find(client, invoice)
        part = _amount(amount, known)
        receipt = client.report_reversal(
            invoice,
            decline_code=code,
            amount=part,
            attempt_id=attempt,
            reversed_at=time_of(at) if at else None,
            **by(actor, reason),
        )
        of = f" of {_spelled(part, known)}" if part else ""
        _print_result(client, invoice, receipt, f"Accepted a reversal{of}.")


@app.command(rich_help_panel=_PANEL)
@uses_api
def settle(
    attempt: Annotated[str, argument("ATTEMPT", "Its id, from the queue.")],
    outcome: Annotated[Settlement, argument("OUTCOME", "What your processor shows.")],
    reason: Reason = None,
    actor: Actor = None,
    yes: Yes = False,
) -> None:
    """Say what became of a charge that the gateway does not settle."""
    make_sure(f"{SETTLEMENT_RISKS[outcome]} Settle it as {outcome}?", yes)
    # The API waits for the gateway, which may take a minute to time out.
    with Client(*api_access(), timeout=90) as client:
        output.print_receipt(
            client.settle_attempt(attempt, outcome, **by(actor, reason)), "Settled."
        )
