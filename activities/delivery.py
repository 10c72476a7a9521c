"""What every delivery activity has in common."""

import logging
from collections.abc import Awaitable, Callable

from activities.errors import try_again
from activities.heartbeat import heartbeats
from dunning.errors import NoAnswerError
from dunning.rules.fields import Frozen
from dunning.store.database import Database
from dunning.store.outbox import Outbox, OutboxBusyError, lease_outbox

log = logging.getLogger(__name__)


class Delivery(Frozen):
    subscription_id: str


class Delivered(Frozen):
    sent: int
    # Set if the outbox can go no further until the state has moved past this version.
    held_at: int | None = None


async def deliver(
    database: Database,
    destination: str,
    delivery: Delivery,
    send: Callable[[Outbox], Awaitable[None]],
) -> Delivered:
    try:
        async with (
            heartbeats(),
            lease_outbox(database, delivery.subscription_id, destination) as outbox,
        ):
            if outbox.sent < outbox.wanted:
                await send(outbox)
    except OutboxBusyError:
        raise try_again("An earlier delivery may still be running.") from None
    except NoAnswerError as error:
        log.warning(
            "Delivery of %s for %s failed: %s", destination, delivery.subscription_id, error
        )
        raise try_again(f"Not accepted: {error}.") from None
    return Delivered(sent=outbox.sent, held_at=outbox.held_at)
