"""The commands for a self-hosted Temporal or Temporal Cloud."""

from typing import Annotated

import typer

from dunning.settings import load_settings

app = typer.Typer()

_PANEL = "Run in production"


@app.command(rich_help_panel=_PANEL)
def migrate() -> None:
    """Prepare the database and the Temporal namespace. Safe to run again."""
    from workers import lifetime, production

    lifetime.run(production.prepare(load_settings()))


@app.command(rich_help_panel=_PANEL)
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Run the HTTP API."""
    from workers import lifetime, production

    lifetime.run(production.serve(load_settings(), host, port))


@app.command(rich_help_panel=_PANEL)
def worker() -> None:
    """Run workflows and activities."""
    from workers import lifetime, production

    lifetime.run(production.work(load_settings()))
