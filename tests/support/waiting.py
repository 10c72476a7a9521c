"""Waiting for what runs in real time: Temporal, other processes and browsers."""

import asyncio
import inspect


async def until(probe, patience=100):
    """Poll until `probe` gives something true. The patience is a safety net, not a measurement."""
    deadline = asyncio.get_running_loop().time() + patience
    while True:
        found = probe()
        if inspect.isawaitable(found):
            found = await found
        if found:
            return found
        assert asyncio.get_running_loop().time() < deadline, (
            f"never true: {inspect.getsource(probe)}"
        )
        await asyncio.sleep(0.05)
