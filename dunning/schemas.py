"""The HTTP API's bodies, shared by the server and the client."""

from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    StrictBool,
    ValidationError,
    model_validator,
)

from dunning.errors import InvalidError
from dunning.rules.access import access_ends_at
from dunning.rules.agenda import Upcoming, agenda, outlook
from dunning.rules.calendar import MAX_COUNT, Interval, spelled_interval
from dunning.rules.catalogue import Policies
from dunning.rules.contacts import Email, Locale, WebAddress, name_in
from dunning.rules.fields import (
    Amount,
    Code,
    Currency,
    CurrencyInUse,
    Frozen,
    Id,
    Instant,
    OptionalCode,
    PositiveAmount,
    Strict,
    Text,
    Zone,
    at_key,
    faults,
    without_blanks,
)
from dunning.rules.inputs import Decision, Settlement
from dunning.rules.policy import SWITCHABLE, Policy, PolicyChoice, PolicySpec
from dunning.rules.renewals import next_renewal
from dunning.rules.state import Access, Block, CallToAction, Method, Status
from dunning.rules.state import Subscription as State


class Body(Strict):
    """A request's body. An optional field that is `""` or null counts as left out."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, data: Any) -> Any:
        data = without_blanks(data, cls)
        if isinstance(data, dict) and isinstance(policy := data.get("policy"), dict):
            # Of a policy's keys that can be switched off, null has always done that.
            off = {k: v for k, v in policy.items() if v is None and k in SWITCHABLE}
            return data | {"policy": without_blanks(policy, PolicySpec) | off}
        return data


class Customer(Body):
    id: Id
    email: Email | None = None
    name: Text | None = None
    locale: Locale | None = None
    timezone: Zone | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_from_the_address(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.get("name") and (name := name_in(data.get("email"))):
            return data | {"name": name}
        return data


def _unit(word: object) -> object:
    return (spelled_interval(word) or [word])[0]


class PaymentMethod(Body):
    id: Id | None = None
    kind: Code = "card"

    def method(self) -> Method:
        return Method(id=self.id, kind=self.kind)


class RenewalFailure(Body):
    subscription_id: Id
    invoice_id: Id
    amount: Amount
    currency: Currency
    customer: Customer
    failed_at: Instant | None = None
    decline_code: OptionalCode = None
    advice_code: OptionalCode = None
    action_url: WebAddress | None = None
    payment_method: PaymentMethod | None = None
    policy: PolicyChoice = None
    plan: Id | None = None
    interval: Annotated[Interval | None, BeforeValidator(_unit)] = None
    period_start: Instant | None = None
    period_end: Instant | None = None
    review: StrictBool = Field(False, description="Hold the automatic ending for a person.")
    restart: StrictBool = Field(False, description="Count the schedule from now, not `failed_at`.")
    _left_out: tuple[str, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _without_unusable_details(cls, data: Any, check: ModelWrapValidatorHandler[Self]) -> Self:
        """Mail can do without a name, a locale or a time zone, and the renewal must not be lost."""
        try:
            return check(data)
        except ValidationError as error:
            wrong = dict(faults(error.errors()))
            unusable = [k for k in ("name", "locale", "timezone") if f"customer.{k}" in wrong]
            if not unusable:
                raise
        failure = check(data | {"customer": data["customer"] | dict.fromkeys(unusable)})
        failure._left_out = tuple(
            f"customer.{key} was left out: {wrong[f'customer.{key}']}" for key in unusable
        )
        return failure

    @property
    def left_out(self) -> tuple[str, ...]:
        return self._left_out

    @model_validator(mode="after")
    def _whole_period(self) -> Self:
        if (self.period_start is None) != (self.period_end is None):
            raise at_key("period_end" if self.period_start else "period_start", "is needed too")
        if self.period and self.period[1] <= self.period[0]:
            raise at_key("period_end", "must be after period_start")
        return self

    @property
    def period(self) -> tuple[datetime, datetime] | None:
        return (
            (self.period_start, self.period_end) if self.period_start and self.period_end else None
        )


class Registration(Body):
    id: Id
    customer: Customer
    amount: Amount
    currency: CurrencyInUse
    interval: Interval
    interval_count: Annotated[int, Field(strict=True, ge=1)] = 1
    current_period_end: Instant
    trialing: StrictBool = False
    payment_method: PaymentMethod | None = None
    policy: PolicyChoice = None
    plan: Id | None = None

    @model_validator(mode="before")
    @classmethod
    def _interval_in_words(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not (meant := spelled_interval(data.get("interval"))):
            return data
        (unit, count), given = meant, data.get("interval_count")
        # "quarterly" beside a count of 3 could be three months or nine.
        if count > 1 and given not in (None, "", 1):
            raise at_key("interval_count", f"must be left out, or the interval be {unit!r}")
        return data | {"interval": unit} | ({"interval_count": count} if count > 1 else {})

    @model_validator(mode="after")
    def _not_too_long(self) -> Self:
        if self.interval_count > MAX_COUNT[self.interval]:
            raise at_key("interval_count", "a period may last three years at most")
        return self


def policy_for(terms: RenewalFailure | Registration, policies: Policies) -> Policy:
    try:
        return policies.match(
            terms.policy, terms.plan, terms.interval, terms.amount, terms.currency
        )
    except ValueError as error:
        raise InvalidError("policy", str(error)) from None


class Rehearsal(Body):
    failures: Annotated[list[RenewalFailure], Field(max_length=500)]


class Forecast(Frozen):
    """What reporting a failure would do."""

    outcome: Literal["scheduled", "charged_at_once", "past_deadline", "nothing", "refused"]
    why: str = ""
    charged: bool = Field(False, description="It is charged at once.")
    mailed: bool = Field(False, description="It is mailed at once, unless that charge succeeds.")
    access: Access | None = Field(None, description="Its access then, if that is lower than now.")
    status: Status | None = Field(None, description="Its status then, if that is another.")


class Forecasts(Frozen):
    data: list[Forecast]


class Action(Body):
    """Who is asking and why, for the timeline."""

    actor: Id | None = None
    reason: Text | None = None


class CardUpdate(Action):
    payment_method: PaymentMethod | None = None


class Payment(Action):
    attempt_id: Id | None = Field(None, description="Set it if the payment is one of our charges.")
    amount: PositiveAmount | None = Field(None, description="Without it, all that is owed.")
    subscription_id: Id | None = Field(
        None, description="Reports the invoice as a paid renewal of this subscription."
    )
    payment_method: PaymentMethod | None = Field(
        None, description="With `subscription_id`: the method that paid the renewal."
    )

    @model_validator(mode="after")
    def _method_of_a_renewal(self) -> Self:
        if self.payment_method and not self.subscription_id:
            raise at_key("subscription_id", "is needed beside payment_method")
        return self


class Reversal(Action):
    decline_code: OptionalCode = Field(None, description="The bank's reason, such as AM04.")
    amount: PositiveAmount | None = Field(None, description="Without it, the whole payment.")
    attempt_id: Id | None = Field(None, description="Set it if the payment was one of our charges.")
    reversed_at: Instant | None = None


SETTLEMENT_RISKS: dict[Settlement, str] = {
    "succeeded": "If the money did not arrive, the invoice counts as paid and is never collected.",
    "not_charged": "If the money did arrive, the next attempt collects it a second time.",
}


class AttemptOutcome(Action):
    outcome: Settlement = Field(
        description=" ".join(f"`{name}`: {risk}" for name, risk in SETTLEMENT_RISKS.items())
    )


class Credit(Action):
    amount: PositiveAmount


class Cancellation(Action):
    at: Instant | None = None


class Rescheduling(Action):
    at: Instant


class GraceExtension(Action):
    until: Instant


class ReviewDecision(Action):
    decision: Decision
    until: Instant | None = Field(None, description="For `extend`: the new deadline.")
    plan: Id | None = Field(None, description="For `downgrade`, instead of the policy's plan.")


Destination = Literal["benefits", "events", "mail", "stripe"]


class Redelivery(Action):
    to: Destination | None = Field(None, description="Without it, to all of them.")
    subscription_id: Id | None = Field(None, description="Without it, for all of them.")


class Receipt(Frozen):
    """The input is stored and will be acted on. A duplicate was stored before."""

    accepted: bool = True
    duplicate: bool = False
    ignored: bool = Field(False, description="It is known not to do what it asks for.")
    why: str | None = Field(None, description="What a person should know of how it was taken.")


class HoldStatus(Frozen):
    on_hold: bool
    since: datetime | None = None
    actor: str | None = None
    reason: str | None = None


class OpenInvoice(Frozen):
    id: str
    amount_due: int
    currency: str
    queued: str | None = Field(None, description="Why it waits for a person, if it does.")


class Invoice(Frozen):
    id: str
    subscription_id: str
    status: str = Field(description="`due`, `open`, `paid`, `void`, `credited` or `uncollectible`.")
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
    paused: bool = False
    on_hold: bool = False
    review_until: datetime | None = None
    outlook: str
    upcoming: list[Upcoming]
    recovery_url: str | None = Field(None, description="A secret: show it to this customer alone.")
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
            paused=state.paused,
            on_hold=state.on_hold,
            review_until=episode.review_until if episode else None,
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
    next: str | None = Field(description="Pass it as `after`, now or later, for what follows.")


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
    age: timedelta | None = Field(None, exclude=True)
    acknowledged: bool = Field(False, exclude=True)


class FieldFault(Frozen):
    field: str
    message: str


class Problem(Frozen):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldFault] = []
