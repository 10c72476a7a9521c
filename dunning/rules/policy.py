"""Policies: the presets, and how a written policy resolves against one."""

from collections.abc import Mapping, Sequence
from datetime import time, timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    TypeAdapter,
    model_validator,
)

from dunning.rules.declines import DeclineClass
from dunning.rules.fields import Amount, Code, Currency, Frozen, Id, Strict, at_key, suggest
from dunning.rules.hours import Hours, parse_hours
from dunning.rules.times import Duration, shorten, spell

MAX_STEPS = 50


class Policy(Frozen):
    """A resolved policy, as it is frozen into an episode."""

    name: str
    retries: tuple[Duration, ...]
    grace: Duration = timedelta(0)
    limited_until: Duration | None = None
    on_hard_decline: Literal["end", "wait"] = "wait"
    on_exhausted: Literal["cancel", "unpaid", "leave_open"] = "cancel"
    cancel_unpaid_after: Duration | None = None
    reminders: tuple[Duration, ...] = ()
    paydays: tuple[int, ...] = ()
    notices: bool = True
    declines: Mapping[str, DeclineClass] = {}
    # Always, never, or above an amount in each currency.
    review: bool | Mapping[str, int] = False
    review_timeout: Duration = timedelta(days=3)
    fallback_plan: str | None = None
    late_recovery: Literal["full", "prorate"] = "full"
    # In minor units: of whatever currency, or for each.
    write_off_below: int | Mapping[str, int] = 0
    send_between: Hours | None = None
    choose_day: bool = False
    use_backup: bool = False
    chosen_by: str | None = None
    # The experiment that chose it, and its name there.
    experiment: str | None = None
    arm: str | None = None
    # A change to the rules that must spare running episodes tests this, and raises it in PRESETS.
    rules_version: int = 1

    def writes_off(self, amount: int, currency: str) -> bool:
        limit = self.write_off_below
        return amount < (limit if isinstance(limit, int) else limit.get(currency, 0))


def _days(*counts: int) -> tuple[timedelta, ...]:
    return tuple(timedelta(days=count) for count in counts)


PRESETS: Mapping[str, Policy] = {
    policy.name: policy
    for policy in (
        Policy(name="three_weeks", retries=_days(2, 7, 14, 21), on_hard_decline="end"),
        Policy(
            name="two_weeks",
            retries=_days(2, 5, 9, 14),
            grace=timedelta(days=7),
            limited_until=timedelta(days=14),
            on_exhausted="unpaid",
            reminders=_days(5, 11),
            paydays=(1, 15),
        ),
        Policy(
            name="one_week",
            retries=_days(1, 3, 7),
            limited_until=timedelta(days=7),
            on_exhausted="unpaid",
            cancel_unpaid_after=timedelta(days=14),
        ),
        Policy(name="three_days", retries=_days(1, 2, 3)),
        Policy(
            name="four_weeks",
            retries=_days(3, 7, 14, 21, 28),
            grace=timedelta(days=7),
            limited_until=timedelta(days=28),
            on_exhausted="unpaid",
            reminders=_days(5, 12, 25),
            send_between=(time(8), time(20)),
            choose_day=True,
        ),
    )
}


class _Spread(Strict):
    count: Annotated[int, Field(strict=True, ge=1, le=MAX_STEPS)]
    within: Duration


def _spread(value: object) -> object:
    if not isinstance(value, dict):
        return value
    spread = _Spread.model_validate(value)
    seconds = int(spread.within.total_seconds())
    if seconds < spread.count:
        raise ValueError(f"{spread.count} retries do not fit within {spell(spread.within)}")
    return [timedelta(seconds=seconds * n // spread.count) for n in range(1, spread.count + 1)]


def _rising(offsets: Sequence[timedelta]) -> Sequence[timedelta]:
    for earlier, later in pairwise([timedelta(0), *offsets]):
        if later <= earlier:
            before = spell(earlier) if earlier else "the failure itself"
            raise ValueError(
                f"{spell(later)} does not come after {before}; "
                "list offsets from the first failure in rising order"
            )
    return offsets


def _preset(name: str) -> str:
    if name not in PRESETS:
        raise ValueError(f"{shorten(name)} is not a preset; {suggest(name, PRESETS)}")
    return name


_THRESHOLDS = TypeAdapter(dict[Currency, Amount])
_AMOUNT = TypeAdapter(Amount)


def _review(value: object) -> object:
    if isinstance(value, dict):
        return _THRESHOLDS.validate_python(value)
    if value != "always" and not isinstance(value, bool):
        raise ValueError("must be true, false, or amounts in minor units such as {USD = 50000}")
    return bool(value)


def _write_off(value: object) -> object:
    # Validating here keeps pydantic from reporting each arm of the union as a fault.
    return (_THRESHOLDS if isinstance(value, dict) else _AMOUNT).validate_python(value)


# TOML has no null, so `false` switches off what a preset sets.
_Switchable = Annotated[Duration | None, BeforeValidator(lambda v: None if v is False else v)]
SWITCHABLE = {"limited_until", "cancel_unpaid_after", "send_between"}
_Offsets = Annotated[list[Duration], Field(max_length=MAX_STEPS), AfterValidator(_rising)]
_Payday = Annotated[int, Field(strict=True, ge=1, le=31)]


class PolicySpec(Strict):
    """A policy as written: a preset and the keys that differ from it."""

    preset: Annotated[str, AfterValidator(_preset)] = "three_weeks"
    retries: Annotated[
        _Offsets, BeforeValidator(_spread, json_schema_input_type=_Offsets | _Spread)
    ] = []
    grace: Duration = timedelta(0)
    limited_until: _Switchable = None
    on_hard_decline: Literal["end", "wait"] = "end"
    on_exhausted: Literal["cancel", "unpaid", "leave_open"] = "cancel"
    cancel_unpaid_after: _Switchable = None
    reminders: _Offsets = []
    paydays: Annotated[list[_Payday], Field(max_length=31)] = []
    notices: StrictBool = True
    declines: Annotated[dict[Code, DeclineClass], Field(max_length=200)] = {}
    review: Annotated[StrictBool | dict[Currency, Amount], BeforeValidator(_review)] = False
    review_timeout: Duration = timedelta(days=3)
    fallback_plan: Id | None = None
    late_recovery: Literal["full", "prorate"] = "full"
    write_off_below: Annotated[Amount | dict[Currency, Amount], BeforeValidator(_write_off)] = 0
    send_between: Annotated[Hours | None, BeforeValidator(parse_hours)] = None
    choose_day: StrictBool = False
    use_backup: StrictBool = False

    def resolve(self, name: str) -> Policy:
        written = {key: getattr(self, key) for key in self.model_fields_set}
        return Policy.model_validate({**dict(PRESETS[self.preset]), **written, "name": name})

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        # Only written keys are held to this. What a preset leaves over simply never applies.
        policy = self.resolve("")
        if not policy.retries:
            raise at_key("retries", "needs at least one retry, since the last is the deadline")
        if self.limited_until is not None and self.limited_until < policy.grace:
            raise at_key("limited_until", f"ends before grace does, at {spell(policy.grace)}")
        if self.cancel_unpaid_after is not None and policy.on_exhausted != "unpaid":
            raise at_key("cancel_unpaid_after", 'applies only with on_exhausted = "unpaid"')
        if self.fallback_plan and policy.on_exhausted != "unpaid" and not self.review:
            raise at_key("fallback_plan", 'applies only with on_exhausted = "unpaid", or a review')
        if self.review and policy.on_exhausted == "leave_open":
            raise at_key("review", "has no ending to hold, since the policy leaves it open")
        if not self.review_timeout:
            raise at_key("review_timeout", "must be longer than zero")
        deadline = policy.retries[-1]
        if self.reminders and self.reminders[-1] > deadline and policy.on_exhausted != "leave_open":
            raise at_key(
                "reminders",
                f"{spell(self.reminders[-1])} is after the episode ends, at {spell(deadline)}",
            )
        return self


def _choice(value: Any) -> Any:
    # Validating here keeps pydantic from reporting each arm of the union as a fault.
    return value if value is None or isinstance(value, str) else PolicySpec.model_validate(value)


PolicyChoice = Annotated[str | PolicySpec | None, BeforeValidator(_choice)]
