"""Accepting inputs: each is checked, deduplicated and committed before it is acknowledged.

Locks are taken in one order: idempotency key, invoice, customer, subscription.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from dunning.errors import BusyError, ConflictError, InvalidError, NotFoundError
from dunning.rules import inputs
from dunning.rules.endings import cancel_if_asked
from dunning.rules.inputs import CardUpdated, Command, InvoiceNews, Lever
from dunning.rules.limits import advised_until
from dunning.rules.machine import absorb, apply
from dunning.rules.opening import check_fits
from dunning.rules.policy import Policy
from dunning.rules.state import Method
from dunning.rules.step import RefusedError
from dunning.rules.times import spell
from dunning.schemas import Customer, RenewalFailure
from dunning.store import inbox, snapshots
from dunning.store.database import Connection, Database, lock_name
from dunning.store.relay import Wakeup
from dunning.store.snapshots import Snapshot

FEW_WAITING, MAX_WAITING_INPUTS = 3, 1000
CLOCK_SKEW = timedelta(minutes=5)
HORIZON = timedelta(days=3 * 366)
LINKS_A_DAY = 3
LINK_GAP = timedelta(minutes=10)


def not_after(field: str, at: datetime | None, now: datetime, margin: timedelta) -> None:
    if at and at > now + margin:
        raise InvalidError(field, f"is more than {spell(margin)} in the future")


def command_of(
    failure: RenewalFailure, policy: Policy, timezone: str | None, now: datetime
) -> inputs.RenewalFailed:
    not_after("failed_at", failure.failed_at, now, CLOCK_SKEW)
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
    )


class Intake:
    """One transaction's inputs. Once it commits, `wakeups` are the workflows to signal."""

    def __init__(self, db: Connection, origin: inbox.Origin) -> None:
        self.db, self.origin = db, origin
        self.now = datetime.now(UTC)
        self.duplicate = False
        self.wakeups: list[Wakeup] = []

    async def claim_key(self, key: str, fingerprint: str) -> None:
        # A request that races its twin waits here until the twin has committed or failed.
        if await self.db.fetchval(
            "INSERT INTO idempotency_keys VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING true",
            key,
            fingerprint,
        ):
            return
        first = await self.db.fetchval(
            "SELECT fingerprint FROM idempotency_keys WHERE key = $1", key
        )
        if first != fingerprint:
            raise InvalidError("Idempotency-Key", "was already used for a different request")
        self.duplicate = True

    async def failure(self, failure: RenewalFailure, policy: Policy) -> None:
        subscription_id, invoice_id = failure.subscription_id, failure.invoice_id
        if owner := await self.lock_invoice(invoice_id):
            if owner != subscription_id:
                raise ConflictError(f"invoice_id: {invoice_id} belongs to subscription {owner}")
            self.duplicate = True
            return
        timezone, card_update = await self.save_customer(failure.customer, subscription_id)
        command = command_of(failure, policy, timezone, self.now)
        waiting = await snapshots.lock(self.db, subscription_id, likely_new=True)
        await self._claim_invoice(failure, command)
        if card_update and card_update.at > command.failed_at:
            known = await snapshots.read_existing(self.db, subscription_id)
            if (known.informed(self.now).card_updated_at or command.failed_at) < card_update.at:
                await inbox.store(self.db, subscription_id, card_update, None, self.origin)
        await self.enqueue(subscription_id, command, waiting, once=f"failed:{invoice_id}")

    async def invoice_news(self, news: InvoiceNews) -> None:
        subscription_id = await self.lock_invoice(news.invoice_id)
        once = None
        if isinstance(news, inputs.InvoicePaid):
            once = f"paid:{news.invoice_id}\n{news.attempt_id or ''}"
        elif isinstance(news, inputs.InvoiceVoided):
            once = f"void:{news.invoice_id}"
        if subscription_id:
            waiting = await snapshots.lock(self.db, subscription_id)
            await self.enqueue(subscription_id, news, waiting, once)
        elif once:
            self.duplicate = not await inbox.store(self.db, None, news, once, self.origin)
        else:
            raise NotFoundError(f"no failure of invoice {news.invoice_id} is known")

    async def fact(self, subscription_id: str, command: CardUpdated | inputs.Revoke) -> None:
        once = f"revoke:{subscription_id}" if isinstance(command, inputs.Revoke) else None
        waiting = await snapshots.lock(self.db, subscription_id)
        await self.enqueue(subscription_id, command, waiting, once)

    async def report(self, subscription_id: str, command: Command) -> None:
        """What the billing system says has happened, which is no request and cannot be refused."""
        waiting = await snapshots.lock(self.db, subscription_id)
        await inbox.store(self.db, subscription_id, command, None, self.origin)
        if not waiting:
            self.wakeups.append(Wakeup.of(await snapshots.read_existing(self.db, subscription_id)))

    async def card(self, subscription_id: str, method: Method | None) -> None:
        await self.fact(subscription_id, CardUpdated(at=self.now, method=method))

    async def customer_card(self, customer_id: str, method: Method | None) -> None:
        update = CardUpdated(at=self.now, method=method)
        await self.db.execute(
            """
            INSERT INTO customers (id, card_update) VALUES ($1, $2)
            ON CONFLICT (id) DO UPDATE SET card_update = excluded.card_update
            """,
            customer_id,
            update.model_dump_json(),
        )
        for subscription_id, status in await self.subscriptions_of(customer_id):
            if status != "canceled":
                await self.fact(subscription_id, update)

    async def subscriptions_of(self, customer_id: str) -> list[tuple[str, str]]:
        select = "SELECT id, status FROM subscriptions WHERE customer_id = $1 ORDER BY id"
        return [(row["id"], row["status"]) for row in await self.db.fetch(select, customer_id)]

    async def link_request(self, subscription_id: str) -> None:
        waiting = await snapshots.lock(self.db, subscription_id)
        too_soon = await self.db.fetchval(
            """
            SELECT count(*) >= $2 OR coalesce(max(accepted_at) > now() - $3::interval, false)
            FROM inputs WHERE subscription_id = $1 AND command->>'type' = 'link_requested'
                AND accepted_at > now() - interval '1 day'
            """,
            subscription_id,
            LINKS_A_DAY,
            LINK_GAP,
        )
        if too_soon:
            raise BusyError("a new link was asked for a short while ago")
        await self.enqueue(subscription_id, inputs.LinkRequested(), waiting)

    async def lever(self, subscription_id: str, lever: Lever) -> None:
        for field, value in lever:
            if isinstance(value, datetime):
                not_after(field, value, self.now, HORIZON)
        waiting = await self.db.fetchval(
            """
            SELECT pending_inputs FROM subscriptions
            WHERE id = $1 AND (customer_id IS NOT NULL OR status = 'canceled') FOR NO KEY UPDATE
            """,
            subscription_id,
        )
        if waiting is None:
            raise NotFoundError(f"no subscription {subscription_id} is known")
        if not isinstance(lever, inputs.Retry) and await self._repeats(subscription_id, lever):
            self.duplicate = True
            return
        await self.enqueue(subscription_id, lever, waiting)

    async def _repeats(self, subscription_id: str, lever: Lever) -> bool:
        return bool(
            await self.db.fetchval(
                "SELECT command = $2 FROM inputs WHERE subscription_id = $1"
                " ORDER BY id DESC LIMIT 1",
                subscription_id,
                lever.model_dump_json(),
            )
        )

    async def lock_invoice(self, invoice_id: str) -> str | None:
        """Returns the invoice's subscription, if its failure is known."""
        await lock_name(self.db, "invoice", invoice_id)
        owner: str | None = await self.db.fetchval(
            "SELECT subscription_id FROM invoices WHERE id = $1", invoice_id
        )
        return owner

    async def save_customer(
        self, customer: Customer, subscription_id: str
    ) -> tuple[str | None, CardUpdated | None]:
        """An erased customer's details come back only with a subscription that is new."""
        row = await self.db.fetchrow(
            """
            INSERT INTO customers AS old (id, email, name, locale, timezone)
            VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (id) DO UPDATE SET
                email = coalesce($2, old.email), name = coalesce($3, old.name),
                locale = coalesce($4, old.locale), timezone = coalesce($5, old.timezone),
                erased = false
            WHERE NOT (old.erased AND EXISTS (SELECT FROM subscriptions WHERE id = $6))
            RETURNING timezone, card_update
            """,
            customer.id,
            customer.email,
            customer.name,
            customer.locale,
            customer.timezone,
            subscription_id,
        )
        if row is None:
            return None, None
        update = row["card_update"]
        return row["timezone"], CardUpdated.model_validate_json(update) if update else None

    async def _claim_invoice(self, failure: RenewalFailure, command: inputs.RenewalFailed) -> None:
        """Tie the invoice to its subscription, along with any news that overtook the failure."""
        await self.db.execute(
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
                customer_id = $4, pending_inputs = pending_inputs + (SELECT count(*) FROM early)
            WHERE id = $2
            """,
            failure.invoice_id,
            failure.subscription_id,
            failure.action_url,
            failure.customer.id,
            command.method and command.method.id,
            command.failed_at,
            advised_until(command.advice_code, command.failed_at),
        )

    async def enqueue(
        self, subscription_id: str, command: Command, waiting: int, once: str | None = None
    ) -> None:
        # What can happen only once is never turned away: it may be the payment that stops a charge.
        if waiting >= MAX_WAITING_INPUTS and once is None:
            raise BusyError(f"{waiting} inputs are already waiting for this subscription")
        if not await inbox.store(self.db, subscription_id, command, once, self.origin):
            self.duplicate = True
            return
        checked = isinstance(
            command, inputs.RenewalFailed | inputs.InvoiceCredited | inputs.Registered | Lever
        )
        # Where inputs were waiting, one signal is on its way already, and brings this one too. But
        # that one may be a failure's, which queues in a burst.
        signals = waiting < FEW_WAITING
        if not signals and not checked:
            return
        snapshot = await snapshots.read_existing(self.db, subscription_id)
        if checked:
            self._check(snapshot, command)
        if signals and (waiting or not await inbox.record_if_quiet(self.db, snapshot, self.now)):
            self.wakeups.append(Wakeup.of(snapshot))

    def _check(self, snapshot: Snapshot, command: Command) -> None:
        """Try the newest input against the rules, behind those that are waiting."""
        step = absorb(snapshot.state, snapshot.inputs[:-1], self.now)
        # A cancellation whose time has come is final, even if no worker has got to it yet.
        cancel_if_asked(step)
        try:
            if isinstance(command, inputs.RenewalFailed):
                check_fits(step.state, command)
            else:
                apply(step, command)
        except RefusedError as refusal:
            raise ConflictError(str(refusal)) from None


@asynccontextmanager
async def open_intake(
    database: Database, origin: inbox.Origin = inbox.API
) -> AsyncIterator[Intake]:
    async with database.transaction() as db:
        yield Intake(db, origin)
