"""`dunning keys`."""

import sys
from typing import Annotated

import typer

from dunning import Client
from dunning.rules.roles import Role
from dunning.rules.times import when
from workers.cli import output
from workers.cli.arguments import Actor, Reason, argument, by
from workers.cli.connection import api_access, uses_api

app = typer.Typer(help="Make, list and revoke named keys.", no_args_is_help=True)

Name = Annotated[str, argument("NAME", "Whose it is, as the timeline will show it.")]


@app.command()
@uses_api
def create(
    name: Name,
    role: Annotated[Role, typer.Option(help="What it may do.")],
    reason: Reason = None,
    actor: Actor = None,
) -> None:
    """Make a key, and print it. It is shown only this once."""
    with Client(*api_access()) as client:
        made = client.create_key(name, role, **by(actor, reason))
    print(made.key)
    print(
        "Keep it now, since it is not shown again. It also signs in to the console.",
        file=sys.stderr,
    )


@app.command("list")
@uses_api
def list_(as_json: output.AsJson = False) -> None:
    """List the keys, without their secrets."""
    with Client(*api_access()) as client:
        keys = client.keys()
    rows = [
        (
            k.name,
            k.role,
            k.created_by,
            *(when(at) if at else "" for at in (k.created_at, k.last_used_at, k.revoked_at)),
        )
        for k in keys
    ]
    if as_json:
        output.print_json(keys)
    elif rows:
        headers = ["Name", "Role", "Made by", "Made", "Last used", "Revoked"]
        output.console().print(output.table(headers, rows))
    else:
        print("There are no named keys.")


@app.command()
@uses_api
def revoke(name: Name, reason: Reason = None, actor: Actor = None) -> None:
    """Stop a key from working, and end its console sessions."""
    with Client(*api_access()) as client:
        output.print_receipt(client.revoke_key(name, **by(actor, reason)), "Revoked.")
