"""Puts the web application together."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from dunning.schemas import Problem
from dunning.web import commands, console, health, mailbox, metrics, queries, recovery
from dunning.web.middleware import STRIPE_WEBHOOK, RequestGuard
from dunning.web.problems import answer_with_problems
from dunning.web.services import Services


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds what the middleware enforces, which FastAPI cannot see from the routes."""
        document = super().openapi()
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                content = operation["responses"]["default"]["content"]
                if "application/json" in content:
                    content["application/problem+json"] = content.pop("application/json")
                if path.startswith("/v1/") and path != STRIPE_WEBHOOK:
                    operation["security"] = [{"key": []}]
        return document


def create_app(services: Services) -> FastAPI:
    keys = services.settings.need("api_key", "the API does not run without a key")
    app = _App(
        title="dunning",
        summary="Recovers failed subscription renewals.",
        version=version("dunning"),
        # The stock documentation pages load scripts from another site.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"default": {"model": Problem, "description": "The request had no effect."}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.services = services
    app.state.temporal_check = health.TemporalCheck(services.signaler)
    for part in (health, commands, queries, metrics, recovery):
        app.include_router(part.router)
    if services.settings.gateway == "stripe":
        from dunning.web import stripe_webhook

        services.settings.need("stripe_webhook_secret", "Stripe shows it beside the endpoint")
        app.include_router(stripe_webhook.router)
    console.install(app)
    if services.mailbox:
        app.include_router(mailbox.router)
    answer_with_problems(app)
    app.add_middleware(RequestGuard, api_keys=keys)
    return app
