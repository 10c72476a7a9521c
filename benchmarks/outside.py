"""A very small HTTP server for the parties we call, so that it costs the measurement little."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

# From the method, the path and the body, to a status and a body. None hangs up without an answer.
Handler = Callable[[str, str, Any], Awaitable[tuple[int, Any] | None]]


@asynccontextmanager
async def serving(handle: Handler) -> AsyncIterator[str]:
    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while True:
                head = (await reader.readuntil(b"\r\n\r\n")).decode()
                length = re.search(r"(?i)content-length: (\d+)", head)
                body = await reader.readexactly(int(length[1]) if length else 0)
                method, path, _ = head.split(" ", 2)
                answer = await handle(method, path, json.loads(body) if body else None)
                if answer is None:
                    break
                text = json.dumps(answer[1])
                writer.write(
                    f"HTTP/1.1 {answer[0]} X\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode()
                )
        writer.close()

    server = await asyncio.start_server(talk, "127.0.0.1", 0, backlog=1024)
    try:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()


def settings_for(url: str) -> dict[str, str]:
    return {
        "gateway": "http",
        "gateway_url": url,
        "webhook_url": f"{url}/events",
        "benefits_url": f"{url}/benefits",
        "signing_secret": "whsec_" + "YmVuY2htYXJrcyEh" * 2,
    }
