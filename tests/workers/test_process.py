import subprocess
import sys

# In a process of its own, since the collector's settings are global. The sizes are a worker's:
# it caches 500 workflows, each a cycle of about 150 objects.
CACHE_AT_WORK = """
import collections, weakref
from workers.process import run

class Workflow:
    def __init__(self):
        self.parts = [[self] for _ in range(150)]

async def main():
    cache, alive, most = collections.deque(maxlen=500), weakref.WeakSet(), 0
    for _ in range(10_000):
        cache.append(Workflow())
        alive.add(cache[-1])
        most = max(most, len(alive))
    print(most)

run(main())
"""


def test_what_leaves_a_cache_does_not_pile_up():
    most = int(subprocess.check_output([sys.executable, "-c", CACHE_AT_WORK]))
    assert 500 <= most < 2000
