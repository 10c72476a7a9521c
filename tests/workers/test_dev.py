"""`dunning dev` and `dunning demo`, from outside."""

import asyncio
import re
import signal
import socket
import stat
import subprocess

import httpx
import psutil
import pytest

from dunning import AsyncClient
from tests.support.merchant import running_merchant
from tests.support.processes import environment, run_dunning, running
from tests.support.programs import program
from tests.support.service import Driver
from tests.support.waiting import until
from workers.dev.child_processes import free_port

pytestmark = pytest.mark.servers


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


async def recovers_by_card(client, merchant):
    merchant.answer("succeeded")
    episode = Driver(client)
    await episode.fail(invoice_id="card", decline_code="expired_card")
    await client.update_card(episode.id, {"id": "pm_new"})
    await episode.reaches(status="active", access="full")
    return episode


async def runs_out_with_grace(client, merchant):
    merchant.answer("insufficient_funds")
    episode = Driver(client)
    await episode.fail(invoice_id="runs out", policy={"retries": ["1s", "2s"], "grace": "4s"})
    now = await episode.reaches(status="canceled", access="none")
    [revoked] = await episode.timeline("access")
    assert revoked.at >= now.grace_ends_at
    await until(lambda: merchant.benefits[-1]["subscription_id"] == episode.id)


async def loses_an_answer(client, merchant):
    merchant.answer("lost:succeeded")
    episode = Driver(client)
    await episode.fail(invoice_id="lost", policy={"retries": ["1s", "2s"]})
    await episode.reaches(status="active")
    assert await episode.values("unknown") == ["unknown"]


@pytest.mark.slow
async def test_episodes_through_dev_and_a_kill(tmp_path):
    home = tmp_path / "home"
    home.mkdir(mode=0o700)
    port = free_port()
    arguments = ["dev", "--data", home / "data", "--port", port, "--temporal-port", free_port()]
    async with (
        running_merchant() as merchant,
        running(*arguments, env=environment(merchant.settings), log=tmp_path / "log") as dev,
    ):
        await dev.prints("Ctrl-C")
        key = re.search(r"API key +(\S+)", dev.output)[1]
        family = psutil.Process(dev.popen.pid).children(recursive=True)
        listening = [c for p in alive(family) for c in p.net_connections() if c.status == "LISTEN"]
        assert {c.laddr.ip for c in listening} == {"127.0.0.1"}

        async with AsyncClient(f"http://127.0.0.1:{port}", key) as client:
            first = await recovers_by_card(client, merchant)
            await runs_out_with_grace(client, merchant)
            await loses_an_answer(client, merchant)
            assert (await first.fail(invoice_id="card")).status == "active"

            merchant.answer("succeeded")
            sleeper = Driver(client)
            due = (await sleeper.fail(invoice_id="kill", policy={"retries": ["6s"]})).next_retry_at
            await until(lambda: merchant.benefits[-1]["subscription_id"] == sleeper.id)
            await dev.stop(signal.SIGKILL)
            dev.start()
            await dev.prints("Ctrl-C")
            await sleeper.reaches(status="active")
            assert (await sleeper.timeline("charge"))[0].at >= due

        assert merchant.collected == [("card", 2900), ("lost", 2900), ("kill", 2900)]
        family += psutil.Process(dev.popen.pid).children(recursive=True)
        assert await dev.stop(signal.SIGINT) == 0
        assert alive(family) == []
        assert "Traceback" not in dev.output
    assert stat.S_IMODE(home.stat().st_mode) == 0o700


@pytest.mark.slow
async def test_the_printed_requests_work_as_pasted(tmp_path):
    program("curl")
    arguments = ["dev", "--data", tmp_path / "data", "--port", 0, "--temporal-port", free_port()]
    async with running(*arguments, env=environment(), log=tmp_path / "log") as dev:
        await dev.prints("Ctrl-C")
        for request in re.findall(r"curl .*?\n\n", dev.output, re.DOTALL):
            await asyncio.to_thread(subprocess.run, request, shell=True, check=True)
        url, key = re.search(r"API +(http\S+).*\n +API key +(\S+)", dev.output).groups()
        async with AsyncClient(url, key) as client:
            episode = Driver(client)
            episode.id = "sub_1"
            await episode.reaches(status="active")

        async def caught():
            return "your payment arrived" in (await http.get("/mailbox")).text

        async with httpx.AsyncClient(timeout=60, base_url=url) as http:
            await until(caught)
            assert (await http.get("/mailbox", headers={"Host": "evil.example"})).status_code == 404
        second = await run_dunning(*arguments)
        assert "in use by another dunning" in second.stderr


async def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = await run_dunning("dev", "--data", tmp_path, "--port", 0, "--temporal-port", port)
    assert done.returncode == 1
    assert f"port {port} on 127.0.0.1 is taken; choose another with --temporal-port" in done.stderr


@pytest.mark.slow
async def test_the_demo_ignores_the_users_gateway():
    async with running_merchant() as merchant:
        done = await run_dunning("demo", env=environment(merchant.settings))
    assert done.returncode == 0, done.stderr
    assert re.findall(r"status (active|canceled)", done.stdout) == ["active"] * 3 + ["canceled"] * 2
    assert not merchant.calls
