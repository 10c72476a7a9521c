"""What the API answers, and what the service sends to the merchant."""

from datetime import datetime, timedelta
from typing import Any, Literal, Self

from pydantic import (
    Field,
)
from pydantic.json_schema import SkipJsonSchema

from dunning.rules.access import access_ends_at
from dunning.rules.agenda import Upcoming, agenda, outlook
from dunning.rules.fields import (
    Frozen,
)
from dunning.rules.renewals import next_renewal
from dunning.rules.state import Access, Block, CallToAction, Method, Notice, Status
from dunning.rules.state import Subscription as State


class Forecast(Frozen):
    """What reporting a failure would do."""

    outcome: Literal["scheduled", "charged_at_once", "past_deadline", "nothing", "refused"]
    why: str = ""
    charged: bool = False
    mailed: bool = False
    access: Access | None = None
    status: Status | None = None


class Forecasts(Frozen):
    data: list[Forecast]


class NewKey(Frozen):
    name: str
    role: str
    key: str


class Key(Frozen):
    name: str
    role: str
    created_at: datetime
    created_by: str
    last_used_at: datetime | None
    revoked_at: datetime | None


class Keys(Frozen):
    data: list[Key]


class Session(Frozen):
    """Somebody who is signed in to the console."""

    id: int
    name: str
    role: str
    via: str
    started_at: datetime
    expires_at: datetime


class Sessions(Frozen):
    data: list[Session]


class Receipt(Frozen):
    """The input is stored and will be acted on. A duplicate was stored before."""

    accepted: bool = True
    duplicate: bool = False
    ignored: bool = False
    why: str | None = None


class HoldStatus(Frozen):
    on_hold: bool
    since: datetime | None = None
    actor: str | None = None
    reason: str | None = None


class ClockReading(Frozen):
    now: datetime
    waiting: list[str] = []


class OpenInvoice(Frozen):
    id: str
    amount_due: int
    currency: str
    queued: str | None = None


class Invoice(Frozen):
    id: str
    subscription_id: str
    status: str
    amount_due: int
    currency: str | None


class Banner(Frozen):
    """What an in-app banner says, in the customer's language. Plain text."""

    action: CallToAction
    message: str
    button: str


class Subscription(Frozen):
    id: str
    customer_id: str | None
    status: Status
    access: Access
    past_due_at: datetime | None
    next_retry_at: datetime | None
    retry_count: int
    grace_ends_at: datetime | None
    access_ends_at: datetime | None
    cancel_at: datetime | None
    amount_due: int
    currency: str | None
    open_invoices: list[OpenInvoice]
    policy: str | None
    payment_method: Method
    decline_code: str | None
    blocked: Block | None
    open_attempt_id: str | None
    plan: str | None = None
    current_period_end: datetime | None = None
    next_renewal_at: datetime | None = None
    next_renewal_amount: int | None = None
    paused: bool = False
    on_hold: bool = False
    review_until: datetime | None = None
    deadline: datetime | None = None
    outlook: str
    upcoming: list[Upcoming]
    recovery_url: str | None = None
    banner: Banner | None = None

    @classmethod
    def of(cls, state: State) -> Self:
        episode = state.episode
        return cls(
            id=state.id,
            customer_id=state.customer_id,
            status=state.status,
            access=state.access,
            past_due_at=episode.past_due_at if episode else None,
            next_retry_at=state.next_retry_at,
            retry_count=episode.retry_count if episode else 0,
            grace_ends_at=episode.grace_ends_at if episode else None,
            access_ends_at=access_ends_at(state),
            cancel_at=state.cancel_at,
            amount_due=state.amount_due,
            currency=state.currency,
            open_invoices=[OpenInvoice(**dict(each)) for each in state.open_invoices],
            policy=episode.policy.name if episode else None,
            payment_method=state.method,
            decline_code=state.decline_code if episode else None,
            blocked=state.block if episode else None,
            open_attempt_id=state.attempt.id if state.attempt else None,
            plan=state.current_plan,
            current_period_end=state.cycle.period_end if state.cycle else None,
            next_renewal_at=next_renewal(state),
            next_renewal_amount=state.cycle.next_amount if state.cycle else None,
            paused=state.paused or bool(state.cycle and state.cycle.paused),
            on_hold=state.on_hold,
            review_until=episode.review_until if episode else None,
            deadline=state.deadline,
            outlook=outlook(state),
            upcoming=agenda(state),
        )


class SubscriptionPage(Frozen):
    data: list[Subscription]
    has_more: bool
    next: str | None


class TimelineEntry(Frozen):
    at: datetime
    kind: str
    why: str
    value: str | None = None
    invoice_id: str | None = None
    attempt_id: str | None = None
    amount: int | None = None
    currency: str | None = None
    actor: str | None = None
    reason: str | None = None
    reference: str | None = None


class QueueItem(Frozen):
    """Something that waits for a person: an ending to review, or a flag."""

    kind: str
    subscription_id: str
    at: datetime
    why: str
    amount: int | None = None
    currency: str | None = None
    flag_id: int | None = None
    invoice_id: str | None = None
    attempt_id: str | None = None
    event_id: str | None = None
    refund_id: str | None = None


class Queue(Frozen):
    data: list[QueueItem]
    has_more: bool


class Timeline(Frozen):
    data: list[TimelineEntry]
    has_more: bool
    next: str | None


class Event(Frozen):
    id: str
    type: str
    timestamp: datetime
    data: dict[str, Any]


class EventPage(Frozen):
    data: list[Event]
    has_more: bool
    next: str | None


class Charge(Frozen):
    """What a gateway is asked to charge, and the body that the `http` gateway gets."""

    attempt_id: str
    invoice_id: str
    subscription_id: str
    customer_id: str
    payment_method_id: str | None
    amount: int
    currency: str
    # Not sent: how long ago it first was, and whether the gateway has ever called it pending.
    age: SkipJsonSchema[timedelta | None] = Field(None, exclude=True)
    acknowledged: SkipJsonSchema[bool] = Field(False, exclude=True)
    # Nor these: the processor's id of it, once that is known, and whether the customer is present.
    reference: SkipJsonSchema[str | None] = Field(None, exclude=True)
    on_session: SkipJsonSchema[bool] = Field(False, exclude=True)


class Refund(Frozen):
    """What a gateway is asked to give back, and the body that the `http` gateway gets."""

    refund_id: str
    attempt_id: str | None
    reference: str | None
    invoice_id: str
    subscription_id: str
    customer_id: str | None
    amount: int
    currency: str


class FieldFault(Frozen):
    field: str
    message: str


class RowReceipt(Receipt):
    """What one row of a batch would have been answered by itself."""

    status: int
    errors: list[FieldFault] = []


class RowReceipts(Frozen):
    data: list[RowReceipt]


class Problem(Frozen):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldFault] = []


class GatewayAnswer(Frozen):
    """What the `http` gateway says of a charge."""

    status: Literal["succeeded", "declined", "pending"]
    decline_code: str | None = None
    advice_code: str | None = None
    action_url: str | None = None
    reference: str | None = None


class RefundAnswer(Frozen):
    """What the `http` gateway says of a refund."""

    status: Literal["succeeded", "failed", "pending"]
    reference: str | None = None


class NoSuchRefund(Frozen):
    """The `http` gateway's proof that a refund never arrived."""

    status: Literal["not_found"]
    refund_id: str


class NoSuchCharge(Frozen):
    """The `http` gateway's proof that a charge never arrived."""

    status: Literal["not_found"]
    attempt_id: str


class BenefitsChange(Frozen):
    """What a customer may use from now on."""

    subscription_id: str
    customer_id: str | None = None
    access: Access
    sequence: int
    plan: str | None = None


class Addressee(Frozen):
    id: str | None
    email: str | None
    cc: list[str]
    name: str | None
    locale: str | None
    timezone: str | None


class CustomerNotice(Frozen):
    """A notice for you to pass on to the customer. Every text is plain, and in `language`."""

    id: str
    notice: Notice
    subscription_id: str
    customer: Addressee
    status: Status
    amount_due: int
    currency: str | None
    language: str
    subject: str
    short_text: str
    long_text: str
    link: str | None
