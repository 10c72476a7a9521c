"""The commands that bring their own Temporal and Postgres, and the test clock's."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from dunning import Client, DunningError
from dunning.clock import real_time
from dunning.errors import SetupError
from dunning.rules.times import when
from workers.cli import arguments, output
from workers.cli.arguments import argument, time_of
from workers.cli.connection import DATA_FOLDERS, api_access, uses_api

app = typer.Typer()

_PANEL = "Try it"


def _port(text: str) -> Any:
    return typer.Option(min=0, max=65535, metavar="PORT", help=text, show_default=False)


@app.command(rich_help_panel=_PANEL)
def dev(
    data: Annotated[
        Path | None,
        typer.Option(help="Where data is kept.", show_default=" or ".join(map(str, DATA_FOLDERS))),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The API's port.")] = 8000,
    temporal_port: Annotated[int, typer.Option(min=1, max=65535, help="Temporal's port.")] = 7233,
    ui_port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, help="Temporal UI's port.", show_default="Temporal's + 1000"
        ),
    ] = None,
    test_clock: Annotated[
        bool,
        typer.Option("--test-clock", help="Stop time until `dunning advance`. Runs no Temporal."),
    ] = False,
    start: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="A new test clock's date or time.", show_default="now"),
    ] = None,
) -> None:
    """Run everything on loopback: Temporal and its UI, Postgres, the API and a worker."""
    if start and not test_clock:
        raise SetupError("--start sets a test clock, so it needs --test-clock")
    from workers import process
    from workers.dev.run import run_dev
    from workers.dev.stack import running_on_test_clock, running_stack

    data = data or DATA_FOLDERS[test_clock]
    if test_clock:
        starting = running_on_test_clock(data, port, time_of(start, real_time) if start else None)
    else:
        starting = running_stack(data, port, temporal_port, ui_port)
    process.run(run_dev(starting, data), logging.WARNING)


@app.command(rich_help_panel=_PANEL)
@uses_api
def advance(by: Annotated[str, argument("DURATION", "Such as 30m, 36h, 2d or 1w.")]) -> None:
    """Move the clock of `dunning dev --test-clock` on, and do all that falls due."""
    url, key = api_access()
    with Client(url, key) as client:
        try:
            reading = client.advance_clock(by, **arguments.by(None, None))
        except DunningError as error:
            if error.status != 404:
                raise
            raise SetupError(
                f"the service at {url} runs in real time; start one with `dunning dev --test-clock`"
            ) from None
    print(f"It is now {when(reading.now)}.")
    if reading.waiting:
        print("These have not got through, and are tried again when the clock next moves:")
        print("\n".join(f"  {output.printable(line)}" for line in reading.waiting))


@app.command(rich_help_panel=_PANEL)
def demo(
    stay: Annotated[bool, typer.Option(help="Stay up afterwards, for a look around.")] = False,
    port: Annotated[int, _port("The API's port; by default a free one.")] = 0,
    temporal_port: Annotated[int, _port("Temporal's port; by default a free one.")] = 0,
    ui_port: Annotated[int, _port("Temporal UI's port; by default a free one.")] = 0,
) -> None:
    """Play a few episodes on the real stack, with seconds for days."""
    from workers import process
    from workers.dev.demo import run_demo

    process.run(run_demo(port, temporal_port, ui_port, stay=stay), logging.WARNING)
