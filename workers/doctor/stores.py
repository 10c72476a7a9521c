"""Checks of Postgres, Temporal, and the episodes that run on them."""

from contextlib import suppress
from datetime import timedelta

from temporalio.service import RPCError

from dunning.clock import TestClock
from dunning.errors import SetupError
from dunning.rules.times import spell, when
from dunning.settings import Settings
from dunning.store import destinations, holds, relay
from dunning.store.migrate import require_migrated
from workers import temporal
from workers.doctor.verdicts import AdviceError
from workers.process import database_of

# The relay steps in after a minute, so a timer that is later than this is not being helped.
_LATE_SECONDS, _STALLED_SECONDS = 5, 300


async def postgres(settings: Settings) -> str:
    async with database_of(settings) as database:
        await require_migrated(database)
    if advice := database.address.advice:
        raise AdviceError(f"it works, but {advice}")
    return "Reachable, writable and migrated."


async def namespace(settings: Settings) -> str:
    with suppress(SetupError):
        async with database_of(settings) as database:
            if isinstance(database.clock, TestClock):
                return (
                    f"None is needed on the test clock, which is at {when(database.clock.now())}."
                )
    client = await temporal.connect()
    try:
        silent = await temporal.last_poll(client, settings.task_queue)
        searchable = await temporal.has_search_attributes(client)
    except RPCError as error:
        raise SetupError(f"{error.message.rstrip('.')}; run `dunning migrate`") from None
    if silent is None:
        raise AdviceError(f"no worker polls {settings.task_queue}; start `dunning worker`")
    if not searchable:
        raise AdviceError("the search attributes are missing; run `dunning migrate`")
    return f"Namespace {client.namespace} is ready, and a worker polled {silent}s ago."


async def episodes(settings: Settings) -> str:
    try:
        async with database_of(settings) as database:
            await require_migrated(database)
            hold, oldest = await holds.status(database), await relay.oldest_overdue(database)
            troubles = await destinations.troubles(database)
    except SetupError:
        raise AdviceError("not checked, since Postgres cannot be used") from None
    if oldest and oldest[1] > _LATE_SECONDS:
        late = f"the oldest overdue timer, of {oldest[0]}, is {spell(timedelta(0, oldest[1]))} late"
        advice = f"check that a worker runs on {settings.task_queue}, and look at its workflow"
        raise (SetupError if oldest[1] > _STALLED_SECONDS else AdviceError)(f"{late}; {advice}")
    if hold.since:
        since = f"since {when(hold.since)}, by {hold.actor}"
        raise AdviceError(f"the service is on hold {since}; `dunning release` ends that")
    if troubles:
        said = " ".join(trouble.describe() for trouble in troubles)
        raise AdviceError(f"{said} Once it is mended, run `dunning redeliver`.")
    return "No timer is overdue, and no delivery is failing."
