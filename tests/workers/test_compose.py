"""docker-compose.yml: its shape, and its commands run without containers."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import httpx
import pytest
import yaml

from dunning import AsyncClient
from dunning.settings import Settings
from dunning.settings.environment import read_raw_values
from tests.support.merchant import running_merchant
from tests.support.processes import dunning, environment, run_dunning, running
from tests.support.programs import program
from tests.support.service import KEY, Driver
from tests.support.waiting import until
from workers.dev.child_processes import free_port

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


@pytest.mark.slow
def test_actionlint_passes_the_github_workflow():
    subprocess.run([program("actionlint"), COMPOSE.parent / ".github/workflows/ci.yml"], check=True)


def as_the_service_sees(env_file, folder, monkeypatch):
    for name in ("docker-compose.yml", "compose.env"):
        shutil.copy(COMPOSE.parent / name, folder)
    (folder / ".env").write_bytes(f"POSTGRES_PASSWORD=abc\n{env_file}".encode())
    config = [program("docker-compose"), "config", "--format=json"]
    read = subprocess.run(config, cwd=folder, check=True, stdout=subprocess.PIPE)
    services = json.loads(read.stdout)["services"]
    assert services["api"]["environment"] == services["worker"]["environment"]
    # `config` writes a file that Compose could read again, so it doubles each dollar sign.
    given = {k: v.replace("$$", "$") for k, v in services["api"]["environment"].items()}
    monkeypatch.setattr(os, "environ", os.environ | given)
    read_raw_values()
    return os.environ


@pytest.mark.slow
def test_compose_brings_its_own_servers_unless_told_of_others(tmp_path, monkeypatch):
    seen = as_the_service_sees("", tmp_path, monkeypatch)
    assert seen["DUNNING_DATABASE_URL"] == "postgresql://dunning:abc@postgres:5432/dunning"
    assert seen["TEMPORAL_ADDRESS"] == "temporal:7233"


@pytest.mark.slow
@pytest.mark.parametrize("form", ["{}={}\n", "{}='{}'\r\n", '# a note\n{}="{}" # another\n'])
def test_compose_passes_on_what_the_env_file_says(tmp_path, monkeypatch, form):
    ours = {
        "DUNNING_DATABASE_URL": "postgresql://me:pa$word@db.example/ledger",
        "TEMPORAL_ADDRESS": "temporal.example:7233",
        "DUNNING_API_KEY": "a$b$$c${HOME}",
        "DUNNING_MAIL_FROM": "Acme <billing@acme.example>",
    }
    env_file = "".join(form.format(*pair) for pair in ours.items())
    seen = as_the_service_sees(env_file, tmp_path, monkeypatch)
    assert {name: seen[name] for name in ours} == ours


def test_temporal_is_past_its_search_attribute_fault_and_its_ui_works_in_safari():
    for name in ("temporal", "temporal-schema"):
        assert tuple(map(int, SERVICES[name]["image"].split(":")[1].split("."))) > (1, 31, 0)
    assert SERVICES["temporal-ui"]["environment"]["TEMPORAL_CSRF_COOKIE_INSECURE"] == "true"


@pytest.mark.parametrize("name", SERVICES)
def test_ports_are_on_loopback_and_images_are_pinned(name):
    service = SERVICES[name]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert "build" in service or "." in service["image"].partition(":")[2]


def test_the_pools_fit_postgres_and_the_mounted_folder_exists():
    temporal = SERVICES["temporal"]["environment"]
    pools = 4 * (int(temporal["SQL_MAX_CONNS"]) + int(temporal["SQL_VIS_MAX_CONNS"]))
    pools += 3 * Settings().database_connections
    assert pools < int(SERVICES["postgres"]["command"][-1].removeprefix("max_connections=")) / 2
    for name in ("api", "worker"):
        assert (COMPOSE.parent / SERVICES[name]["volumes"][0].split(":")[0]).is_dir()


@pytest.mark.slow
@pytest.mark.temporal
async def test_the_commands_run_an_episode_and_stop_gracefully(servers, tmp_path):
    port, metrics = str(free_port()), f"127.0.0.1:{free_port()}"

    def here(words):
        return [word.replace("0.0.0.0", "127.0.0.1").replace("8000", port) for word in words]

    async with running_merchant() as merchant:
        local = {
            "DUNNING_DATABASE_URL": await servers.new_database("template0"),
            "DUNNING_API_KEY": KEY,
            "DUNNING_GATEWAY": "http",
            "DUNNING_TEMPORAL_UI_URL": "http://127.0.0.1",
            "TEMPORAL_ADDRESS": servers.temporal_address,
            "TEMPORAL_NAMESPACE": uuid4().hex,
        }
        quoted = {name: f'"{value}"' for name, value in local.items()}
        env = environment(merchant.settings, **SERVICES["api"]["environment"] | quoted)
        assert "run `dunning migrate`" in (await run_dunning("worker", env=env)).stderr
        migrated = await run_dunning(*SERVICES["migrate"]["command"], env=env)
        assert "is ready" in migrated.stdout, migrated.stderr

        async with (
            running(*here(SERVICES["api"]["command"]), env=env, log=tmp_path / "api") as api,
            running(
                *SERVICES["worker"]["command"],
                "--metrics",
                metrics,
                env=env,
                log=tmp_path / "worker",
            ) as worker,
            AsyncClient(f"http://127.0.0.1:{port}", KEY) as client,
        ):
            await api.prints("listening")
            probe = [sys.executable, *here(SERVICES["api"]["healthcheck"]["test"][2:])]
            await asyncio.to_thread(subprocess.run, probe, check=True)

            merchant.answer("hold:succeeded")
            episode = Driver(client)
            await episode.fail(policy={"retries": ["1s"]})
            await until(lambda: merchant.requests)
            stopping = asyncio.create_task(worker.stop())
            await worker.prints("shutdown")
            merchant.release.set()
            assert await stopping == 0

            worker.start()
            await episode.reaches(status="active")
            assert merchant.calls["gateway"] == 1, "the answer came before the worker stopped"
            async with httpx.AsyncClient(timeout=60) as http:
                assert "temporal_request" in (await http.get(f"http://{metrics}/metrics")).text
            assert await api.stop() == 0
            assert all(
                json.loads(line)["message"] for line in (api.output + worker.output).splitlines()
            )


@pytest.mark.parametrize(
    ("command", "settings", "message"),
    [
        ("serve", {}, "DUNNING_API_KEY is not set"),
        ("worker", {}, "DUNNING_DATABASE_URL is not set"),
        ("worker", {"gateway_url": "localhost"}, "DUNNING_GATEWAY_URL: must be an http"),
        ("worker", {"signing_secret": "hunter2"}, "DUNNING_SIGNING_SECRET: must be whsec_"),
    ],
)
def test_a_missing_or_bad_setting_is_named(command, settings, message):
    done = dunning(command, env=environment(settings))
    assert done.returncode == 1
    assert message in done.stderr
    assert "hunter2" not in done.stderr
