"""Each mail as it was sent."""

from datetime import datetime

from dunning.rules.fields import Frozen
from dunning.store.database import Database


class SentMail(Frozen):
    number: int
    kind: str
    at: datetime
    recipients: list[str]
    subject: str
    text: str = ""
    html: str = ""


async def keep(database: Database, subscription_id: str, mail: SentMail) -> None:
    async with database.connection() as db:
        await db.execute(
            """
            INSERT INTO dunning_mails SELECT $1, $2, $3, $4, $5, $6, $7, $8, c.id
            FROM subscriptions AS s JOIN customers AS c ON c.id = s.customer_id
            WHERE s.id = $1 AND NOT erased FOR SHARE OF c ON CONFLICT DO NOTHING
            """,
            subscription_id,
            *dict(mail).values(),
        )


async def listed(database: Database, subscription_id: str) -> list[SentMail]:
    """The latest first, without their bodies."""
    async with database.connection() as db:
        rows = await db.fetch(
            "SELECT number, kind, at, recipients, subject FROM dunning_mails"
            " WHERE subscription_id = $1 ORDER BY number DESC LIMIT 50",
            subscription_id,
        )
    return [SentMail(**row) for row in rows]


async def read(database: Database, subscription_id: str, number: int) -> SentMail | None:
    async with database.connection() as db:
        row = await db.fetchrow(
            "SELECT * FROM dunning_mails WHERE subscription_id = $1 AND number = $2",
            subscription_id,
            number,
        )
    return SentMail(**row) if row else None
