"""Accepting word that a payment has gone back."""

from dunning.errors import NotFoundError
from dunning.rules.catalogue import Policies
from dunning.rules.inputs import InvoiceReversed
from dunning.rules.policy import Policy
from dunning.schemas import Reversal
from dunning.store.intake import CLOCK_SKEW, Intake, not_after


async def reverse(
    intake: Intake, invoice_id: str, reversal: Reversal, policies: Policies, *, stays_paid: bool
) -> None:
    not_after("reversed_at", reversal.reversed_at, intake.now, CLOCK_SKEW)
    known = await intake.db.fetchrow(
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
    if known is None:
        raise NotFoundError(f"invoice {invoice_id} is not known; report it as a failed renewal")
    # The failure's own policy is kept for as long as its input is. After that its name must do.
    named = policies.named.get(known["name"]) or policies.choose(None)
    news = InvoiceReversed(
        invoice_id=invoice_id,
        at=reversal.reversed_at or intake.now,
        dated=reversal.reversed_at is not None,
        amount=reversal.amount,
        attempt_id=reversal.attempt_id,
        decline_code=reversal.decline_code,
        policy=Policy.model_validate_json(known["policy"]) if known["policy"] else named,
        timezone=known["timezone"] or "UTC",
        stays_paid=stays_paid,
    )
    await intake.invoice_news(news)
