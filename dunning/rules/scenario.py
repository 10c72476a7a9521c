"""The scenario file that `dunning simulate` plays."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from dunning.rules import inputs
from dunning.rules.calendar import Interval
from dunning.rules.catalogue import Policies
from dunning.rules.fields import (
    Amount,
    Code,
    Currency,
    Id,
    Instant,
    OptionalCode,
    Strict,
    Zone,
    at_key,
)
from dunning.rules.policy import Policy, PolicyChoice
from dunning.rules.state import Method
from dunning.rules.times import Duration

MAX_INPUTS = 1000

_FAILURE_KEYS = {"amount", "currency", "decline_code", "advice_code", "failed_at", "method"}
_FAILURE_KEYS |= {"plan", "interval", "period_end", "review", "backup_methods"}
# For each type of input, the keys it must have and the keys it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "renewal_failed": (set(), {"invoice_id", *_FAILURE_KEYS}),
    "invoice_paid": (set(), {"invoice_id", "amount", "renewal"}),
    "invoice_reversed": (set(), {"invoice_id", "amount", "decline_code"}),
    "settle": ({"outcome"}, set()),
    "invoice_voided": (set(), {"invoice_id"}),
    "invoice_credited": ({"amount"}, {"invoice_id"}),
    "card_updated": (set(), {"method"}),
    "reschedule": ({"to"}, set()),
    "choose_day": ({"to"}, set()),
    "extend_grace": ({"to"}, set()),
    "cancel": (set(), {"to"}),
    "review": ({"decision"}, {"to", "plan"}),
}


class GatewayAnswer(Strict):
    answer: Code
    after: Duration = timedelta(0)
    advice_code: OptionalCode = None


class ScenarioInput(Strict):
    at: Duration
    type: Literal[
        "renewal_failed",
        "card_updated",
        "invoice_paid",
        "invoice_reversed",
        "invoice_voided",
        "invoice_credited",
        "retry",
        "try_again",
        "choose_day",
        "revoke",
        "cancel",
        "uncancel",
        "reschedule",
        "extend_grace",
        "pause",
        "resume",
        "review",
        "reinstate",
        "settle",
        "hold",
        "release",
    ]
    invoice_id: Id = "in_1"
    amount: Amount = 2900
    currency: Currency = "USD"
    decline_code: OptionalCode = "insufficient_funds"
    advice_code: OptionalCode = None
    failed_at: Duration | None = None
    method: Code = "card"
    # The kind of each.
    backup_methods: Annotated[list[Code], Field(max_length=10)] = []
    to: Duration | None = None
    plan: Id | None = None
    interval: Interval | None = None
    period_end: Duration | None = None
    review: StrictBool = False
    decision: inputs.Decision | None = None
    renewal: StrictBool = False
    outcome: inputs.Settlement | None = None

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        needed, allowed = _KEYS.get(self.type, (set(), set()))
        for key in sorted(needed - self.model_fields_set):
            raise at_key(key, f"is required for {self.type}")
        for key in sorted(self.model_fields_set - needed - allowed - {"at", "type"}):
            raise at_key(key, f"does not apply to {self.type}")
        if self.failed_at is not None and self.failed_at > self.at:
            raise at_key("failed_at", "is after the failure is reported")
        if self.amount == 0 and self.type in {"invoice_paid", "invoice_reversed"}:
            raise at_key("amount", "must be more than zero")
        return self

    def command(
        self, start: datetime, timezone: str, policy: Policy, attempt_id: str = ""
    ) -> inputs.Command:
        """`attempt_id` is the attempt that is open when it arrives."""
        if self.outcome:
            return inputs.AttemptSettled(answer=inputs.settled_as(attempt_id, self.outcome))
        to = None if self.to is None else start + self.to
        failed_at = start + (self.at if self.failed_at is None else self.failed_at)
        fields = {
            **dict(self),
            "customer_id": "cus_1",
            "policy": policy,
            "timezone": timezone,
            "method": Method(kind=self.method),
            "failed_at": failed_at,
            "period": (failed_at, start + self.period_end) if self.period_end else None,
            "dated": self.failed_at is not None,
            "at": to if self.type in {"reschedule", "cancel"} else start + self.at,
            "until": to,
            "day": to and to.astimezone(ZoneInfo(timezone)).date(),
            "backups": [
                Method(id=f"pm_backup_{n}", kind=kind)
                for n, kind in enumerate(self.backup_methods, 1)
            ]
            or None,
        }
        if self.type in {"invoice_paid", "invoice_reversed"}:
            # The defaults are a failure's. Here a key that is left out means that none was given.
            fields |= dict.fromkeys({"amount", "decline_code", "method"} - self.model_fields_set)
        return inputs.Input.model_validate({"id": 0, "command": fields}).command


_Answer = Annotated[
    GatewayAnswer, BeforeValidator(lambda v: {"answer": v} if isinstance(v, str) else v)
]


class Scenario(Strict):
    about: str = ""
    expect: dict[str, Any] = {}
    policy: PolicyChoice = None
    start: Instant = datetime(2026, 5, 1, tzinfo=UTC)
    timezone: Zone = "UTC"
    gateway: Annotated[list[_Answer], Field(min_length=1)] = [
        GatewayAnswer(answer="insufficient_funds")
    ]
    inputs: Annotated[list[ScenarioInput], Field(min_length=1, max_length=MAX_INPUTS)]

    def policy_from(self, policies: Policies) -> Policy:
        """Chosen as for a real failure, by the first one here."""
        first = min(self.inputs, key=lambda item: (item.type != "renewal_failed", item.at))
        return policies.match(self.policy, first.plan, first.interval, first.amount, first.currency)
