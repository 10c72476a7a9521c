"""`dunning stripe sync`."""

import asyncio
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from dunning.errors import SetupError
from dunning.rules.policy import Policy
from dunning.settings import Settings
from workers.cli import output
from workers.cli.connection import DevData, settings_for

if TYPE_CHECKING:
    from dunning.gateways.stripe.sync import Plan

app = typer.Typer(help="Work with Stripe Billing.", no_args_is_help=True)


@app.command()
def sync(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be done.")] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Take over older failures without being asked.")
    ] = False,
    data: DevData = None,
) -> None:
    """Take over subscriptions that are already past due, and repair missed webhooks."""
    from dunning.gateways.stripe.api import StripeError

    try:
        asyncio.run(_sync(settings_for(data), dry_run=dry_run, yes=yes))
    except StripeError as error:
        raise SetupError(f"{error}. It is safe to run this again") from None


def _describe(plan: "Plan", policy: Policy) -> str:
    ages = [datetime.now(UTC) - each["at"] for each in plan.older]
    lines = [
        f"Failures that webhooks missed: {len(plan.missed)}",
        f"Subscriptions that have changed in Stripe: {len(plan.changed)}",
        f"Failures from before dunning was connected: {len(plan.older)}",
    ]
    if ages:
        due, late = (sum(age >= policy.retries[index] for age in ages) for index in (0, -1))
        lines += [
            f"  Taking them over charges up to {len(ages)}. {due} have a retry overdue and go",
            "  at once, as does any whose card has changed; the rest wait for their schedule.",
            f"  {late} are past the deadline of policy {policy.name}, and end after that one try.",
        ]
    return "\n".join(lines)


async def _sync(settings: Settings, *, dry_run: bool, yes: bool) -> None:
    from dunning.gateways.stripe.api import StripeApi
    from dunning.gateways.stripe.reconcile import Reconciler
    from dunning.gateways.stripe.sync import Sync
    from dunning.store.migrate import require_migrated
    from workers.process import database_of

    async with StripeApi(settings) as api, database_of(settings) as database:
        await require_migrated(database)
        job = Sync(database, api, Reconciler(settings, database, api), settings.gateway_limit or 10)
        with output.progress() as bar:
            plan = await job.plan(partial(bar.advance, bar.add_task("Reading Stripe", total=None)))
        print(_describe(plan, settings.load_policies().choose(None)), flush=True)
        if dry_run:
            print("This was a dry run, and changed nothing.")
            return
        adopt = bool(plan.older) and (yes or output.confirm("Take over the older failures?"))
        total = len(plan.missed) + len(plan.changed) + adopt * len(plan.older)
        with output.progress() as bar:
            tick = partial(bar.advance, bar.add_task("Updating", total=total))
            failures = await job.apply(plan, adopt_older=adopt, tick=tick)
    print(f"Updated {total - len(failures)}.")
    if plan.older and not adopt:
        print("The older failures were left alone. Pass --yes to take them over.")
    if failures:
        raise SetupError("; ".join(f"{id_}: {cause}" for id_, cause in failures.items()))
