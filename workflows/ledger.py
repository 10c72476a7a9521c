"""The workflow's calls to the ledger: local activities, one at a time."""

import asyncio
from datetime import timedelta

from temporalio import workflow
from temporalio.common import RetryPolicy
from temporalio.exceptions import CancelledError, FailureError

from activities.ledger import Load, Recorded
from dunning.store.ledger import Proposal


async def load(request: Load) -> Recorded:
    return await _locally("ReadLedger", request, "Read the ledger") or await _when_back(request)


async def commit(proposal: Proposal, label: str) -> Recorded:
    # After an outage the step is not sent again: it is worked out afresh, from that time.
    fallback = Load(subscription_id=proposal.step.state.id)
    return await _locally("WriteLedger", proposal, label) or await _when_back(fallback)


async def _locally(name: str, argument: object, label: str) -> Recorded | None:
    try:
        recorded: Recorded = await workflow.execute_local_activity(
            name,
            argument,
            result_type=Recorded,
            start_to_close_timeout=timedelta(seconds=15),
            retry_policy=RetryPolicy(initial_interval=timedelta(seconds=0.2), maximum_attempts=3),
            summary=label,
        )
    except CancelledError:
        raise asyncio.CancelledError from None
    except FailureError as error:
        if isinstance(error.cause, CancelledError):
            raise asyncio.CancelledError from None
        return None
    return recorded


async def _when_back(request: Load) -> Recorded:
    """Waits out an outage in a regular activity, whose retries add nothing to history."""
    recorded: Recorded = await workflow.execute_activity(
        "ReadLedger",
        request,
        result_type=Recorded,
        start_to_close_timeout=timedelta(seconds=45),
        retry_policy=RetryPolicy(backoff_coefficient=1.5, maximum_interval=timedelta(seconds=30)),
        summary="Wait for the ledger",
    )
    return recorded
