"""Contact details. They are read where they are used, and never enter workflow history."""

from collections.abc import Iterable

from dunning.rules.fields import Frozen
from dunning.store.database import Database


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
