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
from dunning.rules.policy import Policy
from dunning.rules.state import Method
from dunning.rules.step import ContradictionError, MismatchError, RefusedError, RepeatError
from dunning.rules.times import spell
from dunning.schemas import Customer, Receipt, RenewalFailure
from dunning.store import inbox, snapshots
from dunning.store.database import Connection, Database, lock_name
from dunning.store.relay import Wakeup
from dunning.store.snapshots import Snapshot

FEW_WAITING, MAX_WAITING_INPUTS = 3, 1000
CLOCK_SKEW = timedelta(minutes=5)
HORIZON = timedelta(days=3 * 366)
LINKS_A_DAY = 3
LINK_GAP = timedelta(minutes=10)

# However many inputs are waiting, these are taken: one may be the payment that stops a charge.
_VITAL = (
    inputs.RenewalFailed
    | inputs.InvoicePaid
    | inputs.InvoiceVoided
    | inputs.InvoiceReversed
    | inputs.AttemptSettled
)
# These ask for something, and are turned away if it cannot be done. Facts are kept even so.
_REQUESTS = inputs.InvoiceCredited | inputs.InvoiceReversed | inputs.Registered | Lever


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
        dated=failure.failed_at is not None,
    )


class Intake:
    """One transaction's inputs. Once it commits, `wakeups` are the workflows to signal."""

    def __init__(self, db: Connection, origin: inbox.Origin) -> None:
        self.db, self.origin = db, origin
        self.now = datetime.now(UTC)
        self.duplicate = self.ignored = False
        self.why: str | None = None
        self.wakeups: list[Wakeup] = []

    @property
    def receipt(self) -> Receipt:
        return Receipt(duplicate=self.duplicate, ignored=self.ignored, why=self.why)

    def say(self, clause: str) -> None:
        self.why = f"{f'{self.why} ' if self.why else ''}{clause[0].upper()}{clause[1:]}."

    def repeat(self, why: str) -> None:
        self.duplicate = True
        self.say(why)

    async def claim_key(self, key: str, fingerprint: str) -> None:
        # A request that races its twin waits here until the twin has committed or failed.
        if await self.db.fetchval(
            "INSERT INTO idempotency_keys VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING true",
            key,
            fingerprint,
        ):
            return
        first = await self.db.fetchrow("SELECT * FROM idempotency_keys WHERE key = $1", key)
        if first is None or first["fingerprint"] != fingerprint:
            raise InvalidError("Idempotency-Key", "was already used for a different request")
        self.duplicate, self.ignored, self.why = True, first["ignored"], first["why"]

    async def keep_receipt(self, key: str) -> None:
        if self.why:
            update = "UPDATE idempotency_keys SET ignored = $2, why = $3 WHERE key = $1"
            await self.db.execute(update, key, self.ignored, self.why)

    async def failure(self, failure: RenewalFailure, policy: Policy) -> None:
        subscription_id, invoice_id = failure.subscription_id, failure.invoice_id
        if owner := await self.lock_invoice(invoice_id):
            if owner != subscription_id:
                raise ConflictError(f"invoice_id: {invoice_id} belongs to subscription {owner}")
            await self._failure_again(failure, policy)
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

    async def _failure_again(self, failure: RenewalFailure, policy: Policy) -> None:
        """Contact details are taken from a repeat. The rules judge the rest of it."""
        if self.origin.from_billing:
            # What has changed there is read from the billing system itself.
            self.duplicate = True
            return
        subscription_id, customer = failure.subscription_id, failure.customer
        details = "SELECT (email, name, locale, timezone)::text FROM customers WHERE id = $1"
        before = await self.db.fetchval(details, customer.id)
        timezone, _ = await self.save_customer(customer, subscription_id)
        waiting = await snapshots.lock(self.db, subscription_id)
        await self.db.execute(
            "UPDATE invoices SET action_url = coalesce($2, action_url)"
            " WHERE id = $1 AND NOT (SELECT erased FROM customers WHERE id = $3)",
            failure.invoice_id,
            failure.action_url,
            customer.id,
        )
        command = command_of(failure, policy, timezone, self.now)
        await self.enqueue(subscription_id, command, waiting)
        self.duplicate |= self.ignored
        if before and before != await self.db.fetchval(details, customer.id):
            self.say("the customer's new contact details were taken")

    async def invoice_news(self, news: InvoiceNews, subscription_id: str | None = None) -> None:
        """`subscription_id` names the owner of an invoice whose failure may not be known."""
        owner = await self.lock_invoice(news.invoice_id)
        if isinstance(news, inputs.InvoicePaid):
            news = news.model_copy(update={"at": self.now})
        if owner and subscription_id not in (None, owner):
            raise ConflictError(f"subscription_id: the invoice belongs to subscription {owner}")
        if subscription_id and not owner:
            owner = await self._own_invoice(subscription_id, news.invoice_id)
        if owner:
            await self.enqueue(owner, news, await snapshots.lock(self.db, owner))
            return
        if isinstance(news, inputs.InvoicePaid):
            # Two equal part payments are two payments.
            whole = news.amount is None or news.attempt_id
            once = f"paid:{news.invoice_id}\n{news.attempt_id or ''}" if whole else None
        elif isinstance(news, inputs.InvoiceVoided):
            once = f"void:{news.invoice_id}"
        else:
            raise NotFoundError(f"no failure of invoice {news.invoice_id} is known")
        self.duplicate = not await inbox.store(self.db, None, news, once, self.origin)

    async def _own_invoice(self, subscription_id: str, invoice_id: str) -> str:
        await snapshots.lock(self.db, subscription_id)
        insert = "INSERT INTO invoices (id, subscription_id) VALUES ($1, $2)"
        await self.db.execute(insert, invoice_id, subscription_id)
        await inbox.adopt_early_news(self.db, subscription_id, invoice_id)
        return subscription_id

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
        # It is kept for the customer's next failure, even if no subscription can use it now.
        self.ignored, self.why = False, None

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
        if isinstance(lever, inputs.Reinstate):
            # It can now be revoked, and registered, once more.
            await self.db.execute(
                """
                WITH input AS (
                    UPDATE inputs SET once = NULL
                    WHERE subscription_id = $1 AND command->>'type' IN ('revoke', 'registered'))
                UPDATE subscriptions SET registered = false WHERE id = $1
                """,
                subscription_id,
            )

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
        if waiting >= MAX_WAITING_INPUTS and once is None and not isinstance(command, _VITAL):
            raise BusyError(f"{waiting} inputs are already waiting for this subscription")
        # Where inputs were waiting, one signal is on its way already, and brings this one too. But
        # that one may be a failure's, which queues in a burst.
        signals = waiting < FEW_WAITING
        if not signals and not isinstance(command, _VITAL | _REQUESTS):
            self.duplicate |= not await inbox.store(
                self.db, subscription_id, command, once, self.origin
            )
            return
        invoice_id = getattr(command, "invoice_id", None)
        snapshot = await snapshots.read_existing(self.db, subscription_id, None, invoice_id)
        refusal = self._try(snapshot, command)
        if isinstance(refusal, RepeatError):
            self.repeat(str(refusal))
            return
        contradicts = isinstance(refusal, ContradictionError)
        told = isinstance(refusal, ContradictionError) and refusal.repeat
        id_ = not told and await inbox.store(self.db, subscription_id, command, once, self.origin)
        self.duplicate |= not id_
        if refusal and (id_ or told):
            if isinstance(refusal, MismatchError) or (
                isinstance(command, _REQUESTS) and not contradicts
            ):
                raise ConflictError(str(refusal))
            self.ignored = True
            self.say(str(refusal))
        if id_ and signals:
            item = inputs.Input(id=id_, command=command, from_billing=self.origin.from_billing)
            snapshot.inputs.append(item)
            if waiting or not await inbox.record_if_quiet(self.db, snapshot, self.now):
                self.wakeups.append(Wakeup.of(snapshot))

    def _try(self, snapshot: Snapshot, command: Command) -> RefusedError | None:
        """Try an input against the rules, behind those that are waiting."""
        step = absorb(snapshot.state, snapshot.inputs, self.now)
        # A cancellation whose time has come is final, even if no worker has got to it yet.
        cancel_if_asked(step)
        try:
            apply(step, command)
        except RefusedError as refusal:
            return refusal
        return None


@asynccontextmanager
async def open_intake(
    database: Database, origin: inbox.Origin = inbox.API
) -> AsyncIterator[Intake]:
    async with database.transaction() as db:
        yield Intake(db, origin)
