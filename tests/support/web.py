"""Serving HTTP in tests, without the costs that a process pays only once."""

import asyncio
from contextlib import asynccontextmanager

from dunning.web.app import create_app
from workers.server import listen, serving

_STOPPING, _ROUTES = set(), {}


@asynccontextmanager
async def serving_fake(app):
    """Gives its address. Nobody waits for it to stop, which takes uvicorn a fifth of a second."""
    listener, done = listen("127.0.0.1", 0), asyncio.Event()

    async def serve():
        async with serving(app, listener):
            await done.wait()

    task = asyncio.create_task(serve())
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
    finally:
        done.set()
        _STOPPING.add(task)
        task.add_done_callback(_STOPPING.discard)


async def all_stopped():
    await asyncio.gather(*_STOPPING)


def create_app_sharing_routes(services):
    """FastAPI takes a tenth of a second to prepare the routes, which hold no state."""
    app = create_app(services)
    routers = tuple(id(getattr(each, "original_router", None)) for each in app.router.routes)
    app.router.routes = _ROUTES.setdefault(routers, app.router.routes)
    return app
