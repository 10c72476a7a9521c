"""Temporal schedules."""

from datetime import timedelta

from temporalio.client import (
    Client,
    Schedule,
    ScheduleActionStartWorkflow,
    ScheduleAlreadyRunningError,
    ScheduleIntervalSpec,
    ScheduleSpec,
    ScheduleUpdate,
    ScheduleUpdateInput,
)

RETENTION_EVERY = timedelta(days=1)


async def _schedule(
    client: Client, workflow: str, name: str, task_queue: str, every: timedelta
) -> None:
    """Have Temporal start a workflow at this interval; never, if it is zero."""
    name = f"{task_queue}-{name}"
    spec = ScheduleSpec(intervals=[ScheduleIntervalSpec(every)] if every else [])

    def with_our_interval(found: ScheduleUpdateInput) -> ScheduleUpdate:
        # The rest is kept, such as an operator's pause.
        found.description.schedule.spec = spec
        return ScheduleUpdate(found.description.schedule)

    action = ScheduleActionStartWorkflow(workflow, id=name, task_queue=task_queue)
    try:
        await client.create_schedule(name, Schedule(action, spec))
    except ScheduleAlreadyRunningError:
        await client.get_schedule_handle(name).update(with_our_interval)


async def schedule_retention(client: Client, task_queue: str) -> None:
    await _schedule(client, "Upkeep", "upkeep", task_queue, RETENTION_EVERY)


async def schedule_stripe_repair(client: Client, task_queue: str, every: timedelta) -> None:
    await _schedule(client, "StripeRepair", "stripe-repair", task_queue, every)
