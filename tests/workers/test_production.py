"""Starting in production: migrations that race, unverified servers, and readiness."""

import asyncio

import pytest
from temporalio.client import Client
from temporalio.service import RPCError, RPCStatusCode, ServiceClient

from tests.support.processes import environment, run_dunning
from tests.support.waiting import until
from workers import production, temporal
from workers.signaler import TemporalSignaler


@pytest.mark.temporal
async def test_two_migrations_add_the_search_attributes_one_at_a_time(service, monkeypatch):
    monkeypatch.setenv("TEMPORAL_ADDRESS", service.servers.temporal_address)
    monkeypatch.setenv("TEMPORAL_NAMESPACE", service.temporal.namespace)
    prepare, inside, go_on = temporal.prepare_namespace, [], asyncio.Event()

    async def held_up(client):
        inside.append(client)
        await go_on.wait()
        return await prepare(client)

    async def both_have_come():
        waiting = """
            SELECT FROM pg_stat_activity
            WHERE wait_event = 'advisory' AND datname = current_database()
        """
        return inside[1:] or (inside and await service.sql(waiting))

    monkeypatch.setattr(temporal, "prepare_namespace", held_up)
    both = asyncio.gather(*(production.prepare(service.settings) for _ in "ab"))
    await until(both_have_come)
    at_once = len(inside)
    go_on.set()
    await both
    assert (at_once, len(inside)) == (1, 2)


@pytest.mark.parametrize("command", ["serve", "worker", "migrate"])
async def test_every_start_warns_that_channel_binding_is_not_enforced(servers, command):
    url = await servers.new_database("template0")
    url += f"{'&' if '?' in url else '?'}channel_binding=require"
    env = environment({"database_url": url, "api_key": "key"}, TEMPORAL_ADDRESS="127.0.0.1:1")
    done = await run_dunning(command, env=env)
    assert "channel_binding in DUNNING_DATABASE_URL is not enforced" in done.stderr


@pytest.mark.temporal
async def test_readiness_asks_temporal_for_the_namespace(service, monkeypatch):
    async def refused_as_by_cloud(*_, **__):
        raise RPCError("Request unauthorized.", RPCStatusCode.PERMISSION_DENIED, b"")

    async def reachable():
        return (await service.http.get("/readyz")).json()["temporal"] != "unreachable"

    lost = Client(service.temporal.service_client, namespace="no-such-namespace")
    assert not await TemporalSignaler(lost, service.database, "queue").reachable()
    monkeypatch.setattr(ServiceClient, "check_health", refused_as_by_cloud)
    await until(reachable)
