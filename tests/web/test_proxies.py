"""What load balancers and proxies do to the API."""

import asyncio

import pytest

from dunning.web.health import TemporalCheck
from tests.support.waiting import until
from workers.temporal import connect


@pytest.mark.temporal
async def test_probes_may_use_head_and_do_not_wait_for_a_silent_temporal(start_service):
    listening = []
    silent = await asyncio.start_server(lambda *streams: listening.append(streams), "127.0.0.1", 0)
    address = f"127.0.0.1:{silent.sockets[0].getsockname()[1]}"
    service = await start_service(worker=False, api_temporal=await connect(address, lazy=True))
    for path in ("/healthz", "/readyz"):
        assert (await service.http.head(path)).status_code == 200
    assert (await service.http.get("/readyz")).json()["temporal"] == "unreachable"
    await until(lambda: listening)
    silent.close()


async def test_readiness_answers_while_its_check_of_temporal_still_hangs():
    class Silent:
        reachable = staticmethod(asyncio.Event().wait)

    assert await TemporalCheck(Silent()).reachable() is False


@pytest.mark.slow
async def test_an_idle_connection_outlasts_uvicorns_five_seconds(service):
    reader, writer = await asyncio.open_connection("127.0.0.1", service.http.base_url.port)
    for pause in (5.5, 0):
        writer.write(b"HEAD /healthz HTTP/1.1\r\nHost: a\r\n\r\n")
        assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 200")
        await asyncio.sleep(pause)
    writer.close()


async def test_the_cookie_is_secure_behind_any_chain_of_proxies(start_service):
    service = await start_service(worker=False, public_url="https://billing.example.com")
    chains = {
        (("X-Forwarded-Proto", "https, http"),): True,
        (("X-Forwarded-Proto", "HTTPS"), ("X-Forwarded-Proto", "http")): True,
        (("Forwarded", 'for=192.0.2.1;proto="https", for=10.0.0.1;proto=http'),): True,
        (("X-Forwarded-Proto", "http"), ("Host", "billing.example.com")): True,
        (("X-Forwarded-Proto", "http"), ("Origin", "https://ops.example.com")): True,
        (("X-Forwarded-Proto", "http"),): False,
    }
    for headers, secure in chains.items():
        answer = await service.http.get("/console/login", headers=headers)
        assert ("Secure" in answer.headers["set-cookie"]) == secure, headers
