"""`dunning serve`, `worker` and `migrate`."""

import logging

from dunning.clock import TestClock
from dunning.errors import SetupError
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.store.migrate import alone, migrate, require_migrated
from workers import temporal
from workers.process import database_of, until_one_ends
from workers.schedules import schedule_retention
from workers.server import listen, running_api
from workers.signaler import TemporalSignaler
from workers.worker import running_worker
from workflows.contract import SEARCH_ATTRIBUTES

log = logging.getLogger(__name__)


def _warn_if_unverified(database: Database) -> None:
    if advice := database.address.advice:
        log.warning("%s", advice)


async def _require_ready(database: Database) -> None:
    _warn_if_unverified(database)
    if isinstance(database.clock, TestClock):
        raise SetupError(
            "this database belongs to a test clock, so its dates are not real; "
            "only `dunning dev --test-clock` runs on it"
        )
    await require_migrated(database)


async def serve(settings: Settings, host: str, port: int) -> None:
    settings.need("api_key", "the API does not run without a key")
    # Lazy, because the API must start and accept inputs while Temporal is away.
    client = await temporal.connect(key=settings.payload_key, lazy=True)
    async with database_of(settings) as database:
        await _require_ready(database)
        signaler = TemporalSignaler(client, database, settings.task_queue)
        async with running_api(settings, database, signaler, listen(host, port)) as api:
            log.info("The API is listening on %s:%d", host, port)
            await until_one_ends([api])


async def work(settings: Settings, metrics: str | None) -> None:
    async with database_of(settings) as database:
        await _require_ready(database)
        client = await temporal.connect(key=settings.payload_key, runtime=temporal.runtime(metrics))
        async with running_worker(settings, database, client) as tasks:
            log.info("The worker is polling task queue %s", settings.task_queue)
            await until_one_ends(tasks)


async def prepare(settings: Settings) -> None:
    async with database_of(settings) as database:
        _warn_if_unverified(database)
        applied = await migrate(database)
        print(f"Postgres: {'applied ' + ', '.join(applied) if applied else 'up to date'}")
        client = await temporal.connect(key=settings.payload_key)
        # On server 1.31.0, two calls at once can give an attribute two columns, and searches then
        # miss workflows.
        async with alone(database, "dunning search attributes"):
            searchable = await temporal.prepare_namespace(client)
    await schedule_retention(client, settings.task_queue)
    if searchable:
        print(f"Temporal: namespace {client.namespace} is ready")
    else:
        names = ", ".join(key.name for key in SEARCH_ATTRIBUTES)
        print(
            f"Temporal: could not add the search attributes {names}. Episodes run without them.\n"
            "To search by them, add each with type Keyword; on Temporal Cloud, use its UI or tcld."
        )
