"""The worker process: workflows, activities and the relay."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta
from typing import Any

from temporalio.client import Client
from temporalio.worker import Worker
from temporalio.worker.workflow_sandbox import SandboxedWorkflowRunner, SandboxRestrictions

from activities.benefits import BenefitActivities
from activities.charge import ChargeActivities
from activities.ledger import LedgerActivities
from activities.notices import NoticeActivities
from activities.renewals import RenewalActivities
from activities.webhooks import WebhookActivities
from dunning.charging import Charger
from dunning.gateways.choose import choose_gateway, signed_caller
from dunning.links import load_links
from dunning.mail.compose import load_composer
from dunning.mail.postman import Postman
from dunning.mail.smtp import Mailer, smtp_mailer
from dunning.outbound import Caller
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.store.ledger import Ledger
from workers.temporal import SearchAttributeWatch
from workers.waking import TemporalWaker
from workflows.contract import queue_for
from workflows.episode import EpisodeWorkflow
from workflows.renewal import RenewalWorkflow
from workflows.stripe import StripeEventWorkflow, StripeRepairWorkflow

log = logging.getLogger(__name__)

RECEIVER_TIMEOUT_SECONDS = 15
WORKFLOWS = (EpisodeWorkflow, RenewalWorkflow, StripeEventWorkflow, StripeRepairWorkflow)

Activities = list[Callable[..., Any]]


def workflow_runner() -> SandboxedWorkflowRunner:
    # Our modules keep no state of their own, so importing them anew for each run buys nothing.
    ours = ("activities", "dunning", "workflows")
    return SandboxedWorkflowRunner(
        restrictions=SandboxRestrictions.default.with_passthrough_modules(*ours)
    )


async def _lanes(
    settings: Settings,
    database: Database,
    client: Client,
    mailer: Mailer | None,
    stack: AsyncExitStack,
) -> dict[str, Activities]:
    def caller() -> Caller:
        made = signed_caller(settings, RECEIVER_TIMEOUT_SECONDS)
        stack.push_async_callback(made.close)
        return made

    lanes: dict[str, Activities] = {}
    if settings.benefits_url:
        lanes["benefits"] = [BenefitActivities(database, caller(), settings.benefits_url).change]
    if settings.webhook_url:
        lanes["events"] = [WebhookActivities(database, caller(), settings.webhook_url).send_events]
    if (lanes or settings.gateway == "http") and not settings.signing_secret:
        log.warning("DUNNING_SIGNING_SECRET is not set, so receivers cannot verify our calls")
    check = None
    if settings.gateway == "stripe":
        from workers.stripe import stripe_activities

        stripe = await stack.enter_async_context(stripe_activities(settings, database, client))
        lanes["orders"], check = (
            [stripe.take_in, stripe.tell, stripe.repair],
            stripe.check_before_mail,
        )
    if mailer := mailer or smtp_mailer(settings):
        settings.need("public_url", "links in mail need the address at which customers reach us")
        postman = Postman(
            database,
            load_composer(settings),
            await load_links(settings, database),
            mailer,
            renewal_reminders=settings.renewal_reminders,
        )
        lanes["mail"] = [NoticeActivities(database, postman, check).send_notice]
    else:
        log.warning("DUNNING_SMTP_URL is not set, so customers get no mail")
    return lanes


def _workers(
    settings: Settings, client: Client, ledger: LedgerActivities, outside: dict[str, Activities]
) -> list[Worker]:
    # Long enough for a charge that is under way to get its answer.
    patience = settings.gateway_timeout + timedelta(seconds=5)
    queues: dict[str, Activities] = {}
    for lane, activities in outside.items():
        queues.setdefault(queue_for(settings.task_queue, lane), []).extend(activities)
    limits = {queue_for(settings.task_queue, "charges"): settings.gateway_limit}
    main = Worker(
        client,
        task_queue=settings.task_queue,
        workflows=WORKFLOWS,
        activities=[ledger.load, ledger.commit, *queues.pop(settings.task_queue)],
        workflow_runner=workflow_runner(),
        graceful_shutdown_timeout=patience,
    )
    return [main] + [
        Worker(
            client,
            task_queue=queue,
            activities=activities,
            graceful_shutdown_timeout=patience,
            max_task_queue_activities_per_second=limits.get(queue),
        )
        for queue, activities in queues.items()
    ]


@asynccontextmanager
async def running_worker(
    settings: Settings, database: Database, client: Client, mailer: Mailer | None = None
) -> AsyncIterator[list[asyncio.Task[None]]]:
    """Runs while the block does. The tasks it gives end early only if something is badly wrong."""
    async with AsyncExitStack() as stack:
        gateway = choose_gateway(settings, database)
        stack.push_async_callback(gateway.close)
        charger = Charger(database, gateway, settings)
        charges = ChargeActivities(charger)
        waker = TemporalWaker(client, database, settings.task_queue)
        lanes = await _lanes(settings, database, client, mailer, stack)
        clock = RenewalActivities(database, waker, settings.task_queue)
        lanes["clock"] = [clock.set_clock, clock.ring]
        watch = SearchAttributeWatch(client)
        await watch.refresh()
        ledger = LedgerActivities(Ledger(database, lanes), lambda: watch.present)
        outside = {"charges": [charges.charge, charges.look_up], **lanes}
        workers = _workers(settings, client, ledger, outside)
        polling = [asyncio.create_task(worker.run()) for worker in workers]
        chores = [asyncio.create_task(waker.run_relay(lanes)), asyncio.create_task(watch.run())]
        try:
            yield polling + chores
        finally:
            for chore in chores:
                chore.cancel()
            alive = [w for w, task in zip(workers, polling, strict=True) if not task.done()]
            stopping = [asyncio.create_task(worker.shutdown()) for worker in alive]
            await asyncio.gather(*polling, *chores, return_exceptions=True)
            for task in stopping:
                task.cancel()
