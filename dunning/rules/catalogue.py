"""An installation's named policies, and which one a failure gets."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from dunning.rules.calendar import Interval
from dunning.rules.fields import Amount, Currency, Id, Strict, at_key, suggest
from dunning.rules.policy import PRESETS, Policy, PolicySpec
from dunning.rules.times import shorten

_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


class Match(Strict):
    """Every key that is given must fit."""

    policy: Id
    plan: Annotated[list[Id], _ONE_OR_MORE] = []
    interval: Annotated[list[Interval], _ONE_OR_MORE] = []
    currency: Annotated[list[Currency], _ONE_OR_MORE] = []
    min_amount: Amount | None = None
    max_amount: Amount | None = None

    @model_validator(mode="after")
    def _amounts_make_sense(self) -> Self:
        if (self.min_amount, self.max_amount) != (None, None) and not self.currency:
            raise at_key("currency", "is needed beside an amount, which means nothing without it")
        if self.max_amount is not None and self.max_amount < (self.min_amount or 0):
            raise at_key("max_amount", "is below min_amount")
        return self

    def fits(self, plan: str | None, interval: str | None, amount: int, currency: str) -> bool:
        pairs = ((self.plan, plan), (self.interval, interval), (self.currency, currency))
        most = amount if self.max_amount is None else self.max_amount
        listed = all(not allowed or value in allowed for allowed, value in pairs)
        return listed and (self.min_amount or 0) <= amount <= most

    def describe(self) -> str:
        written = self.model_dump(exclude={"policy"}, exclude_defaults=True).items()
        parts = (f"{k} {' or '.join(v) if isinstance(v, list) else v}" for k, v in written)
        return ", ".join(parts) or "anything"


class PolicyFile(Strict):
    policies: dict[Id, PolicySpec] = {}
    match: Annotated[list[Match], Field(max_length=500)] = []

    @model_validator(mode="after")
    def _matches_name_policies(self) -> Self:
        names = {"default", *PRESETS, *self.policies}
        for index, rule in enumerate(self.match):
            if rule.policy not in names:
                raise at_key(f"match.{index}.policy", f"is unknown; {suggest(rule.policy, names)}")
        return self


class Policies:
    def __init__(self, file: PolicyFile | None = None, fallback: str = "three_weeks") -> None:
        file = file or PolicyFile()
        self.named = {
            **PRESETS,
            **{name: spec.resolve(name) for name, spec in file.policies.items()},
        }
        self.named.setdefault("default", PRESETS[fallback])
        self._rules = file.match

    def choose(self, choice: str | PolicySpec | None) -> Policy:
        if isinstance(choice, PolicySpec):
            return choice.resolve("custom")
        name = "default" if choice is None else choice.strip()
        if name not in self.named:
            raise ValueError(f"{shorten(name)} is not a policy; {suggest(name, self.named)}")
        return self.named[name]

    def match(
        self,
        choice: str | PolicySpec | None,
        plan: str | None,
        interval: str | None,
        amount: int,
        currency: str,
    ) -> Policy:
        """The policy asked for; else that of the first rule that fits; else the default."""
        for number, rule in enumerate(self._rules if choice is None else (), start=1):
            if rule.fits(plan, interval, amount, currency):
                reason = f"match rule {number} ({rule.describe()})"
                return self.named[rule.policy].model_copy(update={"chosen_by": reason})
        return self.choose(choice)
