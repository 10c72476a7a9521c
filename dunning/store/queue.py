"""What waits for a person."""

from dunning.errors import ConflictError, NotFoundError
from dunning.rules.notices import UNDELIVERED_FLAGS
from dunning.schemas import Queue, QueueItem
from dunning.store import snapshots
from dunning.store.database import Database
from dunning.store.intake import Intake

_UNREACHED = tuple(UNDELIVERED_FLAGS.values())
# A flag waits until a person resolves it, or until its cause has gone.
WAITING_FLAGS = f"""
SELECT * FROM timeline AS t WHERE kind = 'flag' AND resolved_at IS NULL
    AND (value <> 'unknown_attempt' OR EXISTS (
        SELECT FROM attempts WHERE id = t.attempt_id AND status = 'open'))
    AND NOT EXISTS (
        SELECT FROM timeline WHERE subscription_id = t.subscription_id AND id > t.id
            AND kind = 'cleared' AND value = t.value AND invoice_id = t.invoice_id)
    AND (value NOT IN {_UNREACHED} OR NOT EXISTS (
        SELECT FROM timeline WHERE subscription_id = t.subscription_id AND id > t.id
            AND (kind, value) IN (('mail', 'sent'), ('status', 'active'), ('lever', 'erase'))))
"""  # noqa: S608 - constants
_OPEN_REFUND = """
SELECT id FROM dunning_refunds
WHERE invoice_id = flags.invoice_id AND status = 'open' AND flags.id IN (flag_id, late_flag_id)
"""
ITEMS = f"""
SELECT 'review' AS kind, e.subscription_id, line.at, line.why, e.currency,
       owed - collected - forgiven AS amount, NULL::bigint AS flag_id,
       NULL AS invoice_id, NULL AS attempt_id, NULL AS event_id, line.id AS line,
       NULL AS refund_id
FROM episodes AS e, LATERAL (
    SELECT id, at, why FROM timeline WHERE subscription_id = e.subscription_id AND kind = 'review'
    ORDER BY id DESC LIMIT 1) AS line
WHERE outcome = 'review'
UNION ALL
SELECT value, subscription_id, at, why, currency, amount, id, invoice_id, attempt_id, event_id, id,
       CASE WHEN value IN ('refund', 'unknown_refund') THEN ({_OPEN_REFUND}) END
FROM ({WAITING_FLAGS}) AS flags
"""  # noqa: S608 - a constant


async def waiting(database: Database, limit: int) -> Queue:
    async with database.connection() as db:
        # An import without addresses makes thousands of flags, which must not bury a refund.
        rows = await db.fetch(
            f"SELECT * FROM ({ITEMS}) AS items"  # noqa: S608 - constants
            f" ORDER BY flag_id IS NOT NULL, kind IN {_UNREACHED}, at, line LIMIT $1",
            limit + 1,
        )
    return Queue(data=[QueueItem(**row) for row in rows[:limit]], has_more=len(rows) > limit)


async def resolve(intake: Intake, flag_id: int) -> None:
    of_flag = "FROM timeline AS flags WHERE id = $1 AND kind = 'flag'"
    if owner := await intake.db.fetchval(f"SELECT subscription_id {of_flag}", flag_id):
        # Or one operator could refund it by hand while another has the service do it.
        await snapshots.lock(intake.db, owner)
    else:
        raise NotFoundError(f"there is no flag {flag_id}")
    if refund_id := await intake.db.fetchval(f"SELECT ({_OPEN_REFUND}) {of_flag}", flag_id):
        raise ConflictError(f"the refund {refund_id} is under way, and resolves the flag itself")
    resolved = await intake.db.fetchval(
        """
        WITH flag AS (
            UPDATE timeline SET resolved_at = dunning_now()
            WHERE id = $1 AND kind = 'flag' AND resolved_at IS NULL RETURNING *
        )
        INSERT INTO timeline (subscription_id, at, kind, value, why, invoice_id, actor, reason)
        SELECT subscription_id, dunning_now(), 'resolved', value, 'Dealt with: ' || why,
            invoice_id, $2, $3
        FROM flag RETURNING subscription_id
        """,
        flag_id,
        intake.origin.actor,
        intake.origin.reason,
    )
    if resolved:
        intake.touched.append(resolved)
    else:
        intake.duplicate = True


async def close_cleared_flags(database: Database) -> None:
    """So that reading the queue does not get slower with every flag that there has ever been."""
    async with database.connection() as db:
        await db.execute(
            "UPDATE timeline AS old SET resolved_at = dunning_now()"  # noqa: S608 - a constant
            " WHERE kind = 'flag' AND resolved_at IS NULL AND value <> 'unknown_attempt'"
            f" AND NOT EXISTS (SELECT FROM ({WAITING_FLAGS}) AS flags WHERE id = old.id)",
            timeout=600,
        )
