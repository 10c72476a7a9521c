"""Accepting a failed renewal, for the first time or again."""

from collections.abc import Sequence
from datetime import datetime

from pydantic_core import to_json

from dunning import tracing
from dunning.errors import ConflictError
from dunning.rules import inputs
from dunning.rules.limits import advised_until
from dunning.rules.money import money
from dunning.rules.policy import Policy
from dunning.schemas import RenewalFailure
from dunning.store import customers, invoices, labels, snapshots
from dunning.store.database import lock_names
from dunning.store.inbox import SIGNAL_WITHIN
from dunning.store.intake import CLOCK_SKEW, Intake, not_after
from dunning.store.signals import Signal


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


async def accept_firsts(intake: Intake, given: Sequence[tuple[RenewalFailure, Policy]]) -> set[str]:
    """Store together those that nothing in the ledger could contradict. Returns their invoices.

    They are the first that is heard of their subscriptions, so the rules have nothing to judge them
    against. No subscription, invoice or customer may come twice.
    """
    db = intake.db
    await lock_names(db, "invoice", [failure.invoice_id for failure, _ in given])
    rows = await db.fetch(
        """
        SELECT invoice FROM unnest($1::text[], $2::text[]) AS new (invoice, subscription)
        -- Without the offsets, Postgres may hash whole tables.
        WHERE NOT EXISTS (SELECT FROM subscriptions WHERE id = subscription OFFSET 0)
            AND NOT EXISTS (SELECT FROM invoices WHERE id = invoice OFFSET 0)
            AND NOT EXISTS (
                SELECT FROM inputs WHERE invoice_id = invoice AND subscription_id IS NULL OFFSET 0)
        """,
        [failure.invoice_id for failure, _ in given],
        [failure.subscription_id for failure, _ in given],
    )
    unheard = {row["invoice"] for row in rows}
    firsts = [
        (each, policy) for each, policy in given if each.invoice_id in unheard and each.amount
    ]
    if not firsts:
        return set()
    saved = await customers.save_all(intake, {f.subscription_id: f.customer for f, _ in firsts})
    commands = {}
    for failure, policy in firsts:
        timezone, card_update = saved.get(failure.customer.id, (None, True))
        if not card_update:
            commands[failure.invoice_id] = (
                failure,
                command_of(failure, policy, timezone, intake.now),
            )
    stored = await db.fetch(
        _STORE_FIRSTS,
        to_json([_row(*each) for each in commands.values()]).decode(),
        snapshots.new_state(""),
        SIGNAL_WITHIN,
        intake.origin.actor,
        intake.origin.reason,
        intake.origin.from_billing,
        tracing.traceparent(),
    )
    for failure, _ in (commands[row["invoice_id"]] for row in stored):
        id_, owed = failure.subscription_id, money(failure.amount, failure.currency)
        intake.touched.append(id_)
        intake.signals.append(Signal(id_, "renewal_failed", failure.customer.id, owed))
    return {row["invoice_id"] for row in stored}


def _row(failure: RenewalFailure, command: inputs.RenewalFailed) -> dict[str, object]:
    return {
        "id": failure.subscription_id,
        "invoice_id": failure.invoice_id,
        "customer_id": failure.customer.id,
        "action_url": failure.action_url,
        "description": failure.description,
        "labels": _labels(failure, command),
        "method_id": command.method and command.method.id,
        "failed_at": command.failed_at,
        "wait_until": advised_until(command.advice_code, command.failed_at),
        "command": command,
    }


def _labels(failure: RenewalFailure, command: inputs.RenewalFailed) -> str:
    methods = [failure.payment_method, *(failure.backup_methods or ())]
    return labels.as_json(methods, command.failed_at)


# A subscription that has appeared since it was looked for is passed over, with all of its row.
_STORE_FIRSTS = """
WITH given AS (
    SELECT * FROM json_to_recordset($1) AS given (
        id text, invoice_id text, customer_id text, action_url text, description text, labels text,
        method_id text, failed_at timestamptz, wait_until timestamptz, command jsonb)
), created AS (
    INSERT INTO subscriptions
        (id, state, customer_id, pending_inputs, check_at, description, method_labels)
    SELECT id, seeded($2::jsonb || jsonb_build_object('id', id)), customer_id, 1,
        dunning_now() + $3,
        description, labels::jsonb
    FROM given ORDER BY id ON CONFLICT DO NOTHING RETURNING id
), new AS (
    SELECT * FROM given WHERE id IN (SELECT id FROM created)
), invoice AS (
    INSERT INTO invoices (id, subscription_id, action_url)
    SELECT invoice_id, id, action_url FROM new
), tried AS (
    INSERT INTO method_tries SELECT method_id, invoice_id, customer_id, failed_at, wait_until
    FROM new WHERE method_id IS NOT NULL ON CONFLICT DO NOTHING
)
INSERT INTO inputs
    (subscription_id, invoice_id, command, once, actor, reason, from_billing, traceparent)
SELECT id, invoice_id, command, 'failed:' || invoice_id, $4, $5, $6, $7 FROM new
RETURNING invoice_id
"""


async def accept(intake: Intake, failure: RenewalFailure, policy: Policy) -> None:
    if failure.left_out or not await accept_firsts(intake, [(failure, policy)]):
        await judge(intake, failure, policy)


async def judge(intake: Intake, failure: RenewalFailure, policy: Policy) -> None:
    """Accept one that `accept_firsts` has passed over, or that has something to be told."""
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
        _labels(failure, command),
    )
