"""`dunning simulate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from dunning.errors import SetupError
from dunning.rules import simulator
from dunning.rules.advice import GENTLER, advice
from dunning.rules.fields import explain
from dunning.rules.scenario import Scenario
from dunning.rules.step import Entry
from dunning.rules.times import spell, when
from dunning.settings import load_settings
from dunning.settings.files import read_toml
from workers.cli import output

app = typer.Typer()


@app.command(rich_help_panel="Try it")
def simulate(
    file: Annotated[Path | None, typer.Argument(help="A scenario to play.")] = None,
    policy: Annotated[str | None, typer.Option(help="A preset, or one of your policies.")] = None,
    policies: Annotated[
        Path | None, typer.Option(help="A policy file.", show_default="DUNNING_POLICIES")
    ] = None,
    decline: Annotated[
        str | None, typer.Option(help="Without a scenario: how every charge is declined.")
    ] = None,
    events: Annotated[bool, typer.Option("--events", help="Show webhook events too.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what a policy does, or play a scenario. Needs no server."""
    if file and decline:
        raise SetupError("--decline does not go with a scenario; set `gateway` in the file")
    scenario = read_toml(file, Scenario) if file else _never_paid(decline or "insufficient_funds")
    named = load_settings(**({"policies": policies} if policies else {})).load_policies()
    try:
        chosen = named.choose(policy) if policy else scenario.policy_from(named)
    except ValueError as error:
        raise SetupError(f"policy: {error}") from None
    timeline = simulator.simulate(scenario, chosen)
    if as_json:
        entries = [entry.model_dump(mode="json", exclude_none=True) for entry in timeline]
        played = {"policy": chosen.model_dump(mode="json"), "timeline": entries}
        print(json.dumps(played | {"advice": advice(chosen)}, indent=2))
        return
    console = output.console()
    console.print(f"Policy {chosen.name}, from {when(scenario.start)}\n", style="bold")
    shown = [entry for entry in timeline if events or entry.kind != "event"]
    console.print(output.table(["After", "What", "Why"], _rows(scenario, shown)))
    if said := advice(chosen):
        console.print(f"\n{said}\n{GENTLER}", style="yellow")


def _never_paid(code: str) -> Scenario:
    failure = {"at": "0d", "type": "renewal_failed", "decline_code": code}
    try:
        return Scenario.model_validate({"gateway": [code], "inputs": [failure]})
    except ValidationError as error:
        raise SetupError(f"--decline: {explain(error).rpartition(': ')[2]}") from None


def _rows(scenario: Scenario, timeline: list[Entry]) -> list[list[Any]]:
    rows, last = [], None
    for entry in timeline:
        after = "" if entry.at == last else spell(entry.at - scenario.start)
        rows.append([after, output.what(entry), entry.why])
        last = entry.at
    return rows
