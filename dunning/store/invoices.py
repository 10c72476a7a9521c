"""Accepting what is reported of an invoice: a payment, a void, a credit or a reversal."""

from dunning.errors import ConflictError, NotFoundError
from dunning.rules import inputs
from dunning.rules.catalogue import Policies
from dunning.rules.inputs import InvoiceReport, InvoiceReversed
from dunning.rules.policy import Policy
from dunning.schemas import Reversal
from dunning.store import inbox, snapshots
from dunning.store.database import Connection, Database, lock_name
from dunning.store.intake import CLOCK_SKEW, Intake, not_after


async def lock(intake: Intake, invoice_id: str) -> str | None:
    """Returns the invoice's subscription, if its failure is known."""
    await lock_name(intake.db, "invoice", invoice_id)
    return await owner_of(intake.db, invoice_id)


async def owner_of(db: Connection, invoice_id: str) -> str | None:
    owner: str | None = await db.fetchval(
        "SELECT subscription_id FROM invoices WHERE id = $1", invoice_id
    )
    return owner


async def accept(intake: Intake, report: InvoiceReport, subscription_id: str | None = None) -> None:
    """`subscription_id` names the owner of an invoice whose failure may not be known."""
    owner = await lock(intake, report.invoice_id)
    if isinstance(report, inputs.InvoicePaid):
        report = report.model_copy(update={"at": intake.now})
    if owner and subscription_id not in (None, owner):
        raise ConflictError(f"subscription_id: the invoice belongs to subscription {owner}")
    if subscription_id and not owner:
        owner = await _own_invoice(intake, subscription_id, report.invoice_id)
    if owner:
        await intake.enqueue(owner, report, await snapshots.lock(intake.db, owner))
        return
    if isinstance(report, inputs.InvoicePaid):
        # Two equal part payments are two payments.
        whole = report.amount is None or report.attempt_id
        once = f"paid:{report.invoice_id}\n{report.attempt_id or ''}" if whole else None
    elif isinstance(report, inputs.InvoiceVoided):
        once = f"void:{report.invoice_id}"
    else:
        raise NotFoundError(f"no failure of invoice {report.invoice_id} is known")
    intake.duplicate = not await inbox.store(intake.db, None, report, once, intake.origin)
    known_as = "SELECT true FROM subscriptions WHERE id = $1"
    if await intake.db.fetchval(known_as, report.invoice_id):
        intake.say(f"the id {report.invoice_id} is a subscription's, and no known invoice's")
    intake.say("no failure of this invoice is known, so this only counts if one is reported later")


async def _own_invoice(intake: Intake, subscription_id: str, invoice_id: str) -> str:
    await snapshots.lock(intake.db, subscription_id)
    insert = "INSERT INTO invoices (id, subscription_id) VALUES ($1, $2)"
    await intake.db.execute(insert, invoice_id, subscription_id)
    await inbox.adopt_early_reports(intake.db, subscription_id, invoice_id)
    return subscription_id


async def reverse(
    intake: Intake, invoice_id: str, reversal: Reversal, policies: Policies, *, stays_paid: bool
) -> None:
    not_after("reversed_at", reversal.reversed_at, intake.now, CLOCK_SKEW)
    row = await intake.db.fetchrow(
        """
        SELECT timezone,
            (SELECT command->'policy' FROM inputs WHERE subscription_id = s.id
                AND invoice_id = $1 AND command ? 'policy' ORDER BY id LIMIT 1) AS policy,
            (SELECT policy FROM episodes WHERE subscription_id = s.id
                ORDER BY number DESC LIMIT 1) AS name
        FROM invoices JOIN subscriptions AS s ON s.id = subscription_id
        LEFT JOIN customers ON customers.id = s.customer_id WHERE invoices.id = $1
        """,
        invoice_id,
    )
    if row is None:
        raise NotFoundError(f"invoice {invoice_id} is not known; report it as a failed renewal")
    # The failure's own policy is kept for as long as its input is. After that its name must do.
    named = policies.named.get(row["name"]) or policies.choose(None)
    report = InvoiceReversed(
        invoice_id=invoice_id,
        at=reversal.reversed_at or intake.now,
        dated=reversal.reversed_at is not None,
        amount=reversal.amount,
        attempt_id=reversal.attempt_id,
        decline_code=reversal.decline_code,
        policy=Policy.model_validate_json(row["policy"]) if row["policy"] else named,
        timezone=row["timezone"] or "UTC",
        stays_paid=stays_paid,
    )
    await accept(intake, report)


async def action_url(database: Database, invoice_ids: list[str]) -> str | None:
    """Where the first of these invoices that has such an address is authenticated or paid."""
    async with database.connection() as db:
        url: str | None = await db.fetchval(
            "SELECT action_url FROM invoices WHERE id = ANY ($1) AND action_url IS NOT NULL"
            " ORDER BY array_position($1, id) LIMIT 1",
            invoice_ids,
        )
    return url


async def known(db: Connection, invoice_ids: list[str]) -> set[str]:
    rows = await db.fetch("SELECT id FROM invoices WHERE id = ANY ($1)", invoice_ids)
    return {row["id"] for row in rows}
