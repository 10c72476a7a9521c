"""The charge activity's side of an attempt: the last check before sending, and the answer."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from dunning.clock import Clock
from dunning.errors import ConflictError
from dunning.rules import limits
from dunning.rules.attempts import why_unwanted
from dunning.rules.inputs import Answer
from dunning.schemas import Charge
from dunning.store import snapshots
from dunning.store.attempts import CHARGE, stored_answer
from dunning.store.database import Connection, Database

_READINGS = 10


@dataclass(frozen=True)
class Claim:
    charge: Charge
    answer: Answer | None
    # False while another worker may still be talking to the gateway about it.
    held: bool


@dataclass(frozen=True)
class Unwanted:
    why: str
    # It will not be wanted again by itself, and no person has been told of it.
    needs_flag: bool = False


async def claim(
    db: Connection, attempt_id: str, lease: timedelta, *, resumed: bool = False
) -> Claim | None:
    """None if the database has lost it.

    One that is `resumed` counts as sent, since a failover can lose the record of a send.
    """
    row = await db.fetchrow(
        f"""
        WITH leased AS (
            UPDATE attempts SET
                leased_until = now() + $2,
                first_sent_at = coalesce(first_sent_at, CASE WHEN $3 THEN dunning_now() END),
                last_sent_at = coalesce(last_sent_at, CASE WHEN $3 THEN dunning_now() END)
            WHERE id = $1 AND answer IS NULL AND coalesce(leased_until < now(), true)
            RETURNING dunning_now() - first_sent_at AS age, acknowledged
        )
        SELECT {CHARGE}, answer,
               (SELECT age FROM leased),
               EXISTS (SELECT FROM leased WHERE acknowledged) AS acknowledged,
               EXISTS (SELECT FROM leased) AS held
        FROM attempts WHERE id = $1
        """,  # noqa: S608 - a constant
        attempt_id,
        lease,
        resumed,
    )
    if row is None:
        return None
    return Claim(Charge(**row), stored_answer(row["answer"]), row["held"])


async def clear_to_send(
    db: Connection, clock: Clock, charge: Charge, lease: timedelta, *, just_sent: bool
) -> Unwanted | None:
    """Mark the attempt as sent, or say why it must not be. Every accepted input counts."""
    for _ in range(_READINGS):
        snapshot = await snapshots.read_existing(db, charge.subscription_id)
        now = clock.now()
        state = snapshot.informed(now)
        if reason := why_unwanted(state, charge.attempt_id, now, just_sent=just_sent):
            return Unwanted(
                reason, bool(state.attempt and not (state.attempt.flagged or state.halted))
            )
        # Only if nothing has come since the reading. And a worker that stalled past its lease finds
        # here that another has closed the attempt.
        if await db.fetchval(
            f"""
            UPDATE attempts SET
                first_sent_at = coalesce(first_sent_at, dunning_now()),
                last_sent_at = dunning_now(), leased_until = now() + $2
            WHERE id = $1 AND answer IS NULL AND NOT {snapshots.ON_HOLD} AND EXISTS (
                SELECT FROM subscriptions
                WHERE id = attempts.subscription_id AND version = $3 AND pending_inputs = $4)
            RETURNING true
            """,  # noqa: S608 - a constant
            charge.attempt_id,
            lease,
            snapshot.version,
            len(snapshot.inputs),
        ):
            return None
    return Unwanted("the attempt is closed, or inputs kept overtaking it")


async def keep_reference(database: Database, attempt_id: str, reference: str) -> str | None:
    """The processor's id of the attempt: this, unless it has one. None if it has been closed."""
    async with database.connection() as db:
        kept: str | None = await db.fetchval(
            "UPDATE attempts SET reference = coalesce(reference, $2)"
            " WHERE id = $1 AND answer IS NULL RETURNING reference",
            attempt_id,
            reference,
        )
    return kept


async def leave_open(database: Database, attempt_id: str, settle: timedelta) -> bool:
    """Give up the lease. True if its last send is too old to be still on its way."""
    async with database.connection() as db:
        old = await db.fetchval(
            "UPDATE attempts SET leased_until = NULL WHERE id = $1"
            " RETURNING last_sent_at <= dunning_now() - $2::interval",
            attempt_id,
            settle,
        )
    return bool(old)


async def close_by_hand(
    db: Connection, answer: Answer, lease: timedelta, settle: timedelta
) -> datetime | None:
    """Store a person's answer, or return until when a send may still be under way.

    A worker that is only looking the attempt up finds it closed before it can send it again.
    """
    row = await db.fetchrow(
        """
        SELECT answer IS NOT NULL AS answered, dunning_now() AS now, last_sent_at + greatest(
            $3::interval, CASE WHEN leased_until > now() THEN $2::interval END) AS until
        FROM attempts WHERE id = $1 FOR NO KEY UPDATE
        """,
        answer.attempt_id,
        lease,
        settle,
    )
    assert row is not None
    if row["answered"]:
        raise ConflictError("the gateway has answered just now; look at the subscription again")
    until: datetime | None = row["until"]
    if until and until > row["now"]:
        return until
    await db.execute(
        """
        WITH unused AS (DELETE FROM method_tries USING attempts WHERE attempts.id = $1 AND $3
            AND source = $1 AND method_tries.method_id = attempts.method_id)
        UPDATE attempts SET answer = $2 WHERE id = $1
        """,
        answer.attempt_id,
        answer.model_dump_json(),
        answer.status == "withdrawn",
    )
    return None


async def take_allowance(
    database: Database, charge: Charge, *, per_customer: bool
) -> datetime | None:
    """Count the attempt against its method, or return when the method may next be tried."""
    if charge.payment_method_id is None:
        return None
    async with database.connection() as db:
        row = await db.fetchrow(
            "SELECT * FROM count_try($1, $2, $3, $4)",
            charge.payment_method_id,
            charge.attempt_id,
            charge.customer_id if per_customer else None,
            limits.PER_METHOD[0],
        )
    assert row is not None
    bounds = (limits.free_at(row["tries"][::-1], limits.PER_METHOD), row["wait_until"])
    return max((at for at in bounds if at and at > row["started_at"]), default=None)


async def withdraw(database: Database, answer: Answer, settle: timedelta) -> Answer | None:
    """Close the attempt unsent, unless it was sent so lately that it may still arrive."""
    async with database.connection() as db:
        stored = await db.fetchval(
            """
            UPDATE attempts SET leased_until = NULL, answer = coalesce(answer, CASE
                WHEN last_sent_at IS NULL OR last_sent_at <= dunning_now() - $3::interval
                THEN $2::jsonb END)
            WHERE id = $1 RETURNING answer
            """,
            answer.attempt_id,
            answer.model_dump_json(),
            settle,
        )
        if stored:
            await db.execute(
                "DELETE FROM method_tries USING attempts WHERE attempts.id = $1 AND source = $1"
                " AND method_tries.method_id = attempts.method_id AND answer->>'status' = $2",
                answer.attempt_id,
                answer.status,
            )
    return stored_answer(stored)


async def keep_answer(
    db: Connection, answer: Answer, action_url: str | None, reference: str | None
) -> Answer | None:
    """Give up the lease, and keep the answer if it is the first final one. Returns that one."""
    final = answer.status in {"succeeded", "declined"}
    row = await db.fetchrow(
        """
        WITH paid_renewal AS (
            DELETE FROM method_tries USING attempts
            WHERE $4 AND attempts.id = $1 AND trigger = 'renewal'
                AND method_tries.method_id = attempts.method_id AND source = $1
        )
        UPDATE attempts SET
            leased_until = NULL, answer = coalesce(answer, $2),
            acknowledged = acknowledged OR $3, reference = coalesce($5, reference)
        WHERE id = $1 RETURNING invoice_id, answer
        """,
        answer.attempt_id,
        answer.model_dump_json() if final else None,
        answer.status == "pending",
        answer.status == "succeeded",
        reference,
    )
    if wait := limits.WAITS.get(answer.advice_code or ""):
        await db.execute(
            "UPDATE method_tries SET wait_until = at + $2 FROM attempts WHERE attempts.id = $1"
            " AND source = $1 AND method_tries.method_id = attempts.method_id",
            answer.attempt_id,
            wait,
        )
    if row and action_url:
        await db.execute(
            "UPDATE invoices SET action_url = $2 WHERE id = $1", row["invoice_id"], action_url
        )
    return stored_answer(row["answer"]) if row else None
