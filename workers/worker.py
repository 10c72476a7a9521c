"""The worker process: workflows, activities and the relay."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta

from temporalio.client import Client
from temporalio.worker import Worker
from temporalio.worker.workflow_sandbox import SandboxedWorkflowRunner, SandboxRestrictions

from dunning.notices.smtp import Mailer
from dunning.settings import Settings
from dunning.store.database import Database
from workers.destinations import Activities
from workers.monitor import monitoring
from workers.relay import run_relay
from workers.schedules import schedule_stripe_repair
from workers.signaler import TemporalSignaler
from workers.temporal import SearchAttributeWatch
from workers.wiring import wire_activities
from workflows.contract import queue_for
from workflows.episode import EpisodeWorkflow
from workflows.refund import RefundWorkflow
from workflows.renewal import RenewalWorkflow
from workflows.retention import RetentionWorkflow
from workflows.stripe import StripeEventWorkflow, StripeRepairWorkflow

WORKFLOWS = (
    EpisodeWorkflow,
    RenewalWorkflow,
    RefundWorkflow,
    StripeEventWorkflow,
    StripeRepairWorkflow,
    RetentionWorkflow,
)


def workflow_runner() -> SandboxedWorkflowRunner:
    # Our modules keep no state of their own, so importing them anew for each run buys nothing.
    ours = ("activities", "dunning", "workflows")
    return SandboxedWorkflowRunner(
        restrictions=SandboxRestrictions.default.with_passthrough_modules(*ours)
    )


def shutdown_patience(settings: Settings) -> timedelta:
    """Long enough for a charge that is under way to get its answer."""
    return settings.gateway_timeout + timedelta(seconds=5)


def _workers(
    settings: Settings, client: Client, own: Activities, external: dict[str, Activities]
) -> list[Worker]:
    patience = shutdown_patience(settings)
    queues: dict[str, Activities] = {}
    for destination, activities in external.items():
        queues.setdefault(queue_for(settings.task_queue, destination), []).extend(activities)
    limits = {queue_for(settings.task_queue, "charges"): settings.gateway_limit}
    # Each mail has a connection of its own, and servers allow a client only a few.
    slots = {queue_for(settings.task_queue, "mail"): settings.smtp_connections}
    main = Worker(
        client,
        task_queue=settings.task_queue,
        workflows=WORKFLOWS,
        activities=[*own, *queues.pop(settings.task_queue)],
        workflow_runner=workflow_runner(),
        # A workflow that is not cached is replayed when it wakes, from a short history.
        max_cached_workflows=500,
        # A backlog should wait on the server, where priority counts, and not in this process.
        max_concurrent_workflow_tasks=8,
        graceful_shutdown_timeout=patience,
    )
    return [main] + [
        Worker(
            client,
            task_queue=queue,
            activities=activities,
            graceful_shutdown_timeout=patience,
            max_task_queue_activities_per_second=limits.get(queue),
            max_concurrent_activities=slots.get(queue),
        )
        for queue, activities in queues.items()
    ]


@asynccontextmanager
async def running_worker(
    settings: Settings, database: Database, client: Client, mailer: Mailer | None = None
) -> AsyncIterator[list[asyncio.Task[None]]]:
    """Runs while the block does. The tasks it gives end early only if something is badly wrong."""
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(monitoring(settings, database))
        watch = SearchAttributeWatch(client)
        await watch.refresh()
        signaler = TemporalSignaler(client, database, settings.task_queue)
        wired = await stack.enter_async_context(
            wire_activities(settings, database, signaler, mailer, lambda: watch.present)
        )
        if settings.uses_stripe:
            await schedule_stripe_repair(client, settings.task_queue, settings.stripe_sync_every)
        workers = _workers(settings, client, wired.own, wired.external)
        polling = [asyncio.create_task(worker.run()) for worker in workers]
        background = [
            asyncio.create_task(
                run_relay(database, signaler, wired.destinations, stripe=settings.uses_stripe)
            ),
            asyncio.create_task(watch.run()),
        ]
        try:
            yield polling + background
        finally:
            for task in background:
                task.cancel()
            alive = [w for w, task in zip(workers, polling, strict=True) if not task.done()]
            stopping = [asyncio.create_task(worker.shutdown()) for worker in alive]
            await asyncio.gather(*polling, *background, return_exceptions=True)
            for task in stopping:
                task.cancel()
