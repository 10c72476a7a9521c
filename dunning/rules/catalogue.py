"""An installation's named policies, and which one a failure gets."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from dunning.rules.calendar import Interval
from dunning.rules.experiments import arm_of
from dunning.rules.fields import Amount, Currency, Id, Strict, at_key, suggest
from dunning.rules.policy import PRESETS, Policy, PolicySpec
from dunning.rules.times import shorten

_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


_Weight = Annotated[int, Field(strict=True, ge=1, le=10_000)]


def _evenly(value: object) -> object:
    names = isinstance(value, list) and all(isinstance(name, str) for name in value)
    return dict.fromkeys(value, 1) if isinstance(value, list) and names else value


class Match(Strict):
    """Every key that is given must fit."""

    policy: Id | None = None
    experiment: Id | None = None
    # For each policy, its weight.
    split: Annotated[dict[Id, _Weight], Field(max_length=10), BeforeValidator(_evenly)] = {}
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

    @model_validator(mode="after")
    def _one_policy_or_an_experiment(self) -> Self:
        if self.experiment and len(self.split) < 2:
            raise at_key("split", "must name at least two policies for the experiment")
        if self.split and not self.experiment:
            raise at_key("experiment", "is needed beside split, as the name to report it under")
        if bool(self.policy) == bool(self.split):
            raise at_key("policy", "cannot go with split" if self.split else "is required")
        return self

    def fits(self, plan: str | None, interval: str | None, amount: int, currency: str) -> bool:
        pairs = ((self.plan, plan), (self.interval, interval), (self.currency, currency))
        most = amount if self.max_amount is None else self.max_amount
        listed = all(not allowed or value in allowed for allowed, value in pairs)
        return listed and (self.min_amount or 0) <= amount <= most

    def describe(self) -> str:
        written = self.model_dump(
            exclude={"policy", "experiment", "split"}, exclude_defaults=True
        ).items()
        parts = (f"{k} {' or '.join(v) if isinstance(v, list) else v}" for k, v in written)
        return ", ".join(parts) or "anything"


class PolicyFile(Strict):
    policies: dict[Id, PolicySpec] = {}
    match: Annotated[list[Match], Field(max_length=500)] = []

    @model_validator(mode="after")
    def _matches_name_policies(self) -> Self:
        names = {"default", *PRESETS, *self.policies}
        for index, rule in enumerate(self.match):
            for name in [rule.policy] if rule.policy else rule.split:
                if name not in names:
                    key = "policy" if rule.policy else f"split.{name}"
                    raise at_key(f"match.{index}.{key}", f"is unknown; {suggest(name, names)}")
            first = next(each for each in self.match if each.experiment == rule.experiment)
            if first.split != rule.split:
                raise at_key(
                    f"match.{index}.split", "differs from an earlier rule's of that experiment"
                )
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
        matched = [name for rule in file.match for name in [rule.policy or "", *rule.split]]
        # Those that a failure gets without asking, and those that the merchant has written.
        self.in_use = [
            self.named[n] for n in dict.fromkeys(["default", *file.policies, *matched]) if n
        ]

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
        customer_id: str = "",
    ) -> Policy:
        """The policy asked for; else that of the first rule that fits; else the default."""
        for number, rule in enumerate(self._rules if choice is None else (), start=1):
            if rule.fits(plan, interval, amount, currency):
                reason = f"match rule {number} ({rule.describe()})"
                if rule.experiment is None:
                    return self.choose(rule.policy).model_copy(update={"chosen_by": reason})
                arm = arm_of(rule.experiment, rule.split, customer_id)
                reason += f", as an arm of the experiment {rule.experiment}"
                chosen = {"chosen_by": reason, "experiment": rule.experiment, "arm": arm}
                return self.named[arm].model_copy(update=chosen)
        return self.choose(choice)
