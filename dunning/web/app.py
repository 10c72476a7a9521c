"""Puts the web application together."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from starlette.types import ASGIApp

from dunning.schemas import Problem
from dunning.web import (
    commands,
    console,
    health,
    keys,
    mailbox,
    metrics,
    queries,
    recovery,
    reference,
    sessions,
    test_clock,
)
from dunning.web.middleware import RequestGuard
from dunning.web.observing import Observed
from dunning.web.problems import answer_with_problems
from dunning.web.services import Services


class _App(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        """Outermost, so that it sees the answer to a crash too."""
        return Observed(super().build_middleware_stack(), self.state.services.database)

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            reference.complete(super().openapi())
        return super().openapi()


def create_app(services: Services) -> FastAPI:
    shared_keys = services.settings.need("api_key", "the API does not run without a key")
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
        webhooks=reference.calls,
        # FastAPI's own spans hold each path and query, and so recovery links and email addresses.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.services = services
    app.state.temporal_check = health.TemporalCheck(services.signaler)
    for part in (health, commands, queries, keys, sessions, metrics, recovery, reference):
        app.include_router(part.router)
    if services.settings.uses_stripe:
        from dunning.web import stripe_webhook

        services.settings.need("stripe_webhook_secret", "Stripe shows it beside the endpoint")
        app.include_router(stripe_webhook.router)
    console.install(app)
    if services.mailbox:
        app.include_router(mailbox.router)
    if services.test_clock:
        app.include_router(test_clock.router)
        app.add_middleware(test_clock.AnswerWhenApplied, control=services.test_clock)
    answer_with_problems(app, console.error_page)
    app.add_middleware(RequestGuard, api_keys=shared_keys, database=services.database)
    return app
