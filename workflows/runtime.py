"""What a workflow's steps need of whatever runs them: Temporal, or the test clock."""

import asyncio
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, Protocol, TypeVar

from temporalio import workflow
from temporalio.common import RetryPolicy
from temporalio.exceptions import CancelledError, FailureError

from workflows.external import UNTIL_WE_ARE_BACK, start_external

T = TypeVar("T")


class Runtime(Protocol):
    @property
    def run_id(self) -> str: ...

    def now(self) -> datetime: ...

    def patched(self, change: str) -> bool:
        """False only in the replay of a history from before that change."""

    async def wait_condition(self, condition: Callable[[], bool]) -> None: ...

    def start_timer(self, at: datetime, summary: str) -> asyncio.Future[None]: ...

    def start_external(
        self, name: str, argument: object, queue: str, *, summary: str, **options: Any
    ) -> asyncio.Future[Any]:
        """Start an activity that calls an outside party. It is retried until that answers."""

    async def execute(self, name: str, argument: object, result: type[T] | None, summary: str) -> T:
        """Run an activity that needs only Postgres. It is retried until Postgres answers."""

    async def try_locally(
        self, name: str, argument: object, result: type[T], summary: str
    ) -> T | None:
        """Run such an activity without queueing it. None if it fails."""


class TemporalRuntime:
    @property
    def run_id(self) -> str:
        return workflow.info().run_id

    def now(self) -> datetime:
        return workflow.now()

    def patched(self, change: str) -> bool:
        return workflow.patched(change)

    async def wait_condition(self, condition: Callable[[], bool]) -> None:
        await workflow.wait_condition(condition)

    def start_timer(self, at: datetime, summary: str) -> asyncio.Future[None]:
        seconds = max((at - workflow.now()).total_seconds(), 0.001)
        return asyncio.create_task(workflow.sleep(seconds, summary=summary))

    def start_external(
        self, name: str, argument: object, queue: str, *, summary: str, **options: Any
    ) -> asyncio.Future[Any]:
        return start_external(name, argument, queue, summary=summary, **options)

    async def execute(self, name: str, argument: object, result: type[T] | None, summary: str) -> T:
        answer: T = await workflow.execute_activity(
            name,
            argument,
            result_type=result,
            start_to_close_timeout=timedelta(seconds=45),
            retry_policy=UNTIL_WE_ARE_BACK,
            summary=summary,
        )
        return answer

    async def try_locally(
        self, name: str, argument: object, result: type[T], summary: str
    ) -> T | None:
        try:
            answer: T = await workflow.execute_local_activity(
                name,
                argument,
                result_type=result,
                start_to_close_timeout=timedelta(seconds=15),
                retry_policy=RetryPolicy(
                    initial_interval=timedelta(seconds=0.2), maximum_attempts=3
                ),
                summary=summary,
            )
        except CancelledError:
            raise asyncio.CancelledError from None
        except FailureError as error:
            if isinstance(error.cause, CancelledError):
                raise asyncio.CancelledError from None
            return None
        return answer
