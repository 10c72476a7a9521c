import os
from collections import Counter
from contextlib import AsyncExitStack

import pytest
import uvloop

from dunning.clock import Clock, TestClock
from tests.support import busy, web
from tests.support.browser import running_chromium
from tests.support.servers import running_servers
from tests.support.service import START, running_service
from tests.support.smtp import running_smtp
from tests.support.stripe import running_stripe
from workers.process import tune_garbage_collection


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "servers" in item.fixturenames:
            item.add_marker("servers")
        if "chromium" in item.fixturenames:
            item.add_marker("slow")


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", ())
    reasons = Counter(each.longrepr[2].removeprefix("Skipped: ") for each in skipped)
    for reason, count in reasons.items():
        terminalreporter.write_line(f"Skipped {count} of the tests: {reason}.", yellow=True)


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    """A developer's own settings may name a real gateway."""
    for name in [
        name for name in os.environ if name.startswith(("DUNNING_", "TEMPORAL_", "OTEL_"))
    ]:
        monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def _shared_routes(monkeypatch):
    monkeypatch.setattr("workers.server.create_app", web.create_app_sharing_routes)


@pytest.fixture
def clock(request):
    return Clock() if request.node.get_closest_marker("temporal") else TestClock(START)


@pytest.fixture(scope="session")
async def shared_servers(tmp_path_factory):
    async with running_servers(tmp_path_factory.mktemp("servers")) as running:
        yield running
        await web.all_stopped()


@pytest.fixture
async def servers(shared_servers, request):
    if request.node.get_closest_marker("temporal"):
        await shared_servers.start_temporal()
    yield shared_servers
    await shared_servers.drop_databases()


@pytest.fixture
async def start_service(servers, clock):
    """Starts an API and a worker on a database of their own.

    They run on the test clock, or on real Temporal for a test that is marked `temporal`.
    """
    async with AsyncExitStack() as stack:
        yield lambda **given: stack.enter_async_context(running_service(servers, clock, **given))


@pytest.fixture
async def service(start_service):
    return await start_service()


@pytest.fixture
async def inbox():
    async with running_smtp() as running:
        yield running


@pytest.fixture
async def mailing(inbox, start_service):
    yield await start_service(**inbox.settings)
    inbox.release.set()


@pytest.fixture
async def chromium():
    async with running_chromium() as browser:
        yield browser


@pytest.fixture
async def page(chromium):
    """Phone-sized, and without JavaScript."""
    return await chromium.new_page(
        java_script_enabled=False, viewport={"width": 390, "height": 800}
    )


@pytest.fixture
async def stripe(request, clock):
    modern = getattr(request, "param", "modern") == "modern"
    async with running_stripe(modern, clock) as running:
        yield running


def pytest_addoption(parser):
    parser.addoption(
        "--slow-worker",
        action="store_true",
        help="stage a busy machine, to find tests on Temporal that pass only on a quick one",
    )


@pytest.fixture(autouse=True)
def _slow_worker(request, monkeypatch):
    if request.config.getoption("--slow-worker") and request.node.get_closest_marker("temporal"):
        busy.commit_late(monkeypatch)
        busy.resume_every_charge(monkeypatch)


def pytest_asyncio_loop_factories():
    return {"uvloop": uvloop.new_event_loop}


def pytest_collection_finish():
    tune_garbage_collection()
