"""Removes old inputs from the ledger. A schedule starts it daily."""

from datetime import timedelta

from temporalio import workflow
from temporalio.common import RetryPolicy

with workflow.unsafe.imports_passed_through():
    from activities.heartbeat import HEARTBEAT_TIMEOUT


@workflow.defn(name="Upkeep")
class RetentionWorkflow:
    @workflow.run
    async def run(self) -> dict[str, int]:
        removed: dict[str, int] = await workflow.execute_activity(
            "RemoveOldInputs",
            start_to_close_timeout=timedelta(hours=6),
            heartbeat_timeout=HEARTBEAT_TIMEOUT,
            retry_policy=RetryPolicy(initial_interval=timedelta(minutes=1), maximum_attempts=3),
        )
        return removed
