"""Hostile requests against a real API process: schemathesis, then huge and deep bodies."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from benchmarks.rig import KEY, Rig, open_rig

HEADROOM = 64 * 1024 * 1024


async def _endless() -> AsyncIterator[bytes]:
    for _ in range(4096):  # four times the headroom
        yield b"[" * 65536


async def _bodies(rig: Rig) -> None:
    bodies = {b"[" * 60_000: 400, b'{"a":' * 12_000: 400, b'"' * 60_000: 400, b"9" * 60_000: 400}
    async with rig.http() as http:
        for body, status in (bodies | {b" " * 100_000: 413}).items():
            response = await http.post("/v1/renewal-failures", content=body)
            assert response.status_code == status, response.text
            print(f"{body[:5]!r}… {status} in {response.elapsed.total_seconds() * 1000:.0f} ms")
        for path in ("/v1/renewal-failures", "/console/login", "/recover/x"):
            # The server may hang up while we are still sending.
            with suppress(httpx.TransportError):
                assert (await http.post(path, content=_endless())).status_code == 413
        assert (await http.get("/readyz")).is_success


async def main() -> int:
    async with open_rig() as rig:
        api = await rig.serve()
        command = [
            str(Path(sys.executable).with_name("schemathesis")),
            "run",
            f"{rig.url}/openapi.json",
        ]
        command += ["--checks=not_a_server_error,response_schema_conformance", "--seed=1"]
        command += [
            "--max-examples=15",
            "--phases=coverage,fuzzing",
            f"--header=Authorization: Bearer {KEY}",
        ]
        failed = await (await asyncio.create_subprocess_exec(*command, cwd=rig.folder)).wait()
        if sys.platform == "linux":
            process = psutil.Process(api.popen.pid)
            process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + HEADROOM,) * 2)
        await _bodies(rig)
        return failed


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
