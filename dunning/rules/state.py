"""What the rules know about one subscription.

This is stored in Postgres and in workflow histories. It holds ids, amounts and times, never contact
details, and a field added later needs a default.
"""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from dunning.rules.calendar import Calendar
from dunning.rules.fields import Frozen
from dunning.rules.policy import Policy

Status = Literal["trialing", "active", "past_due", "unpaid", "canceled"]
Access = Literal["full", "limited", "none"]
Block = Literal["replace", "authenticate", "hard", "manual"]
CallToAction = Literal["update_card", "authenticate", "pay"]
Trigger = Literal["scheduled", "card", "operator", "renewal"]
# From the weightiest to the lightest.
Notice = Literal[
    "ended",
    "recovered",
    "payment_failed",
    "action_needed",
    "final_warning",
    "reminder",
    "link",
    "renewal",
]


class Method(Frozen):
    """A payment method. Without an id, the gateway charges the customer's default."""

    id: str | None = None
    kind: str = "card"


class Money(Frozen):
    amount: int
    currency: str


class Invoice(BaseModel):
    id: str
    # `due` is a renewal of ours that has not been charged yet; `open` is one that has failed.
    status: Literal["due", "open", "paid", "void", "credited"] = "open"
    amount_due: int = 0
    currency: str = ""
    # None when news of a payment or a void came before any failure.
    failed_at: datetime | None = None
    attempts: int = 0
    paid_by_attempt: str | None = None
    reported_paid: bool = False
    period: tuple[datetime, datetime] | None = None
    prorated: int = 0

    @property
    def owing(self) -> bool:
        return self.status in {"due", "open"}


class Round(BaseModel):
    """One pass over the open invoices, oldest first, until one is declined."""

    trigger: Trigger
    label: str
    why: str
    counted: bool = False


class Attempt(BaseModel):
    """One charge of one invoice. Its id is the idempotency key, and its parameters never change."""

    id: str
    invoice_id: str
    customer_id: str
    method_id: str | None
    amount: int
    currency: str
    trigger: Trigger
    label: str
    started_at: datetime
    card_version: int
    phase: Literal["sending", "unknown", "pending"] = "sending"
    flagged: bool = False


class Episode(BaseModel):
    number: int
    policy: Policy
    timezone: str
    past_due_at: datetime
    # The retries and reminders still to come.
    retries: list[datetime]
    reminders: list[datetime]
    retry_count: int = 0
    grace_ends_at: datetime
    limited_until: datetime | None
    announced_retry_at: datetime | None = None
    ended_by_decline: bool = False
    exhausted: bool = False
    cancel_unpaid_at: datetime | None = None
    # A billing system with books of its own is asked before an automatic ending; until it answers,
    # this is when to ask again.
    billed_elsewhere: bool = False
    ask_again_at: datetime | None = None
    review_asked: bool = False
    review_until: datetime | None = None
    paused_at: datetime | None = None
    # The plan that it keeps while unpaid, and whether the receivers have been told so.
    fallback_plan: str | None = None
    downgraded: bool = False

    currency: str
    first_decline_code: str | None = None
    owed: int = 0
    collected: int = 0
    forgiven: int = 0
    outcome: Literal["open", "review", "recovered", "unpaid", "left_open", "canceled"] = "open"
    ended_at: datetime | None = None
    recovered_by: str | None = None

    @property
    def deadline(self) -> datetime | None:
        """When the policy next ends something, if nothing is paid."""
        return self.retries[-1] if self.retries else self.review_until or self.cancel_unpaid_at

    def retry_label(self, left: int) -> str:
        """The name of the scheduled retry that has `left` more after it."""
        total = len(self.policy.retries)
        return f"Retry {total - left} of {total}"


class Cycle(BaseModel):
    """The terms and the place in the calendar of a subscription whose renewals we run."""

    calendar: Calendar
    amount: int
    currency: str
    policy: Policy
    # The calendar's boundary at which the present period ends.
    index: int = 0
    period_start: datetime | None = None
    reminded_of: datetime | None = None
    # It has run out of retries since the last renewal, so the time since then is not billed.
    lapsed: bool = False
    # When the renewal workflow is set to ring, and when it last did.
    clock_at: datetime | None = None
    reached: datetime | None = None

    @property
    def period_end(self) -> datetime:
        return self.calendar.boundary(self.index)


class Subscription(BaseModel):
    id: str
    # Random for each ledger, so that two installations never share an idempotency key.
    seed: str = ""
    customer_id: str | None = None
    status: Status = "active"
    access: Access = "full"
    cancel_at: datetime | None = None
    billing_cancels: bool = False

    method: Method = Method()
    # Rises with each change of method, so that a late decline is not held against a newer card.
    card_version: int = 0
    card_updated_at: datetime | None = None
    # The time of the latest failure that was put down to this method.
    method_failed_at: datetime | None = None
    block: Block | None = None
    barred_methods: list[str] = []
    decline_code: str | None = None
    plan: str | None = None

    # The latest attempts, on any method and on this one, and what they allow.
    tries: list[datetime] = []
    method_tries: list[datetime] = []
    method_waits_until: datetime | None = None
    allowed_at: datetime | None = None
    announced_wait: datetime | None = None

    invoices: list[Invoice] = []
    cycle: Cycle | None = None
    episode: Episode | None = None
    episodes: int = 0
    wanted: Trigger | None = None
    round: Round | None = None
    attempt: Attempt | None = None
    due_notices: list[Notice] = []
    notices_on: bool = True
    notices: int = 0
    # What the last recovery brought in, for the customer's receipt.
    receipt: Money | None = None

    sequence: int = 0
    access_sequence: int = 0
    orders: int = 0
    clock_settings: int = 0

    def invoice(self, invoice_id: str) -> Invoice | None:
        return next((invoice for invoice in self.invoices if invoice.id == invoice_id), None)

    @property
    def open_invoices(self) -> list[Invoice]:
        return [invoice for invoice in self.invoices if invoice.status == "open"]

    @property
    def due_invoice(self) -> Invoice | None:
        return next((invoice for invoice in self.invoices if invoice.status == "due"), None)

    @property
    def amount_due(self) -> int:
        return sum(invoice.amount_due for invoice in self.open_invoices)

    @property
    def currency(self) -> str | None:
        holder = self.episode or self.cycle
        return holder.currency if holder else None

    @property
    def in_arrears(self) -> bool:
        return self.status in {"past_due", "unpaid"}

    @property
    def next_retry_at(self) -> datetime | None:
        """When a scheduled retry will really be made; a blocked method has none."""
        episode = self.episode
        if not episode or not episode.retries or self.block or self.paused:
            return None
        return self.not_before(episode.retries[0])

    def not_before(self, at: datetime) -> datetime:
        return max(at, self.allowed_at or at)

    @property
    def paused(self) -> bool:
        return self.episode is not None and self.episode.paused_at is not None

    @property
    def in_review(self) -> bool:
        return self.episode is not None and self.episode.review_until is not None

    @property
    def fallback_plan(self) -> str | None:
        return self.episode.fallback_plan if self.episode and self.status == "unpaid" else None

    @property
    def current_plan(self) -> str | None:
        return (self.access == "limited" and self.fallback_plan) or self.plan

    @property
    def action(self) -> CallToAction | None:
        """What the customer can do about it."""
        if not self.in_arrears:
            return None
        if self.block == "authenticate":
            return "authenticate"
        return "pay" if self.block == "manual" else "update_card"

    @property
    def ours(self) -> bool:
        """Whether we ever had a part in it. Of any other subscription we only keep facts."""
        return self.episodes > 0 or self.cycle is not None
