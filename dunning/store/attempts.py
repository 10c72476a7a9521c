"""Finding attempts."""

from dunning.rules.inputs import Answer
from dunning.schemas import Charge
from dunning.store.database import Connection, Database

CHARGE = """
id AS attempt_id, invoice_id, subscription_id, customer_id, amount, currency,
method_id AS payment_method_id, reference, trigger = 'authentication' AS on_session
"""


async def find(database: Database, attempt_id: str) -> tuple[Charge, Answer | None] | None:
    async with database.connection() as db:
        row = await db.fetchrow(
            f"SELECT {CHARGE}, answer, acknowledged, dunning_now() - first_sent_at AS age"  # noqa: S608
            " FROM attempts WHERE id = $1",
            attempt_id,
        )
    return (Charge(**row), stored_answer(row["answer"])) if row else None


def stored_answer(stored: str | None) -> Answer | None:
    return Answer.model_validate_json(stored) if stored else None


async def before(database: Database, charge: Charge) -> Charge | None:
    """The invoice's latest other attempt that has a reference, unless it succeeded."""
    async with database.connection() as db:
        row = await db.fetchrow(
            f"SELECT {CHARGE}, status FROM attempts"  # noqa: S608 - a constant
            " WHERE invoice_id = $1 AND id <> $2 AND reference IS NOT NULL"
            # On the test clock, several can have been sent in one instant.
            " ORDER BY first_sent_at DESC NULLS LAST, (SELECT min(id) FROM timeline AS t"
            " WHERE (t.subscription_id, t.attempt_id) = (attempts.subscription_id, attempts.id))"
            " DESC LIMIT 1",
            charge.invoice_id,
            charge.attempt_id,
        )
    return Charge(**row) if row and row["status"] != "succeeded" else None


async def answered_lately(database: Database) -> str | None:
    """An attempt that the gateway answered so lately that it must still know it."""
    async with database.connection() as db:
        found: str | None = await db.fetchval(
            """
            SELECT id FROM attempts
            WHERE status IN ('succeeded', 'declined')
                AND last_sent_at > dunning_now() - interval '12 hours'
            ORDER BY last_sent_at DESC LIMIT 1
            """
        )
    return found


async def sent_for(db: Connection, invoice_id: str, *, but: str | None) -> str | None:
    """The attempt of ours that may be what paid an invoice."""
    found: str | None = await db.fetchval(
        """
        SELECT id FROM attempts WHERE invoice_id = $1 AND status IN ('open', 'succeeded')
            AND first_sent_at IS NOT NULL AND id IS DISTINCT FROM $2
        """,
        invoice_id,
        but,
    )
    return found
