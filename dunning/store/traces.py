"""Carrying a trace from one process to the next.

A signal holds no input and may be sent again by the relay, so the trace goes with the work itself,
in the ledger. Workflows know nothing of it, and their histories are the same with it or without.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Literal

from dunning import tracing
from dunning.rules.step import Step
from dunning.store.database import Database

# Work that begins later than this after its cause starts a trace of its own, with a link back.
# Tracing systems decide what to keep of a trace within minutes, and many cut a long one off.
_LATELY = "dunning_now() - interval '10 minutes'"
_OF_A_SUBSCRIPTION = f"""
    SELECT id, traceparent, first_traceparent, updated_at > {_LATELY} FROM subscriptions
"""  # noqa: S608 - a constant
_CAUSES = {
    "subscription": f"{_OF_A_SUBSCRIPTION} WHERE id = $1",
    "attempt": f"{_OF_A_SUBSCRIPTION} WHERE id = "  # noqa: S608
    "(SELECT subscription_id FROM attempts WHERE id = $1)",
    "refund": f"SELECT subscription_id, traceparent, traceparent, asked_at > {_LATELY}"  # noqa: S608
    " FROM dunning_refunds WHERE id = $1",
    "stripe_event": f"SELECT NULL, traceparent, traceparent, received_at > {_LATELY}"  # noqa: S608
    " FROM stripe_events WHERE id = $1",
}


@asynccontextmanager
async def activity(
    database: Database,
    name: str,
    about: Literal["subscription", "attempt", "refund", "stripe_event"],
    id_: str,
) -> AsyncIterator[None]:
    if not tracing.is_on():
        yield
        return
    async with database.connection() as db:
        subscription_id, cause, first, lately = await db.fetchrow(_CAUSES[about], id_) or [None] * 4
    ids = {"dunning.subscription_id": subscription_id, f"dunning.{about}_id": id_}
    parent = tracing.under(cause if lately else None)
    with tracing.span(f"activity {name}", ids, parent=parent, links=[first]):
        yield


@asynccontextmanager
async def workflow_step(database: Database, step: Step) -> AsyncIterator[None]:
    """It follows from an input, or from the answer to a charge. A timer starts a new trace."""
    if not tracing.is_on():
        yield
        return
    async with database.connection() as db:
        inputs, charge, first = await db.fetchrow(
            f"""
            SELECT ARRAY(
                    SELECT traceparent FROM inputs WHERE id = ANY ($2) AND traceparent IS NOT NULL
                    ORDER BY id DESC),
                CASE WHEN state->'attempt' <> 'null' AND updated_at > {_LATELY}
                    THEN traceparent END,
                first_traceparent
            FROM subscriptions WHERE id = $1
            """,  # noqa: S608 - a constant
            step.state.id,
            step.input_ids,
        ) or ([], None, None)
    about = {
        "dunning.subscription_id": step.state.id,
        "dunning.status": step.state.status,
        "dunning.events": " ".join(e.value or "" for e in step.entries if e.kind == "event"),
    }
    parent = tracing.under(next(iter(inputs), charge))
    links = dict.fromkeys([*inputs, charge, None if step.opens_an_episode else first])
    with tracing.span("workflow step", about, parent=parent, links=links):
        yield
