"""What the rest of the service asks of a gateway."""

from datetime import timedelta
from typing import Literal, Protocol

from pydantic import Field

from dunning.rules.fields import Frozen


class Charge(Frozen):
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


class Outcome(Frozen):
    # `stale`: the gateway's books differ from ours, so nothing was charged and nothing will be.
    # The difference is in the ledger's inbox by then.
    # `missing`: a look-up was told that there is no such charge, but perhaps only by a proxy.
    status: Literal["succeeded", "declined", "pending", "unknown", "stale", "missing"]
    decline_code: str | None = None
    advice_code: str | None = None
    action_url: str | None = None
    # Shown on the timeline and kept in workflow history, so never the provider's own text.
    detail: str = ""


class Gateway(Protocol):
    async def charge(self, charge: Charge) -> Outcome:
        """Charge under the attempt's id. Sending the same charge again moves no more money."""

    async def look_up(self, charge: Charge) -> Outcome | None:
        """What became of a charge, or None if it provably never arrived."""

    async def close(self) -> None: ...
