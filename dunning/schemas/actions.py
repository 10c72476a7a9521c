"""The bodies of facts and levers, each of which may say who is asking and why."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from dunning.rules.calendar import Interval
from dunning.rules.contacts import (
    Copies,
    Email,
    Locale,
)
from dunning.rules.fields import (
    Amount,
    Id,
    Instant,
    OptionalCode,
    PositiveAmount,
    Text,
    Zone,
    at_key,
)
from dunning.rules.inputs import Decision, Settlement
from dunning.rules.roles import RESERVED_NAMES, Role
from dunning.rules.state import Notice
from dunning.rules.times import Duration
from dunning.schemas.requests import Body, IntervalCount, PaymentMethod, interval_in_words


class Action(Body):
    """Who is asking and why, for the timeline."""

    actor: Id | None = None
    reason: Text | None = None


class Advance(Action):
    by: Duration


class PlanChange(Action):
    amount: Amount
    plan: Id | None = None
    interval: Interval | None = None
    interval_count: IntervalCount | None = None
    description: Text | None = None

    _in_words = model_validator(mode="before")(interval_in_words)


class CardUpdate(Action):
    payment_method: PaymentMethod | None = None


class Payment(Action):
    attempt_id: Id | None = None
    amount: PositiveAmount | None = None
    subscription_id: Id | None = None
    payment_method: PaymentMethod | None = None

    @model_validator(mode="after")
    def _method_of_a_renewal(self) -> Self:
        if self.payment_method and not self.subscription_id:
            raise at_key("subscription_id", "is needed beside payment_method")
        return self


class Reversal(Action):
    decline_code: OptionalCode = None
    amount: PositiveAmount | None = None
    attempt_id: Id | None = None
    reversed_at: Instant | None = None


SETTLEMENT_RISKS: dict[Settlement, str] = {
    "succeeded": "If the money did not arrive, the invoice counts as paid and is never collected.",
    "not_charged": "If the money did arrive, the next attempt collects it a second time.",
}


class AttemptOutcome(Action):
    outcome: Settlement


class RefundRequest(Action):
    amount: PositiveAmount | None = None


RefundResult = Literal["succeeded", "failed"]
REFUND_RISKS: dict[RefundResult, str] = {
    "succeeded": "If the money did not go out, the customer never gets it.",
    "failed": "If the money did go out, another refund pays it a second time.",
}


class RefundOutcome(Action):
    outcome: RefundResult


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
    until: Instant | None = None
    plan: Id | None = None


Destination = Literal["benefits", "events", "mail", "notices", "stripe"]


class Redelivery(Action):
    to: Destination | None = None
    subscription_id: Id | None = None


class Resending(Action):
    notice: Notice | None = None


class Remark(Action):
    text: Annotated[Text, Field(min_length=1)]


class CustomerUpdate(Action):
    email: Email | None = None
    cc: Copies | None = None
    name: Text | None = None
    locale: Locale | None = None
    timezone: Zone | None = None


def _unreserved(name: str) -> str:
    if name.lower() in RESERVED_NAMES:
        raise ValueError("is a name that the service uses itself")
    return name


class KeyRequest(Action):
    name: Annotated[Id, Field(max_length=60), AfterValidator(_unreserved)]
    role: Role
