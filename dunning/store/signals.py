"""What a subscription's workflow is told once something for it has been committed."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Protocol, Self

from dunning.rules.inputs import RenewalFailed
from dunning.rules.money import money
from dunning.store.snapshots import Snapshot


@dataclass(frozen=True)
class Signal:
    subscription_id: str
    # Why it is sent, such as an input's type. Without a cause, the workflow need only be running.
    cause: str | None
    # For the summary of a workflow that it starts.
    customer_id: str | None = None
    owed: str | None = None
    # It has had time to act, so its workflow may be somewhere that no worker looks.
    late: bool = False

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        state, commands = snapshot.state, [item.command for item in snapshot.inputs]
        customer_id = state.customer_id
        owed = (
            money(state.amount_due, state.currency) if state.amount_due and state.currency else None
        )
        for command in commands:
            if isinstance(command, RenewalFailed) and owed is None:
                customer_id, owed = command.customer_id, money(command.amount, command.currency)
        return cls(state.id, commands[-1].type if commands else None, customer_id, owed)


class Signaler(Protocol):
    async def send(self, signals: Sequence[Signal]) -> None:
        """Signal each workflow, starting it if need be. What fails is left to the relay."""

    async def start_stripe_events(self, event_ids: Sequence[str]) -> None:
        """Start the workflow of each stored Stripe event. What fails is left to the relay."""

    async def reachable(self) -> bool: ...


def workflow_id(subscription_id: str, kind: str = "dunning") -> str:
    name = f"{kind}-{subscription_id}"
    # Temporal's SQL stores hold 255 characters, whatever limit the server is given.
    return name if len(name) <= 255 else f"{name[:222]}~{sha256(name.encode()).hexdigest()[:32]}"
