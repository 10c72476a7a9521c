"""Taking in one of Stripe's events, for either of the Stripe gateways."""

import logging
from collections.abc import Awaitable, Callable

from pydantic import ValidationError
from temporalio import activity

from activities.errors import try_again
from activities.heartbeat import heartbeats
from dunning.errors import ConflictError, NoAnswerError
from dunning.gateways.refunder import Refunder
from dunning.gateways.stripe.api import StripeError
from dunning.rules.fields import faults
from dunning.store import stripe_events, traces
from dunning.store.database import Database
from dunning.store.stripe_events import EventRef

log = logging.getLogger(__name__)


class StripeEventActivities:
    def __init__(
        self, database: Database, follow: Callable[[EventRef], Awaitable[None]], refunder: Refunder
    ) -> None:
        self._database, self._follow, self._refunder = database, follow, refunder

    @activity.defn(name="ReadStripe")
    async def take_in(self, event_id: str) -> None:
        event = await stripe_events.waiting(self._database, event_id)
        if event is None:
            return
        try:
            async with (
                heartbeats(),
                traces.activity(self._database, "ReadStripe", "stripe_event", event_id),
            ):
                if event.kind == "refund":
                    await self._refunder.ask_again(event.object_id)
                else:
                    await self._follow(event)
        except StripeError as error:
            # Stripe's own test events name objects that do not exist.
            if error.status != 404:
                raise try_again(f"{error}.") from None
            log.warning("Event %s names something that our Stripe key cannot find", event_id)
        except (ConflictError, NoAnswerError) as error:
            raise try_again(f"It cannot be taken in yet: {error}.") from None
        except ValidationError as error:
            # Its own text would quote the customer's details.
            fields = ", ".join(field for field, _ in faults(error.errors()))
            raise try_again(f"Stripe's data cannot be used: {fields}.") from None
        await stripe_events.finish(self._database, event_id)
