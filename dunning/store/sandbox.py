"""The sandbox gateway's charges. Like a real processor's, they outlive our restarts."""

from datetime import timedelta

from dunning.schemas import Charge
from dunning.store.database import Database


async def was_charged(database: Database, invoice_id: str) -> bool:
    async with database.connection() as db:
        select = "SELECT true FROM sandbox_charges WHERE invoice_id = $1 LIMIT 1"
        return bool(await db.fetchval(select, invoice_id))


async def add(database: Database, charge: Charge, code: str | None, pending: timedelta) -> bool:
    """False if the attempt is already there."""
    async with database.connection() as db:
        first = await db.fetchval(
            """
            INSERT INTO sandbox_charges (attempt_id, invoice_id, amount, decline_code, settles_at)
            VALUES ($1, $2, $3, $4, dunning_now() + $5) ON CONFLICT DO NOTHING RETURNING true
            """,
            charge.attempt_id,
            charge.invoice_id,
            charge.amount,
            code,
            pending,
        )
    return bool(first)


async def find(database: Database, attempt_id: str) -> tuple[str | None, bool] | None:
    """The decline code, and whether it is still pending."""
    async with database.connection() as db:
        row = await db.fetchrow(
            "SELECT decline_code, settles_at > dunning_now() FROM sandbox_charges"
            " WHERE attempt_id = $1",
            attempt_id,
        )
    return (row[0], row[1]) if row else None
