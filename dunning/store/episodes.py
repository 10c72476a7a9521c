"""Finding episodes, past and present, for the console."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import asyncpg

from dunning.store.database import Database

Order = Literal["subscription_id", "outcome", "owed", "past_due_at", "next_retry_at", "deadline"]


@dataclass(frozen=True)
class Search:
    # Part of a subscription's id, or of a customer's id, name or email. Or the whole id of an
    # invoice, an attempt, or the processor's charge.
    words: str = ""
    outcome: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    order: Order = "past_due_at"
    descending: bool = True


async def search(
    database: Database, asked: Search, offset: int, limit: int
) -> list[asyncpg.Record]:
    direction = "DESC" if asked.descending else "ASC"
    order = f"{asked.order} {direction}"
    if asked.order == "owed":
        order = f"currency, {order}"
    elif asked.order in {"next_retry_at", "deadline"}:
        order += " NULLS LAST"
    async with database.transaction() as db:
        # The best plan depends on how many rows the words fit, so none is kept.
        await db.execute("SET LOCAL plan_cache_mode = force_custom_plan")
        folded = await db.fetchval("SELECT dunning_fold($1)", asked.words) if asked.words else ""
        return await db.fetch(
            f"""
            SELECT page.*, email, name FROM (
                SELECT * FROM episodes
                WHERE ($2::text IS NULL OR outcome = $2)
                    AND ($6::timestamptz IS NULL OR past_due_at >= $6)
                    AND ($7::timestamptz IS NULL OR past_due_at < $7)
                    AND ($5 = '' OR lower(subscription_id) LIKE $1 OR subscription_id = $5
                        OR customer_id IN (SELECT id FROM customers WHERE folded LIKE $1)
                        OR subscription_id = (
                            SELECT subscription_id FROM invoices WHERE id = $5 UNION ALL
                            SELECT subscription_id FROM attempts WHERE id = $5 OR reference = $5
                            LIMIT 1))
                ORDER BY {order}, subscription_id, number OFFSET $3 LIMIT $4
            ) AS page LEFT JOIN customers ON customers.id = page.customer_id
            ORDER BY {order}, subscription_id, number
            """,  # noqa: S608 - the order is one of a fixed list
            "%" + re.sub(r"[\\%_]", r"\\\g<0>", folded) + "%",
            asked.outcome,
            offset,
            limit,
            asked.words,
            asked.since,
            asked.until,
        )


async def without_any(database: Database, id_: str) -> list[str]:
    """Registered subscriptions that have never failed, by their own id or their customer's."""
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT id FROM subscriptions WHERE registered AND (id = $1 OR customer_id = $1)
                AND NOT EXISTS (SELECT FROM episodes WHERE subscription_id = subscriptions.id)
            ORDER BY id LIMIT 50
            """,
            id_,
        )
    return [row["id"] for row in rows]
