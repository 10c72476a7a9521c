"""Connecting to Temporal, and preparing its namespace."""

import asyncio
import logging
from contextlib import suppress
from datetime import timedelta
from time import time

from pydantic import SecretStr
from temporalio.api.enums.v1 import IndexedValueType, TaskQueueType
from temporalio.api.operatorservice.v1 import AddSearchAttributesRequest
from temporalio.api.taskqueue.v1 import TaskQueue
from temporalio.api.workflowservice.v1 import (
    DescribeNamespaceRequest,
    DescribeTaskQueueRequest,
    RegisterNamespaceRequest,
)
from temporalio.client import Client
from temporalio.envconfig import ClientConfig
from temporalio.runtime import (
    LogForwardingConfig,
    LoggingConfig,
    PrometheusConfig,
    Runtime,
    TelemetryConfig,
)
from temporalio.service import RPCError, RPCStatusCode

from dunning.errors import SetupError
from dunning.settings import not_set
from workers.codec import data_converter
from workflows.contract import SEARCH_ATTRIBUTES

log = logging.getLogger(__name__)

RETENTION = timedelta(days=30)
# Temporal lists a worker for five minutes after it has gone. A live one polls every minute.
POLL_SECONDS = 90


def runtime(metrics_address: str | None) -> Runtime:
    """Sends the SDK's logs through ours and, given an address, serves its metrics there."""
    forwarded = LogForwardingConfig(logger=logging.getLogger("temporalio.core"))
    telemetry = TelemetryConfig(
        logging=LoggingConfig(filter=LoggingConfig.default.filter, forwarding=forwarded),
        metrics=PrometheusConfig(bind_address=metrics_address) if metrics_address else None,
    )
    try:
        return Runtime(telemetry=telemetry)
    except (ValueError, RuntimeError) as error:
        raise SetupError(f"cannot serve metrics at {metrics_address}: {error}") from None


async def connect(
    address: str | None = None,
    *,
    key: SecretStr | None = None,
    lazy: bool = False,
    runtime: Runtime | None = None,
) -> Client:
    """Without an address, Temporal's standard variables and profiles say where and how."""
    try:
        config = {"target_host": address} if address else ClientConfig.load_client_connect_config()
    except RuntimeError as error:
        raise SetupError(f"Temporal's settings cannot be read: {error}") from None
    if not config.get("target_host"):
        raise not_set("TEMPORAL_ADDRESS", "it looks like localhost:7233")
    try:
        return await Client.connect(
            **config, data_converter=data_converter(key), lazy=lazy, runtime=runtime
        )
    except (RuntimeError, ValueError) as error:
        raise SetupError(f"cannot reach Temporal at {config['target_host']}: {error}") from None


async def last_poll(client: Client, task_queue: str) -> int | None:
    """How many seconds ago a live worker polled for workflow tasks, or None if none does."""
    request = DescribeTaskQueueRequest(
        namespace=client.namespace,
        task_queue=TaskQueue(name=task_queue),
        task_queue_type=TaskQueueType.TASK_QUEUE_TYPE_WORKFLOW,
    )
    answer = await client.workflow_service.describe_task_queue(
        request, timeout=timedelta(seconds=5)
    )
    last = max((poller.last_access_time.ToSeconds() for poller in answer.pollers), default=0)
    silent = max(0, int(time()) - last)
    return silent if silent <= POLL_SECONDS else None


async def has_search_attributes(client: Client) -> bool:
    # Asked by way of a query, because Temporal Cloud keeps the operator service from applications.
    query = " AND ".join(f"{key.name} = ''" for key in SEARCH_ATTRIBUTES)
    try:
        await client.count_workflows(query, rpc_timeout=timedelta(seconds=5))
    except RPCError as error:
        if error.status in {RPCStatusCode.INVALID_ARGUMENT, RPCStatusCode.PERMISSION_DENIED}:
            return False
        raise
    return True


async def prepare_namespace(client: Client) -> bool:
    """Create the namespace and our search attributes. False if the attributes were refused."""
    await ensure_namespace(client)
    for _ in range(60):
        try:
            if await has_search_attributes(client):
                return True
            for key in SEARCH_ATTRIBUTES:
                await _add_attribute(client, key.name)
        except RPCError as error:
            # A new namespace takes some seconds to reach every part of the server.
            if error.status not in {RPCStatusCode.NOT_FOUND, RPCStatusCode.UNAVAILABLE}:
                return False
        await asyncio.sleep(0.5)
    return False


async def ensure_namespace(client: Client) -> None:
    service, name = client.workflow_service, client.namespace
    try:
        await service.describe_namespace(DescribeNamespaceRequest(namespace=name), retry=True)
        return
    except RPCError as error:
        if error.status != RPCStatusCode.NOT_FOUND:
            raise SetupError(f"cannot use Temporal's namespace {name}: {error}") from None
    request = RegisterNamespaceRequest(namespace=name)
    request.workflow_execution_retention_period.FromTimedelta(RETENTION)
    try:
        await service.register_namespace(request)
    except RPCError as refusal:
        if refusal.status != RPCStatusCode.ALREADY_EXISTS:
            raise SetupError(f"cannot create Temporal's namespace {name}: {refusal}") from None


async def _add_attribute(client: Client, name: str) -> None:
    request = AddSearchAttributesRequest(
        namespace=client.namespace,
        search_attributes={name: IndexedValueType.INDEXED_VALUE_TYPE_KEYWORD},
    )
    try:
        await client.operator_service.add_search_attributes(request)
    except RPCError as error:
        if error.status != RPCStatusCode.ALREADY_EXISTS:
            raise


class SearchAttributeWatch:
    """Knows whether the namespace has our attributes, which can come and go while we run."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.present = False

    async def refresh(self) -> None:
        with suppress(RPCError):
            self.present = await has_search_attributes(self._client)

    async def run(self) -> None:
        if not self.present:
            log.warning("Episodes run without search attributes; `dunning migrate` adds them")
        while True:
            await asyncio.sleep(30)
            await self.refresh()
