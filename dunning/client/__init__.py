"""A typed client for the HTTP API: `Client` blocks, `AsyncClient` is awaited."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any, Self

import httpx

from dunning.client import reads
from dunning.client.calls import Call, DunningError, M, Note, parse
from dunning.client.commands import Commands
from dunning.client.reads import awaitable, blocking
from dunning.schemas import Receipt

__all__ = ["AsyncClient", "Client", "DunningError", "Note"]


class Client(Commands[Receipt]):
    def _connect(self, **options: Any) -> None:
        self._http = httpx.Client(**options)

    def _send(self, call: Call, model: type[M]) -> M:
        tries = 0
        while True:
            answer: httpx.Response | httpx.TransportError
            try:
                answer = self._http.request(call.method, call.path, **call.options)
            except httpx.TransportError as error:
                answer = error
            if (pause := self._pause(answer, tries)) is None:
                return parse(answer, model)
            time.sleep(pause)
            tries += 1

    def _submit(self, call: Call) -> Receipt:
        return self._send(call, Receipt)

    subscription = blocking(reads.subscription)
    subscriptions = blocking(reads.subscriptions)
    invoice = blocking(reads.invoice)
    events = blocking(reads.events)
    timeline = blocking(reads.timeline)
    queue = blocking(reads.queue)
    hold_status = blocking(reads.hold_status)
    report = blocking(reads.report)
    keys = blocking(reads.keys)
    sessions = blocking(reads.sessions)
    create_key = blocking(reads.create_key)
    check_failures = blocking(reads.check_failures)
    report_failures = blocking(reads.report_failures)
    clock = blocking(reads.clock)
    advance_clock = blocking(reads.advance_clock)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(Commands[Coroutine[Any, Any, Receipt]]):
    def _connect(self, **options: Any) -> None:
        self._http = httpx.AsyncClient(**options)

    async def _send(self, call: Call, model: type[M]) -> M:
        tries = 0
        while True:
            answer: httpx.Response | httpx.TransportError
            try:
                answer = await self._http.request(call.method, call.path, **call.options)
            except httpx.TransportError as error:
                answer = error
            if (pause := self._pause(answer, tries)) is None:
                return parse(answer, model)
            await asyncio.sleep(pause)
            tries += 1

    async def _submit(self, call: Call) -> Receipt:
        return await self._send(call, Receipt)

    subscription = awaitable(reads.subscription)
    subscriptions = awaitable(reads.subscriptions)
    invoice = awaitable(reads.invoice)
    events = awaitable(reads.events)
    timeline = awaitable(reads.timeline)
    queue = awaitable(reads.queue)
    hold_status = awaitable(reads.hold_status)
    report = awaitable(reads.report)
    keys = awaitable(reads.keys)
    sessions = awaitable(reads.sessions)
    create_key = awaitable(reads.create_key)
    check_failures = awaitable(reads.check_failures)
    report_failures = awaitable(reads.report_failures)
    clock = awaitable(reads.clock)
    advance_clock = awaitable(reads.advance_clock)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
