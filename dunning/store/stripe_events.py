"""Stripe's events between their arrival and their being dealt with."""

from datetime import datetime
from typing import Literal

from dunning import tracing
from dunning.rules.fields import Frozen, Id
from dunning.store.database import Connection, Database


class EventRef(Frozen):
    """Where to look, as an event says. What happened is read from the objects themselves."""

    event_id: Id
    kind: Literal[
        "failure",
        "invoice",
        "subscription",
        "customer",
        "default_card",
        "card_details",
        "card_reissued",
        "dispute",
        "refund",
        "payment",
        "setup",
    ]
    # A dispute names no customer, and its object is the payment intent. A refund's is our own id.
    customer_id: Id | None
    object_id: Id
    at: datetime


async def store(database: Database, event: EventRef) -> bool:
    """False for a repeat, and for an event of a customer who has never had a failure."""
    async with database.connection() as db:
        # A failure is stored before its objects are read, so whatever is passed over here is
        # already in those objects. Only the time of a change of default card is not.
        stored = await db.fetchval(
            """
            INSERT INTO stripe_events (id, customer_id, news, check_at, traceparent)
            SELECT $1, $2, $3, dunning_now() + interval '10 seconds', $5
            WHERE $4 OR EXISTS (SELECT FROM customers WHERE id = $2) OR EXISTS (
                SELECT FROM stripe_events WHERE customer_id = $2 AND news->>'kind' = 'failure')
            ON CONFLICT DO NOTHING RETURNING true
            """,
            event.event_id,
            event.customer_id or "",
            event.model_dump_json(),
            event.kind in {"failure", "default_card", "dispute", "refund"},
            tracing.traceparent(),
        )
    return bool(stored)


async def waiting(database: Database, event_id: str) -> EventRef | None:
    async with database.connection() as db:
        text = await db.fetchval(
            "SELECT news FROM stripe_events WHERE id = $1 AND check_at IS NOT NULL", event_id
        )
    return EventRef.model_validate_json(text) if text else None


async def finish(database: Database, event_id: str) -> None:
    async with database.connection() as db:
        await db.execute(
            "UPDATE stripe_events SET check_at = NULL, read_at = dunning_now() WHERE id = $1",
            event_id,
        )


async def claim_overdue(database: Database, limit: int) -> list[str]:
    async with database.connection() as db:
        rows = await db.fetch(
            """
            UPDATE stripe_events
            SET check_at = dunning_now()
                + least((dunning_now() - received_at) / 2, interval '5 minutes')
            WHERE id = ANY (ARRAY(
                SELECT id FROM stripe_events WHERE check_at <= dunning_now()
                ORDER BY check_at LIMIT $1 FOR UPDATE SKIP LOCKED))
            RETURNING id
            """,
            limit,
        )
    return [row["id"] for row in rows]


async def default_card_changed(db: Connection, customer_id: str, since: datetime) -> bool:
    changed: bool = await db.fetchval(
        """
        SELECT EXISTS (
            SELECT FROM stripe_events WHERE customer_id = $1 AND news->>'kind' = 'default_card'
                AND (news->>'at')::timestamptz >= $2)
        """,
        customer_id,
        since,
    )
    return changed


async def connect(database: Database) -> None:
    async with database.connection() as db:
        await db.execute("INSERT INTO stripe_connection DEFAULT VALUES ON CONFLICT DO NOTHING")


async def connected_since(database: Database) -> datetime:
    """When a worker first ran with Stripe; now, if none has."""
    async with database.connection() as db:
        since: datetime = await db.fetchval(
            "SELECT coalesce(min(since), dunning_now()) FROM stripe_connection"
        )
    return since
