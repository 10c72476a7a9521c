"""Accepting a failed renewal, for the first time or again."""

from datetime import datetime

from dunning.errors import ConflictError
from dunning.rules import inputs
from dunning.rules.limits import advised_until
from dunning.rules.policy import Policy
from dunning.schemas import RenewalFailure
from dunning.store import customers, invoices, labels, snapshots
from dunning.store.intake import CLOCK_SKEW, Intake, not_after


def command_of(
    failure: RenewalFailure, policy: Policy, timezone: str | None, now: datetime
) -> inputs.RenewalFailed:
    not_after("failed_at", failure.failed_at, now, CLOCK_SKEW)
    backups = failure.backup_methods
    return inputs.RenewalFailed(
        invoice_id=failure.invoice_id,
        customer_id=failure.customer.id,
        amount=failure.amount,
        currency=failure.currency,
        failed_at=min(failure.failed_at or now, now),
        policy=policy,
        timezone=timezone or "UTC",
        decline_code=failure.decline_code,
        advice_code=failure.advice_code,
        method=failure.payment_method.method() if failure.payment_method else None,
        plan=failure.plan,
        period=failure.period,
        review=failure.review,
        dated=failure.failed_at is not None,
        restart=failure.restart,
        backups=None if backups is None else [each.method() for each in backups],
    )


async def accept(intake: Intake, failure: RenewalFailure, policy: Policy) -> None:
    subscription_id, invoice_id = failure.subscription_id, failure.invoice_id
    for detail in failure.left_out:
        intake.say(f"the field {detail}")
    if owner := await invoices.lock(intake, invoice_id):
        if owner != subscription_id:
            raise ConflictError(f"invoice_id: {invoice_id} belongs to subscription {owner}")
        await _accept_again(intake, failure, policy)
        return
    timezone, card_update = await customers.save(intake, failure.customer, subscription_id)
    command = command_of(failure, policy, timezone, intake.now)
    waiting = await snapshots.lock(intake.db, subscription_id, likely_new=True)
    await _claim_invoice(intake, failure, command)
    if card_update and card_update.at > command.failed_at:
        known = await intake.snapshot(subscription_id, invoice_id)
        if (known.informed(intake.now).card_updated_at or command.failed_at) < card_update.at:
            await intake.store(subscription_id, card_update)
    await intake.enqueue(subscription_id, command, waiting, once=f"failed:{invoice_id}")


async def _accept_again(intake: Intake, failure: RenewalFailure, policy: Policy) -> None:
    """Contact details are taken from a repeat. The rules judge the rest of it."""
    if intake.origin.from_billing:
        # What has changed there is read from the billing system itself.
        intake.duplicate = True
        return
    subscription_id, customer = failure.subscription_id, failure.customer
    details = "SELECT (email, cc, name, locale, timezone)::text FROM customers WHERE id = $1"
    before = await intake.db.fetchval(details, customer.id)
    timezone, _ = await customers.save(intake, customer, subscription_id)
    waiting = await snapshots.lock(intake.db, subscription_id)
    await intake.db.execute(
        "UPDATE invoices SET action_url = coalesce($2, action_url)"
        " WHERE id = $1 AND NOT (SELECT erased FROM customers WHERE id = $3)",
        failure.invoice_id,
        failure.action_url,
        customer.id,
    )
    command = command_of(failure, policy, timezone, intake.now)
    await intake.enqueue(subscription_id, command, waiting)
    intake.duplicate |= intake.ignored
    if before and before != await intake.db.fetchval(details, customer.id):
        intake.say("the customer's new contact details were taken")


async def _claim_invoice(
    intake: Intake, failure: RenewalFailure, command: inputs.RenewalFailed
) -> None:
    """Tie the invoice to its subscription, along with any report that overtook the failure."""
    methods = [failure.payment_method, *(failure.backup_methods or ())]
    await intake.db.execute(
        """
        WITH invoice AS (
            INSERT INTO invoices (id, subscription_id, action_url) VALUES ($1, $2, $3)
        ), tried AS (
            INSERT INTO method_tries
            SELECT $5, $1, $4, $6, $7 WHERE $5::text IS NOT NULL ON CONFLICT DO NOTHING
        ), early AS (
            UPDATE inputs SET subscription_id = $2
            WHERE invoice_id = $1 AND subscription_id IS NULL RETURNING id
        )
        UPDATE subscriptions SET
            customer_id = $4, pending_inputs = pending_inputs + (SELECT count(*) FROM early),
            description = CASE WHEN NOT erased THEN $8::text END,
            method_labels = CASE WHEN erased THEN '{}' ELSE (method_labels - '') || $9::jsonb END
        FROM (SELECT coalesce(bool_or(erased), false) AS erased FROM customers WHERE id = $4) AS c
        WHERE id = $2
        """,
        failure.invoice_id,
        failure.subscription_id,
        failure.action_url,
        failure.customer.id,
        command.method and command.method.id,
        command.failed_at,
        advised_until(command.advice_code, command.failed_at),
        failure.description,
        labels.as_json(methods, command.failed_at),
    )
