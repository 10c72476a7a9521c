"""What every delivery activity has in common."""

import logging
from collections.abc import Awaitable, Callable

from activities.pacing import heartbeats, try_again
from dunning.outbound import NoAnswerError
from dunning.rules.fields import Frozen
from dunning.store.database import Database
from dunning.store.outbox import Lane, LaneBusyError, hold_lane

log = logging.getLogger(__name__)


class Delivery(Frozen):
    subscription_id: str


class Delivered(Frozen):
    sent: int
    # Set if the lane can go no further until the state has moved past this version.
    held_at: int | None = None


async def work_lane(
    database: Database, name: str, delivery: Delivery, send: Callable[[Lane], Awaitable[None]]
) -> Delivered:
    try:
        async with heartbeats(), hold_lane(database, delivery.subscription_id, name) as lane:
            if lane.sent < lane.wanted:
                await send(lane)
    except LaneBusyError:
        raise try_again("An earlier delivery may still be running.") from None
    except NoAnswerError as error:
        log.warning("Delivery of %s for %s failed: %s", name, delivery.subscription_id, error)
        raise try_again(f"Not accepted: {error}.") from None
    return Delivered(sent=lane.sent, held_at=lane.held_at)
