"""`dunning sessions`."""

from typing import Annotated

import typer

from dunning import Client
from dunning.rules.times import when
from workers.cli import output
from workers.cli.arguments import Actor, Reason, by
from workers.cli.connection import api_access, uses_api

app = typer.Typer(help="List and end console sessions.", no_args_is_help=True)


@app.command("list")
@uses_api
def list_(as_json: output.AsJson = False) -> None:
    """List who is signed in to the console."""
    with Client(*api_access()) as client:
        sessions = client.sessions()
    rows = [
        (str(s.id), s.name, s.role, s.via, when(s.started_at), when(s.expires_at)) for s in sessions
    ]
    if as_json:
        output.print_json(sessions)
    elif rows:
        headers = ["Session", "Name", "Role", "Signed in by", "Since", "Until"]
        output.console().print(output.table(headers, rows))
    else:
        print("Nobody is signed in.")


@app.command()
@uses_api
def end(
    session: Annotated[int, typer.Argument(help="Its number, from `dunning sessions list`.")],
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Sign somebody out of the console."""
    with Client(*api_access()) as client:
        output.print_receipt(client.end_session(session, **by(actor, reason)), "Ended.")
