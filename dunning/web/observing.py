"""Around every request: its id, its span, its line in the log, and the count of errors."""

import logging
import re
from time import monotonic
from uuid import uuid4

from opentelemetry.trace import SpanKind
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dunning import tracing
from dunning.store import tallies
from dunning.store.database import Database
from dunning.web.middleware import STRIPE_WEBHOOK

log = logging.getLogger(__name__)

# The parts of the site, by how their paths begin. The first that fits counts.
AREAS = {
    "stripe_webhook": STRIPE_WEBHOOK,
    "api": "/v1/",
    "console": "/console",
    "recovery": "/recover",
    "other": "",
}
_PROBES = {"/healthz", "/readyz", "/metrics"}
_METHODS = {"GET", "HEAD", "POST"}


class Observed:
    def __init__(self, app: ASGIApp, database: Database) -> None:
        self._app, self._database = app, database

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, began = Headers(scope=scope), monotonic()
        given = headers.get("x-request-id", "")
        request_id = given if re.fullmatch(r"[\w.=:-]{1,100}", given, re.ASCII) else uuid4().hex
        # It stays set, for uvicorn's own report of a crash. Each request has a task of its own.
        tracing.request_id.set(request_id)

        async def with_its_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                ours = (b"x-request-id", request_id.encode())
                message = {**message, "headers": [*message.get("headers", ()), ours]}
            await send(message)

        if scope["path"] in _PROBES:
            return await self._app(scope, receive, with_its_id)
        method = scope["method"] if scope["method"] in _METHODS else "HTTP"
        about = {"http.request.method": method, "dunning.request_id": request_id}
        parent = tracing.under(headers.get("traceparent"), headers.get("tracestate", ""))
        with tracing.span(method, about, kind=SpanKind.SERVER, parent=parent) as span:

            async def noted(message: Message) -> None:
                if message["type"] == "http.response.start":
                    area = next(a for a, start in AREAS.items() if scope["path"].startswith(start))
                    # The path itself can hold a recovery link's token, or an email address.
                    route, status = _route(scope) or f"({area})", message["status"]
                    span.update_name(f"{method} {route}")
                    span.set_attribute("http.route", route)
                    tracing.answered(span, status)
                    if status >= 400:
                        tallies.count(self._database, "http_errors", area, f"{status // 100}xx")
                    if status >= 400 or method == "POST":
                        took = 1000 * (monotonic() - began)
                        log.info("%s %s answered %d in %d ms", method, route, status, took)
                await with_its_id(message)

            return await self._app(scope, receive, noted)


def _route(scope: Scope) -> str | None:
    if "route" not in scope:
        return None
    # A router's own paths lack the prefix under which it is included.
    path: str = scope["route"].path_format
    in_console = scope["path"].startswith("/console") and not path.startswith("/console")
    return f"/console{path}" if in_console else path
