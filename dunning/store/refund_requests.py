"""Judging an operator's request for a refund, and writing it down before anything is sent."""

from datetime import datetime
from hashlib import sha256

import asyncpg

from dunning import tracing
from dunning.errors import ConflictError, InvalidError, NotFoundError
from dunning.rules.money import money
from dunning.rules.refunds import refundable
from dunning.rules.state import Invoice
from dunning.schemas import Refund
from dunning.store import snapshots
from dunning.store.database import Connection
from dunning.store.intake import Intake

_BY_HAND = "refund it by hand, and resolve the flag"


async def _flag(db: Connection, flag_id: int) -> asyncpg.Record:
    flag = await db.fetchrow(
        """
        SELECT *, (SELECT status FROM dunning_refunds WHERE flag_id = $1 AND status <> 'failed')
        FROM timeline WHERE id = $1 AND kind = 'flag'
        """,
        flag_id,
    )
    if flag is None:
        raise NotFoundError(f"there is no flag {flag_id}")
    if flag["value"] != "refund":
        raise ConflictError(f"flag {flag_id} is not about money that was not owed")
    return flag


async def _charge_of(db: Connection, invoice: Invoice, named: str | None) -> asyncpg.Record | None:
    """The flagged charge. Where the flagged payment came another way, ours is what can go back."""
    paid_by = [each.attempt_id for each in reversed(invoice.payments) if each.amount]
    return await db.fetchrow(
        "SELECT id, reference, customer_id FROM attempts WHERE id = ANY ($1) AND invoice_id = $2"
        " ORDER BY array_position($1, id) LIMIT 1",
        [named] if named else paid_by,
        invoice.id,
    )


async def plan(
    db: Connection, flag_id: int, amount: int | None, now: datetime, *, billing: bool
) -> Refund | None:
    """None if the flag has its refund. With `billing`, the gateway finds an invoice's payment."""
    flag = await _flag(db, flag_id)
    if flag["status"]:
        return None
    if flag["resolved_at"]:
        raise ConflictError("the flag is resolved, so the money may have been refunded by hand")
    snapshot = await snapshots.read_existing(db, flag["subscription_id"], None, flag["invoice_id"])
    state = snapshot.informed(now)
    if state.on_hold:
        raise ConflictError("the service is on hold, and moves no money until it is released")
    invoice = state.invoice(flag["invoice_id"] or "")
    charge = await _charge_of(db, invoice, flag["attempt_id"]) if invoice else None
    if not (invoice and invoice.currency and (charge or billing)):
        raise ConflictError(f"the money did not come through the gateway; {_BY_HAND}")
    attempt_id = charge["id"] if charge else None
    earlier = await db.fetch("SELECT * FROM dunning_refunds WHERE invoice_id = $1", invoice.id)
    if any(each["flag_id"] == flag_id and each["status"] != "failed" for each in earlier):
        # Its twin was written after the flag was read, which a caller without the lock allows.
        return None
    under_way = sum(each["amount"] for each in earlier if each["status"] == "open")
    most = min(
        (flag["amount"] or invoice.surplus), refundable(state, invoice, attempt_id) - under_way
    )
    if most <= 0:
        raise ConflictError("the invoice no longer holds money that is not owed; resolve the flag")
    if amount is None and most != flag["amount"]:
        why = "less than was flagged can go back" if flag["amount"] else "the flag names none"
        raise InvalidError("amount", f"is needed, as {why}; {_up_to(most, invoice)}")
    if amount and amount > most:
        raise InvalidError("amount", f"is too much; {_up_to(most, invoice)}")
    # Not random: after a restore of the database, the same refund must have the same key.
    key = sha256(f"{state.seed}\0refund\0{invoice.id}\0{len(earlier)}".encode()).hexdigest()
    return Refund(
        refund_id=f"rf_{key[:32]}",
        attempt_id=attempt_id,
        reference=charge["reference"] if charge else None,
        invoice_id=invoice.id,
        subscription_id=state.id,
        customer_id=charge["customer_id"] if charge else state.customer_id,
        amount=amount or most,
        currency=invoice.currency,
    )


def _up_to(most: int, invoice: Invoice) -> str:
    return f"up to {money(most, invoice.currency)} can be refunded"


async def accept(intake: Intake, flag_id: int, amount: int | None, *, billing: bool) -> None:
    """The relay starts its workflow."""
    db = intake.db
    subscription_id = (await _flag(db, flag_id))["subscription_id"]
    await snapshots.lock(db, subscription_id)
    refund = await plan(db, flag_id, amount, intake.now, billing=billing)
    if refund is None:
        intake.repeat("this money has been refunded, or its refund is under way")
        return
    intake.why = f"A refund of {money(refund.amount, refund.currency)} is under way."
    intake.touched.append(subscription_id)
    await db.execute(
        """
        WITH refund AS (
            INSERT INTO dunning_refunds
                (id, flag_id, subscription_id, invoice_id, attempt_id, amount, currency,
                 traceparent)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $11))
        INSERT INTO timeline (subscription_id, at, kind, value, why, invoice_id, attempt_id,
            amount, currency, actor, reason)
        VALUES ($3, dunning_now(), 'refund', 'asked', $8, $4, $5, $6, $7, $9, $10)
        """,
        refund.refund_id,
        flag_id,
        subscription_id,
        refund.invoice_id,
        refund.attempt_id,
        refund.amount,
        refund.currency,
        f"A refund of {money(refund.amount, refund.currency)} was asked for ({refund.refund_id}).",
        intake.origin.actor,
        intake.origin.reason,
        tracing.traceparent(),
    )
