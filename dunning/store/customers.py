"""Contact details. They are read where they are used, and never enter workflow history."""

from collections.abc import Iterable, Mapping

from pydantic_core import from_json, to_json

from dunning.errors import ConflictError, NotFoundError
from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated, ContactChanged, Revoke
from dunning.schemas import Customer, CustomerUpdate, PaymentMethod
from dunning.store import snapshots
from dunning.store.database import Connection, Database
from dunning.store.intake import Intake

_DETAILS = ("email", "name", "locale", "timezone")


def _unless_superseded(column: str, given: str, otherwise: str) -> str:
    stale = f"old.superseded->'{column}' ? coalesce({given}::text, '')"
    return f"{column} = CASE WHEN {stale} THEN old.{column} ELSE {otherwise} END"


# A failure leaves out what it does not know, but a billing system's record is whole.
_REPORTED = ", ".join(
    _unless_superseded(name, f"excluded.{name}", f"coalesce(excluded.{name}, old.{name})")
    for name in _DETAILS
)
_REFRESHED = ", ".join(
    _unless_superseded(name, f"${n}", f"${n}") for n, name in enumerate(_DETAILS[:3], 2)
)

# A customer's time zone, and their latest card update.
Saved = tuple[str | None, CardUpdated | None]


class Contact(Frozen):
    email: str | None = None
    cc: list[str] = []
    name: str | None = None
    locale: str | None = None
    timezone: str | None = None


async def contacts(database: Database, ids: Iterable[str | None]) -> dict[str | None, Contact]:
    """Every id is in the result; one that is not known has no details."""
    found = dict.fromkeys(ids, Contact())
    async with database.connection() as db:
        rows = await db.fetch(
            "SELECT id, email, cc, name, locale, timezone FROM customers WHERE id = ANY ($1)",
            list(found),
        )
    return found | {row["id"]: Contact(**row) for row in rows}


async def contact(database: Database, customer_id: str | None) -> Contact:
    return (await contacts(database, [customer_id]))[customer_id]


async def refresh(db: Connection, customer: Customer) -> None:
    """Follow the billing system's contact details, unless the customer has been erased."""
    await db.execute(
        f"UPDATE customers AS old SET {_REFRESHED} WHERE id = $1 AND NOT erased",  # noqa: S608
        customer.id,
        customer.email,
        customer.name,
        customer.locale,
    )


async def save(intake: Intake, customer: Customer, subscription_id: str) -> Saved:
    saved = await save_all(intake, {subscription_id: customer})
    return saved.get(customer.id, (None, None))


async def save_all(intake: Intake, by_subscription: Mapping[str, Customer]) -> dict[str, Saved]:
    """Each customer once. An erased one's details return only with a new subscription."""
    given = {each.id: (id_, each) for id_, each in by_subscription.items()}
    rows = await intake.db.fetch(
        f"""
        INSERT INTO customers AS old (id, email, name, locale, timezone, cc)
        SELECT id, email, name, locale, timezone, coalesce(cc, '{{}}')
        FROM json_populate_recordset(NULL::customers, $1) ORDER BY id
        ON CONFLICT (id) DO UPDATE SET
            {_REPORTED}, erased = false,
            cc = CASE WHEN NOT $2::jsonb ? old.id
                OR old.superseded->'cc' ? array_to_string(excluded.cc, ' ')
                THEN old.cc ELSE excluded.cc END
        WHERE NOT (old.erased AND EXISTS (SELECT FROM subscriptions WHERE id = $3::jsonb->>old.id))
        RETURNING id, timezone, card_update
        """,  # noqa: S608 - a constant
        to_json(list(by_subscription.values()), exclude_none=True).decode(),
        to_json([id_ for id_, (_, each) in given.items() if each.cc is not None]).decode(),
        to_json({id_: subscription_id for id_, (subscription_id, _) in given.items()}).decode(),
    )
    return {
        id_: (timezone, CardUpdated.model_validate_json(update) if update else None)
        for id_, timezone, update in rows
    }


async def update(intake: Intake, customer_id: str, change: CustomerUpdate) -> None:
    db = intake.db
    row = await db.fetchrow("SELECT * FROM customers WHERE id = $1 FOR NO KEY UPDATE", customer_id)
    if row is None:
        raise NotFoundError(f"no customer {customer_id} is known")
    if row["erased"]:
        raise ConflictError("the customer has been erased")
    old, superseded = Contact(**row), from_json(row["superseded"])
    given = change.model_dump(include=set(Contact.model_fields), exclude_none=True)
    changed = [name for name, value in given.items() if value != getattr(old, name)]
    if not changed:
        intake.repeat("the customer has those details already")
        return
    for name in changed:
        was = " ".join(old.cc) if name == "cc" else getattr(old, name) or ""
        superseded[name] = [*superseded.get(name, []), was][-10:]
    await db.execute(
        "UPDATE customers SET (email, cc, name, locale, timezone, superseded)"
        " = ($2, $3, $4, $5, $6, $7) WHERE id = $1",
        customer_id,
        *dict(old.model_copy(update=given)).values(),
        to_json(superseded).decode(),
    )
    for subscription_id, _ in await _subscriptions_of(intake, customer_id):
        waiting = await snapshots.lock(db, subscription_id)
        unreached = bool({"email", "cc"} & {*changed}) and await _was_unreached(db, subscription_id)
        news = ContactChanged(fields=changed, timezone=change.timezone, unreached=unreached)
        await intake.enqueue(subscription_id, news, waiting)


async def _was_unreached(db: Connection, subscription_id: str) -> bool:
    return bool(
        await db.fetchval(
            "SELECT outcome <> 'sent' FROM notices WHERE subscription_id = $1"
            " AND outcome <> 'dropped' ORDER BY number DESC LIMIT 1",
            subscription_id,
        )
    )


async def update_card(intake: Intake, customer_id: str, given: PaymentMethod | None) -> None:
    update = CardUpdated(at=intake.now, method=given.method() if given else None)
    await intake.db.execute(
        """
        INSERT INTO customers (id, card_update) VALUES ($1, $2)
        ON CONFLICT (id) DO UPDATE SET card_update = excluded.card_update
        """,
        customer_id,
        update.model_dump_json(),
    )
    for subscription_id, status in await _subscriptions_of(intake, customer_id):
        if status != "canceled":
            await intake.card(subscription_id, given)
    # It is kept for the customer's next failure, even if no subscription can use it now.
    intake.ignored, intake.why = False, None


async def _subscriptions_of(intake: Intake, customer_id: str) -> list[tuple[str, str]]:
    select = "SELECT id, status FROM subscriptions WHERE customer_id = $1 ORDER BY id"
    return [(row["id"], row["status"]) for row in await intake.db.fetch(select, customer_id)]


async def erase(intake: Intake, customer_id: str) -> None:
    """Cancel everything and forget who it was. Ids, amounts and decisions stay."""
    found = await intake.db.fetchval(
        """
        UPDATE customers SET
            email = NULL, name = NULL, locale = NULL, timezone = NULL, card_update = NULL,
            cc = '{}', superseded = '{}', erased = true
        WHERE id = $1 RETURNING true
        """,
        customer_id,
    )
    if not found:
        raise NotFoundError(f"no customer {customer_id} is known")
    await _erase_former_traces(intake.db, customer_id)
    ids = [id_ for id_, _ in await _subscriptions_of(intake, customer_id)]
    for subscription_id in ids:
        await snapshots.lock(intake.db, subscription_id)
        # Operators' notes and payment links can name the customer too.
        await intake.db.execute(
            """
            WITH input AS (UPDATE inputs SET reason = NULL WHERE subscription_id = $1),
                 line AS (UPDATE timeline SET reason = NULL WHERE subscription_id = $1),
                 deed AS (UPDATE dunning_activity SET reason = NULL WHERE subscription_id = $1),
                 label AS (UPDATE subscriptions SET description = NULL, method_labels = '{}'
                     WHERE id = $1),
                 mail AS (DELETE FROM dunning_mails WHERE subscription_id = $1),
                 invoice AS (UPDATE invoices SET action_url = NULL WHERE subscription_id = $1)
            INSERT INTO timeline (subscription_id, at, kind, value, why, actor, reason)
            VALUES ($1, dunning_now(), 'lever', 'erase', 'The customer''s details were erased.',
                    $2, $3)
            """,
            subscription_id,
            intake.origin.actor,
            intake.origin.reason,
        )
        await intake.fact(subscription_id, Revoke(tell_customer=False))
    intake.duplicate, intake.ignored, intake.why = False, False, None


async def _erase_former_traces(db: Connection, customer_id: str) -> None:
    """A subscription may have passed to another customer since, whose part of it stays."""
    await db.execute(
        """
        WITH former AS (
            SELECT e.subscription_id AS id, max(e.ended_at) AS until
            FROM episodes AS e JOIN subscriptions AS s ON s.id = e.subscription_id
            WHERE e.customer_id = $1 AND s.customer_id <> $1 GROUP BY 1
        ), mail AS (
            DELETE FROM dunning_mails
            WHERE customer_id = $1 AND subscription_id IN (SELECT id FROM former)
        ), input AS (
            UPDATE inputs SET reason = NULL FROM former
            WHERE subscription_id = former.id AND accepted_at <= until
        ), line AS (
            UPDATE timeline SET reason = NULL FROM former
            WHERE subscription_id = former.id AND at <= until)
        UPDATE dunning_activity AS a SET reason = NULL
        WHERE reason IS NOT NULL AND (subject = $1 AND subscription_id IS NULL OR EXISTS (
            SELECT FROM former WHERE former.id = a.subscription_id AND at <= until))
        """,
        customer_id,
    )
