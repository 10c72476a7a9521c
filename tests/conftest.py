import os
from contextlib import AsyncExitStack

import pytest

from tests.support.servers import running_servers
from tests.support.service import running_service


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    """A developer's own settings may name a real gateway."""
    for name in [name for name in os.environ if name.startswith(("DUNNING_", "TEMPORAL_"))]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
async def servers(tmp_path_factory):
    async with running_servers(tmp_path_factory.mktemp("servers")) as running:
        yield running


@pytest.fixture
async def start_service(servers):
    """Starts an API and a worker on a database and a task queue of their own."""
    async with AsyncExitStack() as stack:
        yield lambda **options: stack.enter_async_context(running_service(servers, **options))


@pytest.fixture
async def service(start_service):
    return await start_service()
