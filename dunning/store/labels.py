"""What a customer knows a subscription and its payment methods by."""

from collections.abc import Iterable
from datetime import datetime

from pydantic_core import from_json, to_json

from dunning.rules.fields import Frozen
from dunning.rules.state import Method, Subscription
from dunning.schemas import METHOD_DETAILS, PaymentMethod
from dunning.store.database import Connection, Database

_NOT_ERASED = "NOT EXISTS (SELECT FROM customers WHERE id = subscriptions.customer_id AND erased)"


class MethodLabel(Frozen):
    brand: str | None = None
    last4: str | None = None
    exp_month: int | None = None
    exp_year: int | None = None
    # When it was true.
    at: datetime


class Labels(Frozen):
    description: str | None = None
    methods: dict[str, MethodLabel] = {}

    def of(self, method: Method, state: Subscription) -> MethodLabel | None:
        """Without an id, a label holds only until the customer's default may have changed."""
        label = self.methods.get(method.id or "")
        changes = () if method.id else (state.card_updated_at, state.renewed_at)
        return label if label and all(at <= label.at for at in changes if at) else None


def as_json(methods: Iterable[PaymentMethod | None], at: datetime) -> str:
    given = filter(None, methods)
    details = {m.id or "": m.model_dump(include=METHOD_DETAILS, exclude_none=True) for m in given}
    return to_json({id_: each | {"at": at} for id_, each in details.items() if each}).decode()


async def save(
    db: Connection,
    subscription_id: str,
    methods: Iterable[PaymentMethod | None],
    at: datetime,
    description: str | None = None,
    *,
    replace: bool = True,
) -> None:
    """The subscription must be locked."""
    new = as_json(methods, at)
    if new == "{}" and description is None:
        return
    merged = "method_labels || $2::jsonb" if replace else "$2::jsonb || method_labels"
    await db.execute(
        f"""
        UPDATE subscriptions SET
            method_labels = {merged}, description = coalesce($3::text, description)
        WHERE id = $1 AND {_NOT_ERASED} AND ($3::text IS NOT NULL OR method_labels <> ({merged}))
        """,  # noqa: S608 - constants
        subscription_id,
        new,
        description,
    )


async def read_many(database: Database, ids: list[str]) -> dict[str, Labels]:
    async with database.connection() as db:
        rows = await db.fetch(
            "SELECT id, description, method_labels FROM subscriptions WHERE id = ANY ($1)", ids
        )
    return {
        row["id"]: Labels(description=row["description"], methods=from_json(row["method_labels"]))
        for row in rows
    }


async def read(database: Database, subscription_id: str) -> Labels:
    return (await read_many(database, [subscription_id]))[subscription_id]
