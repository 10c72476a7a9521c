"""Episodes past and present, for the console and the report."""

import re
from datetime import datetime

import asyncpg

from dunning.rules.report import LAST_DAY, Tally
from dunning.store.database import Database


async def tallies(
    database: Database, since: datetime | None, until: datetime | None
) -> list[Tally]:
    async with database.connection() as db:
        rows = await db.fetch(
            """
            SELECT currency, outcome, decline_code, recovered_by,
                   CASE WHEN outcome = 'recovered'
                       THEN least(date_part('day', ended_at - past_due_at)::int, $3) END,
                   count(*), sum(owed), sum(collected), sum(forgiven)
            FROM episodes
            WHERE ($1::timestamptz IS NULL OR past_due_at >= $1)
              AND ($2::timestamptz IS NULL OR past_due_at < $2)
            GROUP BY 1, 2, 3, 4, 5
            """,
            since,
            until,
            LAST_DAY,
        )
    return [Tally._make([*row[:5], *map(int, row[5:])]) for row in rows]


async def search(
    database: Database, words: str, outcome: str | None, offset: int, limit: int
) -> list[asyncpg.Record]:
    """Newest first. `words` is part of a subscription's id or a customer's, or an invoice's id."""
    pattern = "%" + re.sub(r"[\\%_]", r"\\\g<0>", words) + "%"
    async with database.transaction() as db:
        # The best plan depends on how many rows the words fit, so none is kept.
        await db.execute("SET LOCAL plan_cache_mode = force_custom_plan")
        return await db.fetch(
            """
            SELECT page.*, email, name FROM (
                SELECT * FROM episodes
                WHERE ($2::text IS NULL OR outcome = $2) AND ($5 = ''
                    OR lower(subscription_id) LIKE lower($1)
                    OR customer_id IN (SELECT id FROM customers WHERE search LIKE lower($1))
                    OR subscription_id = (SELECT subscription_id FROM invoices WHERE id = $5))
                ORDER BY past_due_at DESC, subscription_id OFFSET $3 LIMIT $4
            ) AS page LEFT JOIN customers ON customers.id = page.customer_id
            ORDER BY past_due_at DESC, subscription_id
            """,
            pattern,
            outcome,
            offset,
            limit,
            words,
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
