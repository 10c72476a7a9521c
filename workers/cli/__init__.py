"""The `dunning` command. Each subcommand imports what it needs when it runs, to start quickly."""

import io
import sys
from importlib.metadata import version
from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from dunning import DunningError
from dunning.errors import SetupError
from dunning.settings.environment import ENV_FILE, load_env_file, read_raw_values
from workers.cli import (
    dev,
    gateway,
    importing,
    invoices,
    keys,
    levers,
    mail,
    production,
    queries,
    refunds,
    report,
    service,
    sessions,
    simulate,
    stripe,
)

app = typer.Typer(
    help="Recover failed subscription renewals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (
    dev,
    simulate,
    production,
    queries,
    report,
    importing,
    levers,
    invoices,
    refunds,
    service,
):
    app.add_typer(module.app)
app.add_typer(mail.app, name="mail", rich_help_panel="Try it")
app.add_typer(keys.app, name="keys", rich_help_panel="Run in production")
app.add_typer(sessions.app, name="sessions", rich_help_panel="Run in production")
app.add_typer(gateway.app, name="gateway", rich_help_panel="Run in production")
app.add_typer(stripe.app, name="stripe", rich_help_panel="Run in production")


def _print_version(asked: bool) -> None:
    if asked:
        print(version("dunning"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    env_file: Annotated[
        Path | None,
        typer.Option(envvar=ENV_FILE, help="Read settings from this file, such as .env."),
    ] = None,
) -> None:
    """Recover failed subscription renewals."""
    read_raw_values()
    if env_file:
        load_env_file(env_file)


def _env_file_first(arguments: list[str]) -> list[str]:
    """It belongs to no subcommand, but people put it after one."""
    for at, word in enumerate(takewhile("--".__ne__, arguments)):
        end = at + 2 if word == "--env-file" else at + 1
        if word.partition("=")[0] == "--env-file" and end <= len(arguments):
            return arguments[at:end] + arguments[:at] + arguments[end:]
    return arguments


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not stop a command halfway.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(_env_file_first(sys.argv[1:]))
    except (SetupError, DunningError) as error:
        print(f"dunning: {error}", file=sys.stderr)
        sys.exit(1)
