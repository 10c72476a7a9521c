"""Putting the whole service on hold.

A hold is one row. A subscription is told of it, by an input, only when it next tries to act: the
ledger refuses that step. So a hold takes effect at once, however many episodes are asleep.
"""

from dunning.rules.inputs import Hold, Release
from dunning.schemas import HoldStatus
from dunning.store.database import Connection, Database
from dunning.store.inbox import SIGNAL_WITHIN
from dunning.store.intake import Intake

_RELEASE_SECONDS = 600


async def status(database: Database) -> HoldStatus:
    async with database.connection() as db:
        row = await db.fetchrow("SELECT since, actor, reason FROM holds WHERE released_at IS NULL")
    return HoldStatus(on_hold=row is not None, **dict(row or {}))


async def hold(intake: Intake) -> None:
    if not await intake.db.fetchval(
        "INSERT INTO holds (actor, reason) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING true",
        intake.origin.actor,
        intake.origin.reason,
    ):
        intake.repeat("the service is already on hold")


async def release(intake: Intake) -> None:
    """Tell each subscription that was held. The relay signals them, a few at a time."""
    db, origin = intake.db, intake.origin
    if not await db.fetchval(
        "UPDATE holds SET released_at = dunning_now(), released_by = $1 WHERE released_at IS NULL"
        " RETURNING true",
        origin.actor,
    ):
        intake.repeat("the service is not on hold")
        return
    await db.execute(
        """
        WITH released AS (
            UPDATE subscriptions SET
                held = false, pending_inputs = pending_inputs + 1,
                check_at = dunning_now(), checks = 0
            WHERE id = ANY (ARRAY(
                SELECT id FROM subscriptions WHERE held ORDER BY id FOR NO KEY UPDATE))
            RETURNING id
        )
        INSERT INTO inputs (subscription_id, command, actor, reason)
        SELECT id, $1, $2, $3 FROM released
        """,
        Release().model_dump_json(),
        origin.actor,
        origin.reason,
        timeout=_RELEASE_SECONDS,
    )


async def tell(db: Connection, subscription_id: str) -> bool:
    """Put the hold in a subscription's inbox, once. Returns whether there still is one."""
    # The shared lock makes a release wait, so that it finds every subscription that was told.
    held: bool = await db.fetchval(
        """
        WITH hold AS MATERIALIZED (
            SELECT actor, reason FROM holds WHERE released_at IS NULL FOR SHARE
        ), marked AS (
            UPDATE subscriptions SET
                held = true, pending_inputs = pending_inputs + 1,
                check_at = least(check_at, dunning_now() + $3)
            WHERE id = $1 AND EXISTS (SELECT FROM hold)
                -- A worker of 0.2.0 writes the state back without the hold.
                AND (NOT held OR pending_inputs = 0 AND NOT state @> '{"on_hold": true}')
            RETURNING id
        ), told AS (
            INSERT INTO inputs (subscription_id, command, actor, reason)
            SELECT id, $2, actor, reason FROM marked, hold
        )
        SELECT EXISTS (SELECT FROM hold)
        """,
        subscription_id,
        Hold().model_dump_json(),
        SIGNAL_WITHIN,
    )
    return held
