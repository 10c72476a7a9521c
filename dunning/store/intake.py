"""Accepting inputs: each is checked, deduplicated and committed before it is acknowledged.

Locks are taken in one order: idempotency key, invoice, customer, subscription.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime, timedelta

from dunning.errors import BusyError, ConflictError, InvalidError, NotFoundError
from dunning.rules import inputs
from dunning.rules.endings import cancel_if_asked
from dunning.rules.inputs import CardUpdated, Command, Lever
from dunning.rules.machine import absorb, apply
from dunning.rules.step import ContradictionError, MismatchError, RefusedError, RepeatError
from dunning.rules.times import spell
from dunning.schemas import PaymentMethod, Receipt
from dunning.store import inbox, labels, snapshots
from dunning.store.database import Connection, Database
from dunning.store.signals import Signal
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
    | inputs.NoticeFailed
)
# These ask for something, and are turned away if it cannot be done. Facts are kept even so.
_REQUESTS = inputs.InvoiceCredited | inputs.InvoiceReversed | inputs.Registered | Lever
# The rules judge whether one of these is a repeat, since the same request can mean something new.
_REPEATABLE = (
    inputs.Retry | inputs.TryAgain | inputs.Authenticate | inputs.Resend | inputs.ChangePlan
)


def not_after(field: str, at: datetime | None, now: datetime, margin: timedelta) -> None:
    if at and at > now + margin:
        raise InvalidError(field, f"is more than {spell(margin)} in the future")


class Intake:
    """One transaction's inputs. Once it commits, `signals` are to be sent to the workflows."""

    def __init__(self, db: Connection, origin: inbox.Origin, now: datetime) -> None:
        self.db, self.origin, self.now = db, origin, now
        self.duplicate = self.ignored = False
        self.why: str | None = None
        self.signals: list[Signal] = []
        # The subscriptions that it has concerned.
        self.touched: list[str] = []
        self._snapshots: dict[str, Snapshot] = {}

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

    async def keep_keys(self, keys: list[str]) -> None:
        """Of inputs that are known to be new."""
        insert = "INSERT INTO idempotency_keys SELECT unnest($1::text[]), '' ON CONFLICT DO NOTHING"
        await self.db.execute(insert, keys)

    async def keep_receipt(self, key: str) -> None:
        if self.why:
            update = "UPDATE idempotency_keys SET ignored = $2, why = $3 WHERE key = $1"
            await self.db.execute(update, key, self.ignored, self.why)

    async def snapshot(self, subscription_id: str, invoice_id: str | None = None) -> Snapshot:
        """Of a subscription that is locked. It is read once, and kept up with what is stored."""
        kept = self._snapshots.get(subscription_id)
        if kept is None or invoice_id:
            kept = await snapshots.read_existing(self.db, subscription_id, None, invoice_id)
            self._snapshots[subscription_id] = kept
        return kept

    async def store(self, subscription_id: str, command: Command, once: str | None = None) -> bool:
        """Put an input in the inbox, unjudged. False if one with the same `once` is there."""
        self.touched.append(subscription_id)
        id_ = await inbox.store(self.db, subscription_id, command, once, self.origin)
        if id_ and (kept := self._snapshots.get(subscription_id)):
            item = inputs.Input(id=id_, command=command, from_billing=self.origin.from_billing)
            kept.inputs.append(item)
        if isinstance(command, inputs.Reinstate):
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
        return id_ is not None

    async def fact(self, subscription_id: str, command: inputs.Revoke) -> None:
        once = f"revoke:{subscription_id}"
        waiting = await snapshots.lock(self.db, subscription_id)
        await self.enqueue(subscription_id, command, waiting, once)

    async def report(self, subscription_id: str, command: Command, once: str | None = None) -> None:
        """What the billing system says has happened, which is no request and cannot be refused."""
        waiting = await snapshots.lock(self.db, subscription_id)
        if await self.store(subscription_id, command, once) and not waiting:
            self.signals.append(Signal.of(await self.snapshot(subscription_id)))

    async def card(
        self,
        subscription_id: str,
        given: PaymentMethod | None,
        at: datetime | None = None,
        *,
        reissued: bool = False,
        once: str | None = None,
    ) -> None:
        waiting = await snapshots.lock(self.db, subscription_id)
        method, until = (given.method(), given.valid_until) if given else (None, None)
        # An input goes into workflow history, so the expiry is left out where no rule needs it.
        renews = "SELECT registered FROM subscriptions WHERE id = $1"
        if until and not await self.db.fetchval(renews, subscription_id):
            until = None
        update = CardUpdated(at=at or self.now, method=method, reissued=reissued, valid_until=until)
        await self.enqueue(subscription_id, update, waiting, once)
        await labels.save(self.db, subscription_id, [given], self.now)

    async def link_request(self, subscription_id: str) -> None:
        waiting = await snapshots.lock(self.db, subscription_id)
        too_soon = await self.db.fetchval(
            """
            SELECT count(*) >= $2
                OR coalesce(max(accepted_at) > dunning_now() - $3::interval, false)
            FROM inputs WHERE subscription_id = $1 AND command->>'type' = 'link_requested'
                AND accepted_at > dunning_now() - interval '1 day'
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
        if not isinstance(lever, _REPEATABLE) and await self._repeats(subscription_id, lever):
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

    async def enqueue(
        self, subscription_id: str, command: Command, waiting: int, once: str | None = None
    ) -> None:
        if waiting >= MAX_WAITING_INPUTS and once is None and not isinstance(command, _VITAL):
            raise BusyError(f"{waiting} inputs are already waiting for this subscription")
        # Where inputs were waiting, one signal is on its way already, and brings this one too. But
        # that one may be a failure's, which queues in a burst.
        needs_signal = waiting < FEW_WAITING
        if not needs_signal and not isinstance(command, _VITAL | _REQUESTS):
            self.duplicate |= not await self.store(subscription_id, command, once)
            return
        snapshot = await self.snapshot(subscription_id, getattr(command, "invoice_id", None))
        refusal = self._try(snapshot, command)
        if isinstance(refusal, RepeatError):
            self.repeat(str(refusal))
        elif isinstance(refusal, ContradictionError) and refusal.repeat:
            self.ignored = True
            self.repeat(str(refusal))
        elif not await self.store(subscription_id, command, once):
            self.duplicate = True
        else:
            if refusal:
                self._take_refusal(command, refusal)
            if (
                needs_signal
                and not waiting
                and await inbox.record_if_quiet(self.db, snapshot, self.now)
            ):
                del self._snapshots[subscription_id]
            elif needs_signal:
                self.signals.append(Signal.of(snapshot))

    def _take_refusal(self, command: Command, refusal: RefusedError) -> None:
        request = isinstance(command, _REQUESTS) and not isinstance(refusal, ContradictionError)
        if request or isinstance(refusal, MismatchError):
            raise ConflictError(str(refusal))
        self.ignored = True
        self.say(str(refusal))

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
        yield Intake(db, origin, database.clock.now())
