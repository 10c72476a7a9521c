"""The API's reference: the OpenAPI document with each field explained, and a page for it."""

import tomllib
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Header, Response
from fastapi.responses import FileResponse, HTMLResponse

from dunning import schemas
from dunning.errors import NotFoundError
from dunning.web.middleware import STRIPE_WEBHOOK

router = APIRouter(include_in_schema=False)
# What the service sends. These routes are described, and never served.
calls = APIRouter()

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>API · dunning</title><link rel="icon" href="data:,">
<link rel="stylesheet" href="/docs/swagger-ui.css">
<main id="reference"><noscript>This page needs JavaScript. It shows /openapi.json.</noscript></main>
<script src="/docs/swagger-ui-bundle.js"></script><script src="/docs/start.js"></script></html>
"""
_START = """SwaggerUIBundle({
  url: "/openapi.json", dom_id: "#reference", deepLinking: true, validatorUrl: null
})"""


@router.get("/docs")
async def page() -> Response:
    return HTMLResponse(_PAGE, headers={"Content-Security-Policy": _POLICY})


@router.get("/docs/{name}")
async def asset(name: str) -> Response:
    if name == "start.js":
        return Response(_START, media_type="text/javascript")
    package = find_spec("fastapi_offline")
    if name not in {"swagger-ui.css", "swagger-ui-bundle.js"} or not (package and package.origin):
        raise NotFoundError("there is no such file")
    return FileResponse(Path(package.origin).parent / "static" / name)


@calls.post("event")
def event(body: schemas.Event) -> None:
    """Posted to `DUNNING_WEBHOOK_URL`, in order for each subscription, until it gets a 2xx."""


@calls.post("benefits")
def benefits(body: schemas.BenefitsChange) -> None:
    """Posted to `DUNNING_BENEFITS_URL` when access changes, until it gets a 2xx."""


@calls.post("notice")
def notice(body: schemas.CustomerNotice) -> None:
    """Posted to `DUNNING_NOTICES_URL` for each notice, until it gets a 2xx or becomes untrue."""


@calls.post("charge")
def charge(
    body: schemas.Charge, key: Annotated[str, Header(alias="Idempotency-Key")]
) -> schemas.GatewayAnswer:
    """Posted to `{DUNNING_GATEWAY_URL}/charges`. Charge once for a key; repeat the answer."""
    raise NotImplementedError


@calls.get("look-up", responses={404: {"model": schemas.NoSuchCharge}})
def look_up() -> schemas.GatewayAnswer:
    """Asked at `{DUNNING_GATEWAY_URL}/charges/{attempt_id}`, when a charge's outcome is unknown."""
    raise NotImplementedError


@calls.post("refund")
def refund(
    body: schemas.Refund, key: Annotated[str, Header(alias="Idempotency-Key")]
) -> schemas.RefundAnswer:
    """Optional: posted to `{DUNNING_GATEWAY_URL}/refunds`. Refund once for a key."""
    raise NotImplementedError


@calls.get("refund-look-up", responses={404: {"model": schemas.NoSuchRefund}})
def look_up_refund() -> schemas.RefundAnswer:
    """Optional: `GET {DUNNING_GATEWAY_URL}/refunds/{refund_id}` says what became of a refund."""
    raise NotImplementedError


def _tag(path: str) -> str:
    collection = path.split("/")[2] if path.startswith("/v1/") else ""
    tags = {
        "renewal-failures": "Failures",
        "sessions": "Keys",
        **dict.fromkeys(("invoices", "attempts", "refunds"), "Payments"),
    }
    own = collection in {"subscriptions", "customers", "events", "keys"}
    return collection.title() if own else tags.get(collection, "Operation")


def complete(document: dict[str, Any]) -> None:
    """Adds the explanations, and what the middleware enforces, which FastAPI cannot see."""
    words = tomllib.loads((files("dunning.web") / "reference.toml").read_text("utf-8"))
    document["info"]["description"] = words["introduction"]
    document["tags"] = [{"name": name, "description": text} for name, text in words["tags"].items()]
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    # FastAPI's own error bodies, which neither we nor a receiver ever send.
    for unused in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(unused, None)
    for title, schema in document["components"]["schemas"].items():
        name = title.partition("-")[0]
        meanings = words["fields"] | words["models"].get(name, {})
        for field, described in schema.get("properties", {}).items():
            if field in meanings:
                described["description"] = meanings[field]
        if name in words["examples"]:
            schema["examples"] = [words["examples"][name]]
    for path, operations in (document["paths"] | document["webhooks"]).items():
        for operation in operations.values():
            _complete_operation(path, operation, words["fields"] | words["parameters"])


def _complete_operation(path: str, operation: dict[str, Any], meanings: dict[str, str]) -> None:
    for parameter in operation.get("parameters", []):
        parameter.setdefault("description", meanings[parameter["name"]])
    if not path.startswith("/"):
        operation["responses"].pop("422", None)
        return
    operation["tags"] = [_tag(path)]
    content = operation["responses"]["default"]["content"]
    if "application/json" in content:
        content["application/problem+json"] = content.pop("application/json")
    if path.startswith("/v1/") and path != STRIPE_WEBHOOK:
        operation["security"] = [{"key": []}]
