"""Telling workflows what is waiting for them in the ledger, and starting them if need be."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

from temporalio.api.workflowservice.v1 import (
    DescribeNamespaceRequest,
    UpdateWorkflowExecutionOptionsRequest,
)
from temporalio.client import Client, WorkflowExecutionStatus
from temporalio.common import Priority, WorkflowIDConflictPolicy
from temporalio.exceptions import TemporalError
from temporalio.service import RPCError

from activities.renewals import ClockSetting
from dunning.store import relay
from dunning.store.database import Database, UnavailableError
from dunning.store.signals import Signal, workflow_id
from workers.temporal import last_poll
from workflows import temporal_ui
from workflows.contract import STORED, URGENT_CAUSES, Start

log = logging.getLogger(__name__)

_PATIENCE, _UPDATE_PATIENCE = timedelta(seconds=5), timedelta(seconds=2)


class TemporalSignaler:
    def __init__(self, client: Client, database: Database, task_queue: str) -> None:
        self._client, self._database, self._task_queue = client, database, task_queue

    async def send(self, signals: Sequence[Signal]) -> None:
        errors = await asyncio.gather(*map(self._send, signals))
        failed = [w.subscription_id for w, error in zip(signals, errors, strict=True) if error]
        if failed:
            cause = next(filter(None, errors))
            log.warning("%d subscriptions wait for Temporal in the ledger: %s", len(failed), cause)
            with suppress(UnavailableError):
                await relay.check_soon(self._database, failed)

    async def start_stripe_events(self, event_ids: Sequence[str], *, late: bool = False) -> None:
        async def start(event_id: str) -> None:
            if late:
                await self._end_if_stranded(f"stripe-{event_id}")
            # Ahead of due retries, since it may be a new card or a payment.
            await self._start(
                "StripeEvent", event_id, f"stripe-{event_id}", priority=Priority(priority_key=2)
            )

        await asyncio.gather(*map(start, event_ids))

    async def start_refunds(self, refund_ids: Sequence[str]) -> None:
        for refund_id in refund_ids:
            await self._end_if_stranded(f"refund-{refund_id}")
            await self._start("Refund", refund_id, f"refund-{refund_id}")

    async def set_renewal_clock(self, setting: ClockSetting) -> None:
        await self._client.start_workflow(
            "RenewalClock",
            ClockSetting(subscription_id=setting.subscription_id),
            id=workflow_id(setting.subscription_id, "renewal"),
            task_queue=self._task_queue,
            start_signal="set",
            start_signal_args=[setting],
            rpc_timeout=timedelta(seconds=10),
        )

    async def _send(self, signal: Signal) -> str | None:
        id_, cause = workflow_id(signal.subscription_id), signal.cause
        for kind in ("dunning", "renewal") if signal.late else ():
            await self._end_if_stranded(workflow_id(signal.subscription_id, kind))
        urgent = cause in URGENT_CAUSES
        if cause and urgent and await self._send_update(id_, cause):
            return None
        # One that is late may have had a named signal, and a worker of 0.2.0 may have dropped it.
        name, argument = ("input_accepted", cause) if signal.late else (cause, STORED)
        return await self._start(
            "DunningEpisode",
            Start(subscription_id=signal.subscription_id),
            id_,
            static_summary=temporal_ui.summary(signal.customer_id, signal.owed),
            priority=Priority(priority_key=1 if urgent else None),
            static_details=temporal_ui.HELP,
            start_signal=name if cause else None,
            start_signal_args=[argument] if cause else [],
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

    async def _send_update(self, id_: str, name: str) -> bool:
        """Get a running workflow ahead of those whose retries are due. False if it has not heard.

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
                await workflow.execute_update(name, rpc_timeout=_UPDATE_PATIENCE)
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
        """Temporal Cloud refuses gRPC's health check to a client with an API key."""
        request = DescribeNamespaceRequest(namespace=self._client.namespace)
        try:
            async with asyncio.timeout(1):
                await self._client.workflow_service.describe_namespace(request)
        except (RPCError, RuntimeError, TimeoutError):
            return False
        return True
