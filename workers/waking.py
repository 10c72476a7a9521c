"""Getting inputs from the ledger to their workflows: straight away, or by the relay."""

import asyncio
import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

from temporalio.api.workflowservice.v1 import UpdateWorkflowExecutionOptionsRequest
from temporalio.client import Client, WorkflowExecutionStatus
from temporalio.common import Priority, WorkflowIDConflictPolicy
from temporalio.exceptions import TemporalError
from temporalio.service import RPCError

from dunning.naming import workflow_id
from dunning.store import relay, stripe_events
from dunning.store.database import Database, UnavailableError
from dunning.store.relay import Wakeup
from workers.temporal import last_poll
from workflows import display
from workflows.contract import Start

log = logging.getLogger(__name__)

_PATIENCE, _UPDATE_PATIENCE = timedelta(seconds=5), timedelta(seconds=2)
# The relay makes this many calls at once. More would stand in the way of card updates.
_RELAY_BATCH = 25
# Somebody is waiting to see what these lead to.
_WATCHED = {"card_updated", "retry"}


class TemporalWaker:
    def __init__(self, client: Client, database: Database, task_queue: str) -> None:
        self._client, self._database, self._task_queue = client, database, task_queue

    async def wake(self, wakeups: Sequence[Wakeup]) -> None:
        errors = await asyncio.gather(*map(self._wake, wakeups))
        failed = [w.subscription_id for w, error in zip(wakeups, errors, strict=True) if error]
        if failed:
            cause = next(filter(None, errors))
            log.warning("%d subscriptions wait for Temporal in the ledger: %s", len(failed), cause)
            with suppress(UnavailableError):
                await relay.check_soon(self._database, failed)

    async def take_up(self, event_ids: Sequence[str]) -> None:
        await asyncio.gather(
            *(self._start("StripeEvent", each, f"stripe-{each}") for each in event_ids)
        )

    async def _wake(self, wakeup: Wakeup) -> str | None:
        for kind in ("dunning", "renewal") if wakeup.late else ():
            await self._end_if_stranded(workflow_id(wakeup.subscription_id, kind))
        watched = wakeup.news in _WATCHED
        if watched and await self._hurry(workflow_id(wakeup.subscription_id)):
            return None
        return await self._start(
            "DunningEpisode",
            Start(subscription_id=wakeup.subscription_id),
            workflow_id(wakeup.subscription_id),
            static_summary=display.summary(wakeup.customer_id, wakeup.owed),
            priority=Priority(priority_key=1 if watched else None),
            static_details=display.HELP,
            start_signal="input_accepted" if wakeup.news else None,
            start_signal_args=[wakeup.news] if wakeup.news else [],
        )

    async def _end_if_stranded(self, id_: str) -> None:
        """Terminate a workflow that is on a task queue which no worker polls any more.

        It would never run again, and would keep its id from the one that we start in its place.
        """
        with suppress(TemporalError, RuntimeError):
            found = await self._client.get_workflow_handle(id_).describe(rpc_timeout=_PATIENCE)
            elsewhere = found.task_queue != self._task_queue
            if not elsewhere or found.status != WorkflowExecutionStatus.RUNNING:
                return
            if await last_poll(self._client, found.task_queue) is None:
                log.warning("%s is moved from task queue %s", id_, found.task_queue)
                run = self._client.get_workflow_handle(id_, run_id=found.run_id)
                reason = f"No worker polls its task queue. It goes on in {self._task_queue}."
                await run.terminate(reason=reason, rpc_timeout=_PATIENCE)

    async def _hurry(self, id_: str) -> bool:
        """Take a running workflow past those whose retries are due. False if it has not heard.

        Priority passes them in the task queue. But a signal's task first waits its turn inside the
        server, behind every timer that has fired; an update's goes straight to the queue.
        """
        request = UpdateWorkflowExecutionOptionsRequest(namespace=self._client.namespace)
        request.workflow_execution.workflow_id = id_
        request.workflow_execution_options.priority.priority_key = 1
        request.update_mask.paths.append("priority")
        # It may not be running, no worker may be, or the server may be too old for either call.
        try:
            async with asyncio.timeout(_PATIENCE.total_seconds()):
                await self._client.workflow_service.update_workflow_execution_options(
                    request, timeout=_PATIENCE
                )
            async with asyncio.timeout(_UPDATE_PATIENCE.total_seconds()):
                workflow = self._client.get_workflow_handle(id_)
                await workflow.execute_update("hurry", rpc_timeout=_UPDATE_PATIENCE)
        except (TemporalError, RuntimeError, TimeoutError):
            return False
        return True

    async def _start(self, kind: str, argument: object, id_: str, **options: Any) -> str | None:
        """Start a workflow unless it is running. Returns what went wrong, if anything."""
        try:
            async with asyncio.timeout(_PATIENCE.total_seconds()):
                await self._client.start_workflow(
                    kind,
                    argument,
                    id=id_,
                    task_queue=self._task_queue,
                    id_conflict_policy=WorkflowIDConflictPolicy.USE_EXISTING,
                    rpc_timeout=_PATIENCE,
                    **options,
                )
        # A lazy client that cannot connect raises RuntimeError.
        except (RPCError, RuntimeError, TimeoutError) as error:
            return str(error)[:200] or "no answer"
        return None

    async def reachable(self) -> bool:
        try:
            async with asyncio.timeout(1):
                return await self._client.service_client.check_health()
        except (RPCError, RuntimeError, TimeoutError):
            return False

    async def run_relay(self, lanes: Collection[str]) -> None:
        while True:
            more = False
            try:
                overdue, more = await relay.claim_overdue(self._database, lanes, _RELAY_BATCH)
                await self.wake(overdue)
                if "orders" in lanes:
                    events = await stripe_events.claim_overdue(self._database, _RELAY_BATCH)
                    await asyncio.gather(*(self._end_if_stranded(f"stripe-{e}") for e in events))
                    await self.take_up(events)
            except UnavailableError as error:
                log.warning("The relay cannot reach Postgres: %s", error)
            except Exception:
                log.exception("The relay failed, and goes on")
            await asyncio.sleep(0.05 if more else 1)
