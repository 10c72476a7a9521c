"""Contact details. They are read where they are used, and never enter workflow history."""

from collections.abc import Iterable

from dunning.errors import NotFoundError
from dunning.rules.fields import Frozen
from dunning.rules.inputs import Revoke
from dunning.schemas import Customer
from dunning.store import snapshots
from dunning.store.database import Connection, Database
from dunning.store.intake import Intake


class Contact(Frozen):
    email: str | None = None
    name: str | None = None
    locale: str | None = None
    timezone: str | None = None


async def contacts(database: Database, ids: Iterable[str | None]) -> dict[str | None, Contact]:
    """Every id is in the result; one that is not known has no details."""
    found = dict.fromkeys(ids, Contact())
    async with database.connection() as db:
        rows = await db.fetch(
            "SELECT id, email, name, locale, timezone FROM customers WHERE id = ANY ($1)",
            list(found),
        )
    return found | {row["id"]: Contact(**row) for row in rows}


async def contact(database: Database, customer_id: str | None) -> Contact:
    return (await contacts(database, [customer_id]))[customer_id]


async def refresh(db: Connection, customer: Customer) -> None:
    """Follow the billing system's contact details, unless the customer has been erased."""
    await db.execute(
        "UPDATE customers SET email = $2, name = $3, locale = $4 WHERE id = $1 AND NOT erased",
        customer.id,
        customer.email,
        customer.name,
        customer.locale,
    )


async def erase(intake: Intake, customer_id: str) -> None:
    """Cancel everything and forget who it was. Ids, amounts and decisions stay."""
    found = await intake.db.fetchval(
        """
        UPDATE customers SET
            email = NULL, name = NULL, locale = NULL, timezone = NULL, card_update = NULL,
            erased = true
        WHERE id = $1 RETURNING true
        """,
        customer_id,
    )
    if not found:
        raise NotFoundError(f"no customer {customer_id} is known")
    ids = [id_ for id_, _ in await intake.subscriptions_of(customer_id)]
    for subscription_id in ids:
        await snapshots.lock(intake.db, subscription_id)
        # Operators' notes and payment links can name the customer too.
        await intake.db.execute(
            """
            WITH input AS (UPDATE inputs SET reason = NULL WHERE subscription_id = $1),
                 line AS (UPDATE timeline SET reason = NULL WHERE subscription_id = $1),
                 invoice AS (UPDATE invoices SET action_url = NULL WHERE subscription_id = $1)
            INSERT INTO timeline (subscription_id, at, kind, value, why, actor, reason)
            VALUES ($1, now(), 'lever', 'erase', 'The customer''s details were erased.', $2, $3)
            """,
            subscription_id,
            intake.origin.actor,
            intake.origin.reason,
        )
        await intake.fact(subscription_id, Revoke(tell_customer=False))
    intake.duplicate, intake.ignored, intake.why = False, False, None
