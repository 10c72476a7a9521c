"""Short ways to write a scenario and read its timeline."""

from dunning.rules.catalogue import Policies
from dunning.rules.scenario import Scenario
from dunning.rules.simulator import simulate
from dunning.rules.times import spell


def at(time, kind, **keys):
    return {"at": time, "type": kind, **keys}


def failed(time="0d", **keys):
    return at(time, "renewal_failed", **keys)


class Played:
    def __init__(self, *inputs, **keys):
        self.scenario = Scenario.model_validate({"inputs": list(inputs), **keys})
        self.timeline = simulate(self.scenario, self.scenario.policy_from(Policies()))

    def entries(self, kind):
        return [entry for entry in self.timeline if entry.kind == kind]

    def times(self, kind):
        return [spell(entry.at - self.scenario.start) for entry in self.entries(kind)]

    def __call__(self, kind):
        """Entries of one kind, each as its time and its value."""
        pairs = zip(self.times(kind), self.entries(kind), strict=True)
        return [f"{time} {entry.value}" for time, entry in pairs]

    @property
    def charges(self):
        return self.times("charge")
