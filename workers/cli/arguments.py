"""The arguments that many commands share, as people type them."""

import getpass
import re
import sys
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any

import typer

from dunning.client import Note
from dunning.errors import SetupError
from dunning.rules.fields import parse_instant
from dunning.rules.money import minor_units
from dunning.rules.times import parse_duration, shorten
from workers.cli.connection import service_time

WHEN = "A date such as 2026-05-01 (its start, in UTC), a time, or a duration from now such as 3d."
AMOUNT = "5.00 is five dollars or euros; a whole number, such as 500, is in minor units."


def argument(name: str, text: str) -> Any:
    return typer.Argument(metavar=name, help=text, show_default=False)


Sub = Annotated[str, argument("SUBSCRIPTION", "The subscription's id.")]
When = Annotated[str, argument("WHEN", WHEN)]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the timeline.")]
Actor = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who, for the timeline; by default your login.")
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask.")]


def time_of(text: str, now: Callable[[], datetime] = service_time) -> datetime:
    plain = text.strip()
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", plain):
            return parse_instant(f"{plain}T00:00Z")
        if "-" in plain or (plain.isdigit() and len(plain) > 8):
            return parse_instant(plain)
        return parse_duration(plain.removeprefix("+")) + now()
    except ValueError as error:
        cause = str(error) if ":" in plain else f"{shorten(text)} is not a date or a duration"
        raise SetupError(f"{cause}. {WHEN}") from None


def amount_of(text: str, currency: str | None) -> int:
    plain = text.strip()
    if re.fullmatch("[0-9]{1,18}", plain):
        return int(plain)
    # With three digits after it, a comma could be marking thousands.
    if not re.fullmatch(r"[0-9]*(\.[0-9]*|,[0-9]{1,2})", plain):
        raise SetupError(f"{shorten(text)} is not an amount. {AMOUNT}")
    if currency is None:
        raise SetupError("the invoice's currency is not known, so give the amount in minor units")
    try:
        return minor_units(plain.replace(",", "."), currency)
    except ValueError as error:
        raise SetupError(str(error)) from None


def by(actor: str | None, reason: str | None) -> Note:
    try:
        return {"actor": actor or getpass.getuser(), "reason": reason}
    except (KeyError, OSError):
        return {"actor": "cli", "reason": reason}


def make_sure(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        typer.confirm(f"{question} This cannot be undone.", abort=True)
