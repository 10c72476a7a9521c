"""One step of the state machine: the state being changed, and the record of why."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

from dunning.rules.fields import Frozen
from dunning.rules.inputs import Answer
from dunning.rules.state import Access, Episode, Notice, QueueReason, Status, Subscription

FlagKind = Literal[
    QueueReason,
    "refund",
    "unknown_attempt",
    "unknown_refund",
    "duplicate_transaction",
    "failed_after_payment",
    "failed_after_cancel",
    "amount_differs",
    "reversal",
    "database_rewound",
    "no_address",
    "address_refused",
    "mail_unconfirmed",
    "mail_refused",
    "notice_refused",
    "event_refused",
    "benefits_refused",
    "receiver_gone",
    "stripe_refused",
    "stripe_drafts",
    "stripe_paused",
    "stripe_still_paying",
]

_ACCESS_EVENTS = {
    "full": "benefits.restored",
    "limited": "benefits.limited",
    "none": "benefits.revoked",
}
_WITH_STATUS = {
    "full": "Benefits are restored at once.",
    "limited": "Benefits are limited at once.",
    "none": "Benefits are removed at once.",
}


class RefusedError(Exception):
    """An input cannot apply. Raised before anything has changed."""


class RepeatError(RefusedError):
    """An input says again what is already recorded."""


class MismatchError(RefusedError):
    """A failure names another customer or currency than the subscription has."""


class ContradictionError(RefusedError):
    """An input cannot apply, and a person has been told. It is kept, and never turned away."""

    def __init__(self, message: str, *, repeat: bool) -> None:
        super().__init__(message)
        self.repeat = repeat


class Entry(Frozen):
    """A line of the timeline."""

    at: datetime
    kind: str
    why: str
    value: str | None = None
    invoice_id: str | None = None
    attempt_id: str | None = None
    amount: int | None = None
    currency: str | None = None
    input_id: int | None = None
    data: dict[str, Any] | None = None


class BillingUpdate(Frozen):
    """A decision of ours that a billing system such as Stripe must follow."""

    number: int
    action: Literal["cancel", "cancel_at", "void", "credit", "paid", "confirm", "pause", "resume"]
    invoice_id: str | None = None
    amount: int = 0
    at: datetime | None = None
    # A cancellation that the policy decided, and that nobody asked for.
    for_non_payment: bool = False


class Correction(Frozen):
    """A change to the figures of an episode that closed in an earlier step."""

    episode: int
    collected: int
    owed: int


class Step(BaseModel):
    now: datetime
    state: Subscription
    entries: list[Entry] = []
    billing_updates: list[BillingUpdate] = []
    input_ids: list[int] = []
    closed_attempts: list[Answer] = []
    clock_set: bool = False
    closed_episodes: list[Episode] = []
    corrections: list[Correction] = []
    # The input being applied, which the entries it causes point back to.
    cause: int | None = None
    from_billing: bool = False
    # The billing system has just said that the money is still owed.
    confirmed: bool = False

    @property
    def episode(self) -> Episode:
        assert self.state.episode is not None
        return self.state.episode

    @property
    def opens_an_episode(self) -> bool:
        return any(e.kind == "event" and e.value == "subscription.past_due" for e in self.entries)

    def note(self, kind: str, why: str, value: str | None = None, **about: Any) -> None:
        self.entries.append(
            Entry(at=self.now, kind=kind, why=why, value=value, input_id=self.cause, **about)
        )

    def flag(self, kind: FlagKind, why: str, **about: Any) -> None:
        self.note("flag", why, kind, **about)

    def clear_flag(self, kind: FlagKind, invoice_id: str, why: str) -> None:
        """Take an invoice's flag off the queue, since its cause has gone."""
        self.note("cleared", why, kind, invoice_id=invoice_id)

    def emit(self, event: str, why: str, **extra: Any) -> None:
        state, episode = self.state, self.state.episode
        if not state.ours:
            return
        state.sequence += 1
        data = {
            "subscription_id": state.id,
            "customer_id": state.customer_id,
            "sequence": state.sequence,
            "status": state.status,
            "access": state.access,
            "amount_due": state.amount_due,
            "currency": state.currency,
            "next_retry_at": state.next_retry_at,
            "retry_count": episode.retry_count if episode else 0,
            "plan": state.current_plan,
            "why": why,
        }
        self.note("event", why, event, data=data | extra)

    def tell_billing(self, action: str, *, our_decision: bool = False, **about: Any) -> None:
        """What came from the billing system is not told back to it, but what we make of that is."""
        if self.state.ours and (our_decision or not self.from_billing):
            self.state.orders += 1
            fields = {"number": self.state.orders, "action": action, **about}
            self.billing_updates.append(BillingUpdate.model_validate(fields))

    def owe_notice(self, notice: Notice) -> None:
        state = self.state
        if state.ours and state.notices_on and notice not in state.due_notices:
            state.due_notices.append(notice)

    def set_status(
        self, status: Status, why: str, access: Access | None = None, *, again: bool = False
    ) -> None:
        """Change the status, and the access with it, so that no event shows half the change.

        `again` is for a status that the episode has had, whose own event comes only once.
        """
        state = self.state
        previous, had = state.status, state.access
        state.status, state.access = status, access or had
        if status != previous:
            self.note("status", why, status)
            if not again:
                self.emit(f"subscription.{status}", why)
            self.emit("subscription.updated", why, previous_status=previous)
        if state.access != had:
            self.announce_access(why if status == previous else _WITH_STATUS[state.access])

    def announce_access(self, why: str) -> None:
        state = self.state
        lost = state.access == "none" or (state.access == "limited" and state.fallback_plan)
        was_lost = state.access_lost_at and not state.access_back_at
        if lost and not was_lost:
            state.access_lost_at, state.access_back_at = self.now, None
        elif was_lost and not lost:
            state.access_back_at = self.now
        self.note("access", why, state.access)
        self.emit(_ACCESS_EVENTS[state.access], why)
        state.access_sequence = state.sequence
