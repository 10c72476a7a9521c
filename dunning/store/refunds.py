"""A refund on its way: the last check before sending, the wait, and the answer."""

from datetime import datetime, timedelta

from dunning.rules.answers import PATIENCE
from dunning.rules.fields import Frozen
from dunning.rules.inputs import InvoiceRefunded
from dunning.rules.money import money
from dunning.rules.refunds import refundable
from dunning.rules.times import spell
from dunning.schemas import Refund, RefundResult
from dunning.store import snapshots
from dunning.store.database import Connection, Database
from dunning.store.intake import Intake


class Standing(Frozen):
    refund: Refund
    status: str
    acknowledged: bool
    # How long ago it was last sent, if it has been.
    idle: timedelta | None
    last_sent_at: datetime | None


async def find(db: Connection, refund_id: str) -> Standing | None:
    row = await db.fetchrow(
        """
        SELECT r.id AS refund_id, attempt_id, a.reference, r.invoice_id, r.subscription_id,
            coalesce(a.customer_id, s.customer_id) AS customer_id, r.amount, r.currency, r.status,
            r.acknowledged, dunning_now() - r.last_sent_at AS idle, r.last_sent_at
        FROM dunning_refunds AS r JOIN subscriptions AS s ON s.id = r.subscription_id
        LEFT JOIN attempts AS a ON a.id = attempt_id WHERE r.id = $1
        """,
        refund_id,
    )
    return Standing(refund=Refund(**row), **row) if row else None


async def lease(db: Connection, refund_id: str, duration: timedelta) -> bool:
    """False while another worker may still be talking to the gateway about it."""
    return bool(
        await db.fetchval(
            "UPDATE dunning_refunds SET leased_until = now() + $2"
            " WHERE id = $1 AND coalesce(leased_until < now(), true) RETURNING true",
            refund_id,
            duration,
        )
    )


async def is_wanted(database: Database, refund: Refund) -> bool | None:
    """Whether the money is still there and not owed. None during a hold."""
    state = await snapshots.informed(database, refund.subscription_id, refund.invoice_id)
    invoice = state.invoice(refund.invoice_id)
    if state.on_hold:
        return None
    return invoice is not None and refundable(state, invoice, refund.attempt_id) >= refund.amount


async def mark_sent(database: Database, standing: Standing, duration: timedelta) -> bool:
    """False if it has been closed or sent since it was looked up, as by a worker that stalled."""
    async with database.connection() as db:
        marked = await db.fetchval(
            "UPDATE dunning_refunds SET last_sent_at = dunning_now(), leased_until = now() + $2"
            " WHERE id = $1 AND status = 'open' AND last_sent_at IS NOT DISTINCT FROM $3"
            " RETURNING true",
            standing.refund.refund_id,
            duration,
            standing.last_sent_at,
        )
    return bool(marked)


async def wait(database: Database, refund_id: str, detail: str, *, pending: bool) -> None:
    """Give up the lease, and tell a person once if it has been open for too long."""
    async with database.transaction() as db:
        row = await db.fetchrow(
            "UPDATE dunning_refunds SET leased_until = NULL, acknowledged = acknowledged OR $2"
            " WHERE id = $1 AND status = 'open' RETURNING *",
            refund_id,
            pending,
        )
        if row is None or row["late_flag_id"]:
            return
        patience = PATIENCE["pending" if row["acknowledged"] else "unknown"]
        if row["asked_at"] + patience > database.clock.now():
            return
        why = f"The gateway has not settled the refund {refund_id} in {spell(patience)}"
        await db.execute(
            """
            WITH flag AS (
                INSERT INTO timeline
                    (subscription_id, at, kind, value, why, invoice_id, amount, currency)
                SELECT subscription_id, dunning_now(), 'flag', 'unknown_refund', $2,
                    invoice_id, amount, currency
                FROM dunning_refunds WHERE id = $1 RETURNING id)
            UPDATE dunning_refunds SET late_flag_id = (SELECT id FROM flag) WHERE id = $1
            """,
            refund_id,
            f"{why}: {detail}." if detail else f"{why}.",
        )


async def close(
    intake: Intake, standing: Standing, result: RefundResult, detail: str, reference: str | None
) -> bool:
    """False if it no longer stands as it did. One that had succeeded can still fail."""
    db, refund = intake.db, standing.refund
    await snapshots.lock(db, refund.subscription_id)
    closed = await db.fetchval(
        """
        WITH closed AS (
            UPDATE dunning_refunds SET status = $2, reference = coalesce($5, reference),
                leased_until = NULL, check_at = NULL
            WHERE id = $1 AND status = $3 AND status <> $2
                AND ($2 = 'succeeded' OR last_sent_at IS NOT DISTINCT FROM $4)
            RETURNING flag_id, late_flag_id
        ), resolved AS (
            UPDATE timeline SET resolved_at = dunning_now() FROM closed
            WHERE kind = 'flag' AND resolved_at IS NULL
                AND id IN (late_flag_id, CASE WHEN $2 = 'succeeded' THEN flag_id END))
        SELECT true FROM closed
        """,
        refund.refund_id,
        result,
        standing.status,
        standing.last_sent_at,
        reference,
    )
    if closed and "succeeded" in {result, standing.status}:
        made = InvoiceRefunded(**dict(refund), undone=result == "failed")
        await intake.report(refund.subscription_id, made)
    elif closed:
        await db.execute(
            """
            INSERT INTO timeline (subscription_id, at, kind, value, why, invoice_id, actor, reason)
            VALUES ($1, dunning_now(), 'refund', 'failed', $2, $3, $4, $5)
            """,
            refund.subscription_id,
            f"The refund of {money(refund.amount, refund.currency)} was not made: {detail}.",
            refund.invoice_id,
            intake.origin.actor,
            intake.origin.reason,
        )
    return bool(closed)


async def claim_overdue(database: Database, limit: int) -> list[str]:
    async with database.connection() as db:
        rows = await db.fetch(
            """
            UPDATE dunning_refunds SET check_at = dunning_now() + interval '5 seconds'
                + least((dunning_now() - asked_at) / 2, interval '1 hour')
            WHERE id = ANY (ARRAY(
                SELECT id FROM dunning_refunds WHERE check_at <= dunning_now()
                ORDER BY check_at LIMIT $1 FOR UPDATE SKIP LOCKED))
            RETURNING id
            """,
            limit,
        )
    return [row["id"] for row in rows]
