"""Postgres as people have it: failing over, pooled, hosted, shared, and being dumped."""

import asyncio
import socket
from contextlib import asynccontextmanager
from uuid import uuid4

import asyncpg
import pytest

from dunning.errors import SetupError
from dunning.store import migrate as migrating
from dunning.store.database import open_database
from dunning.store.migrate import migrate, migrations, require_migrated
from tests.support.pgbouncer import running_pgbouncer
from tests.support.processes import environment, run_dunning
from tests.support.service import Driver
from tests.support.waiting import until


@asynccontextmanager
async def connected(url, **options):
    connection = await asyncpg.connect(url, **options)
    try:
        yield connection
    finally:
        await connection.close()


async def run_sql(url, sql):
    async with connected(url) as db:
        await db.execute(sql)


async def new_role(url):
    role = f"role_{uuid4().hex}"
    await run_sql(url, f"CREATE ROLE {role} LOGIN PASSWORD 'test'")
    return role, url.replace("//dunning:", f"//{role}:")


async def migrated(url, schema=None):
    async with open_database(url, schema=schema) as database:
        await migrate(database)
        await require_migrated(database)


async def recovers(service, episode=None):
    episode = episode or service
    service.merchant.answer("succeeded")
    await episode.fail(invoice_id=f"in_{episode.id}")
    await service.client.update_card(episode.id)
    await service.settle()
    await episode.stands(status="active")


async def test_the_pool_leaves_a_server_that_was_demoted_under_it(start_service):
    """Its connections stay open, and only those that are made afterwards find the new primary."""
    service = await start_service(database_connections=10)
    demoted = asyncio.Barrier(6)

    async def demote_one():
        async with service.database.connection() as db:
            await db.execute("SET default_transaction_read_only = on")
            await demoted.wait()

    await service.stop_worker()
    for first in (lambda: service.http.get("/readyz"), lambda: service.http.post("/v1/hold")):
        await asyncio.gather(*(demote_one() for _ in range(6)))
        assert (await first()).status_code == 503
        paid = [service.http.post(f"/v1/invoices/in_{n}/paid") for n in range(8)]
        assert {each.status_code for each in await asyncio.gather(*paid)} == {202}


async def test_ready_means_writable(servers, service):
    name = service.settings.need("database_url", "").rpartition("/")[2]
    await run_sql(
        servers.postgres_url, f"ALTER DATABASE {name} SET default_transaction_read_only=on"
    )
    ended = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"
    await run_sql(servers.postgres_url, ended)
    for _ in range(5):
        assert (await service.http.get("/readyz")).status_code == 503
    with pytest.raises(SetupError, match="accepts no writes"):
        await migrated(service.settings.need("database_url", ""))

    await run_sql(servers.postgres_url, f"ALTER DATABASE {name} RESET ALL")
    assert (await service.http.get("/readyz")).status_code == 200
    await recovers(service)


async def test_a_server_that_vanishes_is_noticed_by_the_kernel(servers):
    async with (
        open_database(f"{servers.postgres_url}?keepalives=1&keepalives_count=7") as database,
        database.connection() as db,
    ):
        tcp = db._transport.get_extra_info("socket")
        assert tcp.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT) == 7


@pytest.mark.slow
@pytest.mark.temporal
async def test_everything_runs_behind_pgbouncer_with_no_setting(servers, start_service, inbox):
    async with running_pgbouncer(await servers.new_database("template0")) as url:
        await migrated(url)
        service = await start_service(database_url=url, **inbox.settings)
        await asyncio.gather(*(recovers(service, Driver(service.client)) for _ in range(6)))
        await until(lambda: inbox.titles.count("Thank you, your payment arrived") == 6)
        assert len(service.merchant.collected) == 6
        assert (await service.client.report()).episodes == 6
        for path in ("/v1/events", "/v1/queue", "/metrics", "/readyz"):
            assert (await service.http.get(path)).status_code == 200
        await service.stop_worker()


async def test_without_a_pooler_statements_are_still_prepared_once(service):
    async with service.database.connection() as db:
        assert await db.fetchval("SELECT count(*) FROM pg_prepared_statements WHERE $1", True)


@pytest.mark.parametrize(
    "options",
    [
        "sslmode=prefer&channel_binding=require",
        "connect_timeout=10&keepalives=1&keepalives_idle=30&application_name=billing",
        "pgbouncer=true&connection_limit=1&supa=base-pooler.x",
        "ssl=false&gssencmode=disable&target_session_attrs=any&",
        "options=-c%20statement_timeout%3D5000",
    ],
)
async def test_a_providers_url_is_accepted(servers, options):
    for scheme in ("postgres", "postgresql+psycopg2"):
        url = f"{servers.postgres_url.replace('postgresql', scheme)}?{options}"
        async with open_database(url) as database:
            await database.require_writable()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("/postgres?sslmod=require", 'unrecognized configuration parameter "sslmod"'),
        ("/postgres?sslmode=requir", "`sslmode` parameter must be one of"),
        ("/postgres?sslrootcert=system", "rejected SSL upgrade"),
        ("/postgres?connect_timeout=soon", "connect_timeout must be a whole number"),
        ("/nowhere", 'database "nowhere" does not exist'),
    ],
)
async def test_a_wrong_url_is_explained(servers, change, message):
    with pytest.raises(SetupError, match=message):
        await migrated(servers.postgres_url.removesuffix("/postgres") + change)


@pytest.mark.parametrize("password", ["hunter#2", "hunter/2", "hunter?2", "[hunter"])
async def test_a_password_that_breaks_the_url_is_not_quoted(servers, password):
    with pytest.raises(SetupError, match="percent-encoded") as raised:
        await migrated(servers.postgres_url.replace(":test@", f":{password}@"))
    assert "hunter" not in str(raised.value)


async def test_each_refusal_of_migrate_gives_the_command_that_mends_it(servers, monkeypatch):
    owner = await servers.new_database("template0")
    role, url = await new_role(owner)
    done = await run_dunning("migrate", env=environment({"database_url": url}))
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert f"{role} may not create tables" in done.stderr
    await run_sql(owner, done.stderr.split("`")[1])
    await migrated(url, "dunning")

    _, url = await new_role(owner := await servers.new_database())
    with pytest.raises(SetupError, match="as dunning, which owns the tables"):
        await migrated(url)
    async with open_database(url) as database:
        with pytest.raises(SetupError, match="may not use the tables") as raised:
            await require_migrated(database)
        await run_sql(owner, str(raised.value).split("`")[1])
        later = migrations() | {"9999_later": "CREATE TABLE dunning_later ()"}
        monkeypatch.setattr(migrating, "migrations", lambda: later)
        await migrated(owner)
        await require_migrated(database)
        await run_sql(url, "DELETE FROM dunning_later")


async def test_the_tables_live_beside_an_applications_own(servers, start_service):
    url = await servers.new_database("template0")
    await run_sql(url, "CREATE TABLE customers AS SELECT 'theirs' AS name")
    with pytest.raises(SetupError, match=r'"customers" already exists.*DUNNING_DATABASE_SCHEMA'):
        await migrated(url)
    await migrated(url, "billing")
    service = await start_service(database_url=url, database_schema="billing")
    await recovers(service)
    assert await service.sql("SELECT * FROM public.customers") == [("theirs",)]
    assert await service.sql("SELECT FROM pg_tables WHERE schemaname = 'public'") == [()]


async def test_a_changed_or_forgotten_schema_starts_no_second_ledger(servers):
    with pytest.raises(SetupError, match="DUNNING_DATABASE_SCHEMA=public"):
        await migrated(url := await servers.new_database(), "billing")
    await run_sql(url, "CREATE SCHEMA staging")
    await migrated(url, "staging")

    await migrated(url := await servers.new_database("template0"), "billing")
    with pytest.raises(SetupError, match="DUNNING_DATABASE_SCHEMA=billing"):
        await migrated(url)


@pytest.mark.slow
async def test_a_schema_behind_pgbouncer_is_set_on_the_role(servers):
    direct = await servers.new_database("template0")
    async with running_pgbouncer(direct) as url:
        with pytest.raises(SetupError, match="ALTER ROLE") as raised:
            await migrated(url, "billing")
    await run_sql(direct, str(raised.value).split("`")[1])
    async with running_pgbouncer(direct) as url:
        await migrated(url, "billing")
    await run_sql(direct, "SELECT FROM billing.inputs")


async def test_a_migration_behind_a_dump_lets_traffic_pass(service, monkeypatch, caplog):
    later = migrations() | {"9999_later": "ALTER TABLE inputs ADD COLUMN later text"}
    monkeypatch.setattr(migrating, "migrations", lambda: later)
    url = service.settings.need("database_url", "")
    async with connected(url, server_settings={"application_name": "pg_dump"}) as dump:
        await dump.execute("BEGIN; LOCK TABLE inputs IN ACCESS SHARE MODE")
        migration = asyncio.create_task(migrate(service.database))
        await until(lambda: "waits for pg_dump" in caplog.text)
        await recovers(service)
        assert not migration.done()
    assert await migration == ["9999_later"]
