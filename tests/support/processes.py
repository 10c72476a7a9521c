"""The `dunning` command as real processes."""

import asyncio
import os
import signal
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from tests.support import forked
from tests.support.waiting import until

COMMAND = str(Path(sys.executable).with_name("dunning"))


def environment(settings=None, **others):
    named = {f"DUNNING_{key.upper()}": str(value) for key, value in (settings or {}).items()}
    return os.environ | named | others


def dunning(*arguments, env=None, cwd=None):
    return forked.run(list(map(str, arguments)), dict(env or os.environ), cwd or Path.cwd())


async def run_dunning(*arguments, **options):
    """For when this process must go on serving the command's requests."""
    return await asyncio.to_thread(dunning, *arguments, **options)


async def cli(service, *arguments):
    """A command that works through the API of a service on the test clock."""
    settings = {"url": service.settings.url, "api_key": service.settings.need("api_key", "")}
    done = await run_dunning(*arguments, env=environment(settings))
    await service.settle()
    return done


class Process:
    def __init__(self, arguments, env, log):
        self.arguments, self.env, self.log = [COMMAND, *map(str, arguments)], env, log
        self.start()

    def start(self):
        with self.log.open("w") as output:
            self.popen = subprocess.Popen(
                self.arguments, env=self.env, stdout=output, stderr=output
            )

    @property
    def output(self):
        return self.log.read_text()

    async def prints(self, text):
        await until(lambda: text in self.output or self.popen.poll() is not None)
        assert text in self.output, self.output

    async def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return await asyncio.to_thread(self.popen.wait, 60)


@asynccontextmanager
async def running(*arguments, env, log):
    process = Process(arguments, env, log)
    try:
        yield process
    finally:
        await process.stop()
        print(process.output)
