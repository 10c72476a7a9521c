"""The `dunning` command. Each subcommand imports what it needs when it runs, to start quickly."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from dunning import DunningError
from dunning.errors import SetupError
from workers.cli import dev, importing, levers, mail, production, queries, report, simulate, stripe

app = typer.Typer(
    help="Recover failed subscription renewals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (dev, simulate, production, queries, report, levers, importing):
    app.add_typer(module.app)
app.add_typer(mail.app, name="mail", rich_help_panel="Try it")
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
) -> None:
    """Recover failed subscription renewals."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not stop a command halfway.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (SetupError, DunningError) as error:
        print(f"dunning: {error}", file=sys.stderr)
        sys.exit(1)
