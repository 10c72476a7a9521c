"""The levers, through the API. Each prints the subscription as it then stands."""

import getpass
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Annotated

import typer

from dunning import Client, Receipt
from dunning.client import Note
from dunning.errors import SetupError
from dunning.rules.fields import parse_instant
from dunning.rules.inputs import Decision, Settlement
from dunning.rules.times import parse_duration
from dunning.schemas import SETTLEMENT_RISKS, Destination
from workers.cli import output
from workers.cli.connection import api_access

app = typer.Typer()
lever = app.command(rich_help_panel="Levers")

_WHEN = "A time such as 2026-05-01T09:00Z, or a duration from now such as 3d."

Sub = Annotated[str, typer.Argument(metavar="SUBSCRIPTION")]
Invoice = Annotated[str, typer.Argument(metavar="INVOICE")]
When = Annotated[str, typer.Argument(metavar="WHEN", help=_WHEN)]
Reason = Annotated[str | None, typer.Option(help="Why, for the timeline.")]
Actor = Annotated[
    str | None, typer.Option(help="Who, for the timeline.", show_default="your login")
]
Part = Annotated[int | None, typer.Option(help="If only a part, in minor units: 500 for 5.00 USD.")]
OurCharge = Annotated[
    str | None, typer.Option("--attempt", help="The attempt's id, if it was one of our charges.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask.")]


def _time(text: str) -> datetime:
    try:
        if "-" in text:
            return parse_instant(text)
        return datetime.now(UTC) + parse_duration(text.removeprefix("+"))
    except ValueError as error:
        raise SetupError(str(error)) from None


def _by(actor: str | None, reason: str | None) -> Note:
    try:
        return {"actor": actor or getpass.getuser(), "reason": reason}
    except (KeyError, OSError):
        return {"actor": "cli", "reason": reason}


def _sure(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        typer.confirm(f"{question} This cannot be undone.", abort=True)


@contextmanager
def _api(subscription_id: str | None = None) -> Iterator[Client]:
    with Client(*api_access()) as client:
        if subscription_id:
            # The API takes a revocation for any id, which here would hide a typing mistake.
            client.subscription(subscription_id)
        yield client
        if subscription_id:
            now = client.subscription(subscription_id)
            print(output.printable(f"{now.id} is {now.status}, access {now.access}. {now.outlook}"))


def _print(receipt: Receipt, done: str = "Accepted.") -> None:
    verdict = "Nothing changed." if receipt.ignored or receipt.duplicate else done
    print(output.printable(f"{verdict} {receipt.why or ''}".strip()))


@lever
def retry(subscription: Sub, reason: Reason = None, actor: Actor = None) -> None:
    """Charge now, without using up a scheduled retry."""
    with _api(subscription) as client:
        client.retry(subscription, **_by(actor, reason))


@lever
def update_card(
    subscription: Sub,
    method: Annotated[str | None, typer.Argument(help="Its id, if not the default.")] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Report a new payment method, which is charged at once."""
    with _api(subscription) as client:
        client.update_card(subscription, {"id": method} if method else None, **_by(actor, reason))


@lever
def reschedule(subscription: Sub, at: When, reason: Reason = None, actor: Actor = None) -> None:
    """Move the next retry, and what follows it equally."""
    with _api(subscription) as client:
        client.reschedule(subscription, _time(at), **_by(actor, reason))


@lever
def extend_grace(
    subscription: Sub, until: When, reason: Reason = None, actor: Actor = None
) -> None:
    """Give full access until a later time."""
    with _api(subscription) as client:
        client.extend_grace(subscription, _time(until), **_by(actor, reason))


@lever
def move_renewal(subscription: Sub, at: When, reason: Reason = None, actor: Actor = None) -> None:
    """Move the next renewal of a registered subscription."""
    with _api(subscription) as client:
        client.move_renewal(subscription, _time(at), **_by(actor, reason))


@lever
def pause(subscription: Sub, reason: Reason = None, actor: Actor = None) -> None:
    """Stop an episode's clock."""
    with _api(subscription) as client:
        client.pause(subscription, **_by(actor, reason))


@lever
def resume(subscription: Sub, reason: Reason = None, actor: Actor = None) -> None:
    """Start it again."""
    with _api(subscription) as client:
        client.resume(subscription, **_by(actor, reason))


@lever
def review(
    subscription: Sub,
    decision: Annotated[Decision, typer.Argument()],
    until: Annotated[str | None, typer.Option(help=f"For extend. {_WHEN}")] = None,
    plan: Annotated[str | None, typer.Option(help="For downgrade.")] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Decide an ending that is held for a person."""
    with _api(subscription) as client:
        at = _time(until) if until else None
        client.review(subscription, decision, until=at, plan=plan, **_by(actor, reason))


@lever
def cancel(
    subscription: Sub,
    at: Annotated[
        str | None, typer.Option(help=_WHEN, show_default="the period's end, or now")
    ] = None,
    reason: Reason = None,
    actor: Actor = None,
    yes: Yes = False,
) -> None:
    """Cancel and remove access at a given time."""
    with _api(subscription) as client:
        _sure(f"Cancel {subscription}?", yes or at is not None)
        client.cancel(subscription, _time(at) if at else None, **_by(actor, reason))


@lever
def uncancel(subscription: Sub, reason: Reason = None, actor: Actor = None) -> None:
    """Withdraw a cancellation that has not yet taken effect."""
    with _api(subscription) as client:
        client.uncancel(subscription, **_by(actor, reason))


@lever
def revoke(subscription: Sub, reason: Reason = None, actor: Actor = None, yes: Yes = False) -> None:
    """Cancel and remove access now."""
    with _api(subscription) as client:
        _sure(f"Revoke {subscription}?", yes)
        client.revoke(subscription, **_by(actor, reason))


@lever
def reinstate(subscription: Sub, reason: Reason = None, actor: Actor = None) -> None:
    """Say that a canceled subscription was started anew. Its old debt is not charged."""
    with _api(subscription) as client:
        client.reinstate(subscription, **_by(actor, reason))


@lever
def paid(
    invoice: Invoice,
    amount: Part = None,
    attempt: OurCharge = None,
    subscription: Annotated[
        str | None, typer.Option(help="Report it as a paid renewal of this subscription.")
    ] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Report that an invoice was paid, in full or in part."""
    with _api() as client:
        _print(
            client.mark_paid(
                invoice,
                attempt_id=attempt,
                amount=amount,
                subscription_id=subscription,
                **_by(actor, reason),
            )
        )


@app.command("reversed", rich_help_panel="Levers")
def reversed_(
    invoice: Invoice,
    code: Annotated[str | None, typer.Option(help="The bank's reason, such as AM04.")] = None,
    amount: Part = None,
    attempt: OurCharge = None,
    at: Annotated[str | None, typer.Option(help="When, such as 2026-05-01T09:00Z.")] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Report that a payment went back."""
    with _api() as client:
        _print(
            client.report_reversal(
                invoice,
                decline_code=code,
                amount=amount,
                attempt_id=attempt,
                reversed_at=_time(at) if at else None,
                **_by(actor, reason),
            )
        )


@lever
def settle(
    attempt: Annotated[str, typer.Argument(metavar="ATTEMPT", help="Its id, from the queue.")],
    outcome: Annotated[Settlement, typer.Argument()],
    reason: Reason = None,
    actor: Actor = None,
    yes: Yes = False,
) -> None:
    """Say what became of a charge that the gateway does not settle."""
    _sure(f"{SETTLEMENT_RISKS[outcome]} Settle it as {outcome}?", yes)
    # The API waits for the gateway, which may take a minute to time out.
    with Client(*api_access(), timeout=90) as client:
        _print(client.settle_attempt(attempt, outcome, **_by(actor, reason)), "Settled.")


@lever
def hold(reason: Reason = None, actor: Actor = None) -> None:
    """Put the whole service on hold: nothing is charged, mailed, narrowed or ended."""
    with _api() as client:
        done = "On hold. Nothing is charged, mailed, narrowed or ended until `dunning release`."
        _print(client.hold(**_by(actor, reason)), done)


@lever
def release(reason: Reason = None, actor: Actor = None) -> None:
    """End the hold."""
    with _api() as client:
        _print(client.release(**_by(actor, reason)), "Released. What is overdue goes ahead now.")


@lever
def void(invoice: Invoice, reason: Reason = None, actor: Actor = None) -> None:
    """Forgive an invoice."""
    with _api() as client:
        _print(client.void(invoice, **_by(actor, reason)))


@lever
def credit(
    invoice: Invoice,
    amount: Annotated[int, typer.Argument(help="In minor units: 500 for 5.00 USD.")],
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Lower an invoice."""
    with _api() as client:
        _print(client.credit(invoice, amount, **_by(actor, reason)))


@lever
def resolve(flag: int, reason: Reason = None, actor: Actor = None) -> None:
    """Take a flag off the review queue."""
    with _api() as client:
        _print(client.resolve_flag(flag, **_by(actor, reason)))


@lever
def redeliver(
    to: Annotated[Destination | None, typer.Argument(help="Only to this.")] = None,
    subscription: Annotated[str | None, typer.Option(help="Only for this one.")] = None,
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Send now what waits for a receiver, the mail server or Stripe."""
    with _api() as client:
        _print(client.redeliver(to, subscription_id=subscription, **_by(actor, reason)))


@lever
def skip(event: str, reason: Reason = None, actor: Actor = None) -> None:
    """Give up on an event that the receiver refuses."""
    with _api() as client:
        _print(client.skip_event(event, **_by(actor, reason)), "Skipped.")


@lever
def erase(customer: str, reason: Reason = None, actor: Actor = None, yes: Yes = False) -> None:
    """Revoke a customer's subscriptions and remove their details."""
    _sure(f"Erase {customer}?", yes)
    with _api() as client:
        _print(client.erase_customer(customer, **_by(actor, reason)))
