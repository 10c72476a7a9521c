"""`dunning stripe sync` and `dunning stripe rehearse`."""

import asyncio
from datetime import datetime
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

app = typer.Typer(help="Work with Stripe.", no_args_is_help=True)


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

    settings = settings_for(data)
    if settings.gateway == "stripe_payments":
        raise SetupError("this is for Stripe Billing; bring past failures in with `dunning import`")
    try:
        asyncio.run(_sync(settings, dry_run=dry_run, yes=yes))
    except StripeError as error:
        raise SetupError(f"{error}. It is safe to run this again") from None


def _describe(plan: "Plan", policy: Policy, now: datetime) -> str:
    ages = [now - each["at"] for each in plan.older if not (each["unpayable"] or each["under_way"])]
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
    failed = plan.missed + plan.older
    if unpayable := sum(each["unpayable"] for each in failed):
        lines += [
            f"Failures that Stripe will not let anyone pay: {unpayable}",
            "  Their payments are all canceled. They go to the review queue, uncharged.",
        ]
    if under_way := sum(each["under_way"] for each in failed):
        lines.append(f"Failures with a payment under way, which are left alone: {under_way}")
    return "\n".join(lines)


async def _sync(settings: Settings, *, dry_run: bool, yes: bool) -> None:
    from dunning.gateways.stripe.api import StripeApi
    from dunning.gateways.stripe.reconcile import Reconciler
    from dunning.gateways.stripe.sync import Sync
    from dunning.store.migrate import require_migrated
    from workers.process import database_of

    async with StripeApi(settings) as api, database_of(settings) as database:
        await require_migrated(database)
        job = Sync(settings, Reconciler(database, api))
        with output.progress() as bar:
            plan = await job.plan(partial(bar.advance, bar.add_task("Reading Stripe", total=None)))
            failed = plan.missed + plan.older
            task = bar.add_task("Reading payments", total=len(failed))
            await job.inspect(failed, partial(bar.advance, task))
        print(
            _describe(plan, settings.load_policies().choose(None), database.clock.now()), flush=True
        )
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


@app.command()
def rehearse() -> None:
    """Check, with a test key, that Stripe behaves as the service assumes.

    It makes a customer of its own on a test clock, and removes it afterwards.
    """
    asyncio.run(_rehearse(settings_for(None)))


async def _rehearse(settings: Settings) -> None:
    from dunning.gateways.stripe.rehearsal.run import rehearse

    findings = output.Findings()
    await rehearse(settings, findings.show)
    print(
        "The rehearsal's customer is deleted."
        if settings.gateway == "stripe_payments"
        else "The rehearsal's customer and subscription are deleted, and its product is archived."
    )
    findings.sum_up()
