"""The commands for a self-hosted Temporal or Temporal Cloud."""

import asyncio
from typing import Annotated

import typer

from dunning.settings import load_settings
from workers.cli.connection import DevData, settings_for

app = typer.Typer()

_PANEL = "Run in production"


@app.command(rich_help_panel=_PANEL)
def migrate() -> None:
    """Prepare the database and the Temporal namespace. Safe to run again."""
    from workers import process, production

    process.run(production.prepare(load_settings()))


@app.command(rich_help_panel=_PANEL)
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Run the HTTP API."""
    from workers import process, production

    settings = load_settings()
    process.run(production.serve(settings, host, port), as_json=settings.log_format == "json")


@app.command(rich_help_panel=_PANEL)
def worker(
    metrics: Annotated[
        str | None, typer.Option(help="Serve the Temporal SDK's metrics, as on 127.0.0.1:9464.")
    ] = None,
) -> None:
    """Run workflows and activities."""
    from workers import process, production

    settings = load_settings()
    process.run(production.work(settings, metrics), as_json=settings.log_format == "json")


@app.command(rich_help_panel=_PANEL)
def doctor(
    data: DevData = None,
    mail_to: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send a sample mail to this address.")
    ] = None,
    alert: Annotated[bool, typer.Option("--alert", help="Send a sample alert.")] = False,
) -> None:
    """Check the settings and everything they point to, and say how to mend what is wrong."""
    from workers import doctor

    asked = doctor.Asked(mail_to=mail_to, alert=alert, dev=data is not None)
    if not asyncio.run(doctor.examine(settings_for(data), asked)):
        raise typer.Exit(1)


@app.command(rich_help_panel=_PANEL)
def codec(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Its port, on loopback.")] = 8081,
) -> None:
    """Let Temporal UI on this machine read encrypted payloads."""
    from workers import codec_server, process

    process.run(codec_server.serve_codec(load_settings(), port))
