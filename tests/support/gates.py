"""Calls that a fake keeps waiting, so that a test can act while they are under way."""

import asyncio
from weakref import WeakSet

_GATES = WeakSet()
# Each is told with `notify()` when a call begins to wait.
watchers = WeakSet()


class Gate(asyncio.Event):
    def __init__(self):
        super().__init__()
        self.holding = 0
        _GATES.add(self)

    async def hold(self):
        self.holding += 1
        for watcher in watchers:
            watcher.notify()
        try:
            await self.wait()
        finally:
            self.holding -= 1


def held():
    return sum(gate.holding for gate in _GATES if not gate.is_set())
