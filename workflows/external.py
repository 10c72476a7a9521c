"""Starting an activity that calls an outside party, and retrying it until that answers."""

import asyncio
from datetime import timedelta
from typing import Any

from temporalio import workflow
from temporalio.common import RetryPolicy

from activities.heartbeat import HEARTBEAT_TIMEOUT
from workflows.contract import queue_for

TIME_FOR_A_CALL = timedelta(minutes=5)
# An activity says itself when to try an outside party again. This is for trouble of our own, such
# as a dead worker or no Postgres, after which the work should go on soon.
UNTIL_WE_ARE_BACK = RetryPolicy(backoff_coefficient=1.5, maximum_interval=timedelta(seconds=30))


def start_external(
    name: str,
    argument: object,
    queue: str,
    timeout: timedelta = TIME_FOR_A_CALL,
    **options: Any,
) -> workflow.ActivityHandle[Any]:
    return workflow.start_activity(
        name,
        argument,
        task_queue=queue_for(workflow.info().task_queue, queue),
        start_to_close_timeout=timeout,
        heartbeat_timeout=HEARTBEAT_TIMEOUT,
        retry_policy=UNTIL_WE_ARE_BACK,
        **options,
    )


def stop_external(handle: asyncio.Future[Any]) -> None:
    # Nobody awaits it, and asyncio would log its cancellation as an error that was overlooked.
    handle.add_done_callback(lambda done: done.cancelled() or done.exception())
    handle.cancel()
