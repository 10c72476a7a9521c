"""What load balancers and orchestrators ask."""

import asyncio

from fastapi import APIRouter, Request

from dunning.store.signals import Signaler
from dunning.web.services import Wired

# Probes commonly time out after one second.
_PATIENCE_SECONDS = 0.25

router = APIRouter()


class TemporalCheck:
    """A check that is slow goes on in the background, and the last result stands in for it."""

    def __init__(self, signaler: Signaler) -> None:
        self._signaler, self._reachable = signaler, False
        self._running: asyncio.Task[None] | None = None

    async def _check(self) -> None:
        self._reachable = await self._signaler.reachable()

    async def reachable(self) -> bool:
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._check())
        await asyncio.wait([self._running], timeout=_PATIENCE_SECONDS)
        return self._reachable


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def readyz(request: Request, services: Wired) -> dict[str, str]:
    """Inputs can be accepted. That needs a Postgres that takes writes, and no Temporal."""
    await services.database.require_writable()
    temporal = "ok" if await request.app.state.temporal_check.reachable() else "unreachable"
    return {"status": "ok", "postgres": "ok", "temporal": temporal}
