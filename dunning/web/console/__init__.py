"""The operators' console: server-rendered pages behind a login."""

from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response

from dunning.rules.money import money
from dunning.rules.report import MAIL_RESULTS, OUTCOMES, WAYS, verdict
from dunning.rules.times import when
from dunning.web.console import (
    access,
    actions,
    episodes,
    levers,
    login,
    screens,
    session,
    subscription,
    test_clock,
)


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def error_page(request: Request, status: int, error: str) -> Response:
    context = {"who": request.state.who} if hasattr(request.state, "who") else {}
    pages = request.app.state.services.pages
    page: Response = pages.render("console/error.html", status, error=error, **context)
    return page


def install(app: FastAPI) -> None:
    services = app.state.services
    templates = services.pages.templates
    templates.filters.update(when=when, money=money, verdict=verdict, percent=_percent)
    templates.globals.update(
        ways=WAYS,
        outcomes=OUTCOMES,
        mail_results=MAIL_RESULTS,
        levers=levers,
        notice=services.settings.console_notice,
    )
    routers = [each.router for each in (login, actions, screens, episodes, subscription, access)]
    if services.test_clock:
        templates.globals.update(test_clock=services.database.clock)
        routers.append(test_clock.router)
    if services.settings.oidc_issuer:
        from dunning.web.console import oidc
        from dunning.web.console.provider import Provider

        app.state.provider = Provider(services.settings)
        routers.append(oidc.router)
    for router in routers:
        app.include_router(router, prefix="/console", include_in_schema=False)

    @app.get("/", include_in_schema=False)
    @app.get("/console/", include_in_schema=False)
    async def front_door() -> Response:
        return session.go("/console")

    @app.exception_handler(session.SignInError)
    async def sign_in_first(request: Request, _error: session.SignInError) -> Response:
        asked = f"{request.url.path}?{request.url.query}".rstrip("?")
        deep = request.method == "GET" and asked != "/console"
        return session.go("/console/login" + f"?{urlencode({'next': asked})}" * deep)
