"""Every activity, joined to the gateway, the receivers and the ledger that the settings name."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from activities.charge import ChargeActivities
from activities.ledger import LedgerActivities
from activities.refund import RefundActivities
from activities.renewals import WorkerSignaler
from activities.retention import RetentionActivities
from dunning.gateways.charger import Charger
from dunning.gateways.choose import choose_gateway
from dunning.gateways.refunder import Refunder
from dunning.notices.links import load_links
from dunning.notices.smtp import Mailer
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.store.ledger import Ledger
from dunning.webhooks.events import StartTask
from workers.destinations import Activities, open_destinations


@dataclass(frozen=True)
class WiredActivities:
    # For the workflows' own task queue.
    own: Activities
    # By the outside party that they call.
    external: dict[str, Activities]
    # The parties that have outboxes.
    destinations: list[str]


@asynccontextmanager
async def wire_activities(
    settings: Settings,
    database: Database,
    signaler: WorkerSignaler,
    mailer: Mailer | None,
    searchable: Callable[[], bool],
    start_task: StartTask = asyncio.create_task,
) -> AsyncIterator[WiredActivities]:
    async with AsyncExitStack() as stack:
        links = await load_links(settings, database)
        gateway = choose_gateway(settings, database, links.brief_url)
        stack.push_async_callback(gateway.close)
        charges = ChargeActivities(
            database,
            Charger(database, gateway, settings),
            rate_limited=settings.gateway_limit is not None,
        )
        refunder = Refunder(database, gateway, settings, signaler)
        destinations = await open_destinations(
            settings, database, signaler, mailer, refunder, stack, start_task
        )
        ledger = LedgerActivities(
            Ledger(database, destinations.activities, str(settings.gateway)),
            destinations.event_sender,
            searchable,
            charges.must_queue,
        )
        retention = RetentionActivities(database, settings.keep_inputs)
        refunds = RefundActivities(database, refunder)
        money: Activities = [charges.charge, charges.look_up, refunds.refund]
        yield WiredActivities(
            own=[ledger.load, ledger.commit, charges.charge, retention.remove_old],
            external={"charges": money + destinations.of_the_gateway, **destinations.activities},
            destinations=list(destinations.activities),
        )
