"""What every delivery activity has in common."""

import logging
from collections.abc import Awaitable, Callable
from datetime import timedelta

from activities.errors import try_again
from activities.heartbeat import heartbeats
from dunning.rules.fields import Frozen
from dunning.store import traces
from dunning.store.database import Database
from dunning.store.outbox import Outbox, OutboxBusyError, OutboxLostError, send_from

log = logging.getLogger(__name__)

_BUSY_GAP = timedelta(seconds=3)


class Delivery(Frozen):
    subscription_id: str


class Delivered(Frozen):
    sent: int
    # Set if the outbox can go no further until the state has moved past this version.
    held_at: int | None = None
    # The database no longer has the outbox, so the workflow must read the ledger again.
    lost: bool = False


async def deliver(
    database: Database,
    destination: str,
    delivery: Delivery,
    send: Callable[[Outbox], Awaitable[None]],
) -> Delivered:
    subscription_id = delivery.subscription_id
    try:
        traced = traces.activity(
            database, f"deliver {destination}", "subscription", subscription_id
        )
        async with heartbeats(), traced:
            outbox = await send_from(database, subscription_id, destination, send)
    except OutboxBusyError:
        raise try_again("An earlier delivery may still be running.", _BUSY_GAP) from None
    except OutboxLostError:
        return Delivered(sent=0, lost=True)
    if outbox.error:
        log.warning("Delivery of %s for %s failed: %s", destination, subscription_id, outbox.error)
    if outbox.retry_in:
        why = f"Not accepted: {outbox.error}." if outbox.error else "It has asked us to wait."
        raise try_again(why, outbox.retry_in)
    return Delivered(sent=outbox.sent, held_at=outbox.held_at)
