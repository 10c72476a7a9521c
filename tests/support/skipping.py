"""A Temporal server that skips time. That is experimental, so only this module touches it."""

from contextlib import asynccontextmanager, suppress

from temporalio.common import TimeSkippingConfig
from temporalio.service import RPCError
from temporalio.testing import FastForwardInterruptedError, TimeSkipper

from dunning.errors import SetupError
from dunning.rules.times import parse_duration
from tests.support.programs import lacking
from tests.support.servers import temporal_server
from workers.dev.temporal import find_temporal
from workers.temporal import connect


class Skipping:
    def __init__(self, skipper):
        self._skipper, self.client = skipper, skipper.client

    async def skip(self, service, duration):
        """Move the clock of the episode's workflow on, or as far as that lasts."""
        await service.settle()
        try:
            with suppress(FastForwardInterruptedError):
                await self._skipper.fast_forward(service.workflow, parse_duration(duration))
        except RPCError as error:
            if "already completed" not in error.message:
                raise


@asynccontextmanager
async def skipping_temporal(folder):
    try:
        program = find_temporal(least=(1, 32, 0))
    except SetupError:
        lacking("a `temporal` command with server 1.32 or later")
    flag = "--dynamic-config-value=frontend.WorkflowTimeSkippingEnabled=true"
    async with temporal_server(program, folder, flag) as address:
        config = TimeSkippingConfig(enabled=False)
        yield Skipping(TimeSkipper(await connect(address), config=config))
