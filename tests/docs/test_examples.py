"""The manual's examples work when a reader runs them in order, and print what it shows."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs.pages import ROOT, blocks, in_reading_order
from tests.support.waiting import until
from workers.dev.child_processes import free_port

pytestmark = [pytest.mark.servers, pytest.mark.slow]

# What differs from one run to the next, or is only layout.
_VARIES = re.compile(
    r"\d+ \w{3} \d{4} \d\d:\d\d|\d{4}-\d\d-\d\dT[\d:.]+Z|(att|evt)_\w+|http://\S+|[\s─]+"
)


class Reader:
    """Types the examples into a shell that keeps its variables, on ports that are free."""

    def __init__(self, folder):
        self.folder, self.servers = folder, {}
        (folder / "examples").symlink_to(ROOT / "examples")
        (folder / "variables").touch()
        api, gateway = free_port(), free_port()
        self.replacements = {
            "make run": f"dunning dev --port {api} --temporal-port {free_port()}",
            ". .venv/bin/activate && ": "",
            ":8000": f":{api}",
            ":9000": f":{gateway}",
            "--port 9000": f"--port {gateway}",
        }
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | {"PATH": path}

    def command(self, text, language="sh"):
        for written, ours in self.replacements.items():
            text = text.replace(written, ours)
        text = re.sub(r'ARGS="(.*?)"', r"\1", text)
        if language == "python":
            text = f"python - <<'PYTHON'\n{text}PYTHON\n"
        return ["bash", "-ec", f". ./variables\n{text}"]

    async def run(self, block):
        command = self.command(block.text, block.language)
        command[-1] += "export -p > variables"
        options = {"capture_output": True, "text": True, "input": "", "timeout": 100}
        done = await asyncio.to_thread(
            subprocess.run, command, cwd=self.folder, env=self.env, **options
        )
        assert done.returncode == 0, f"{block.page.name}: {block.text}{done.stdout}{done.stderr}"
        return done.stdout

    async def serve(self, text):
        name = "service" if "make run" in text else "gateway"
        await self.stop(name)
        log = self.folder / f"{name}.log"
        with log.open("w") as output:
            self.servers[name] = subprocess.Popen(
                self.command(re.sub("(make run|uvicorn)", r"exec \1", text)),
                cwd=self.folder,
                env=self.env,
                stdout=output,
                stderr=output,
            )
        await until(lambda: re.search("Ctrl-C|Uvicorn running", log.read_text()))

    async def stop(self, name):
        if server := self.servers.pop(name, None):
            server.send_signal(signal.SIGINT)
            await asyncio.to_thread(server.wait, 60)

    async def check(self, block, printed, sample):
        """A charge that the example before has started may take a moment to show."""
        for _ in range(20):
            if _VARIES.sub("", printed) == _VARIES.sub("", sample.text):
                return
            await asyncio.sleep(0.5)
            printed = await self.run(block)
        assert printed == sample.text, block.page.name


@pytest.mark.timeout(600)
async def test_the_examples_work_in_order(tmp_path):
    reader, last, printed = Reader(tmp_path), None, ""
    try:
        await reader.serve("make run")
        key = json.loads((tmp_path / ".dunning/secrets.json").read_text())["api_key"]
        reader.replacements['api_key="…"'] = f'api_key="{key}"'
        for block in (each for page in in_reading_order() for each in blocks(page)):
            if block.mark == "server":
                await reader.serve(block.text)
            elif block.mark == "output":
                await reader.check(last, printed, block)
            elif block.language in {"sh", "python"} and block.mark != "skip":
                last, printed = block, await reader.run(block)
    finally:
        for name in list(reader.servers):
            await reader.stop(name)
    assert '"POST /charges HTTP/1.1" 200' in (tmp_path / "gateway.log").read_text()
