"""The names and payloads by which the outside reaches an episode's workflow."""

from temporalio.common import SearchAttributeKey

from dunning.rules.fields import Frozen
from dunning.rules.inputs import CardUpdated
from dunning.rules.state import Access, Status

STATUS = SearchAttributeKey.for_keyword("DunningStatus")
CUSTOMER = SearchAttributeKey.for_keyword("DunningCustomer")
POLICY = SearchAttributeKey.for_keyword("DunningPolicy")
SEARCH_ATTRIBUTES = (STATUS, CUSTOMER, POLICY)


def queue_for(base: str, lane: str) -> str:
    """Each outside party has a task queue of its own, so a slow one holds up no other."""
    if lane in {"clock", "own"}:
        return base
    # Everything that calls the gateway shares one queue, and so one rate limit.
    return f"{base}-{'gateway' if lane in {'charges', 'orders'} else lane}"


class Start(Frozen):
    subscription_id: str
    # Signals that an earlier run had not yet stored when it continued as new.
    cards: dict[str, CardUpdated] = {}


class Ending(Frozen):
    status: Status
    access: Access
    outlook: str
