"""The operators' console: server-rendered pages behind a login."""

from fastapi import FastAPI, Request, Response

from dunning.rules.money import money
from dunning.rules.report import WAYS, verdict
from dunning.rules.times import when
from dunning.schemas import SETTLEMENT_RISKS
from dunning.web.console import actions, login, screens


def install(app: FastAPI) -> None:
    services = app.state.services
    templates = services.pages.templates
    templates.filters.update(when=when, money=money, verdict=verdict)
    templates.globals.update(
        ways=WAYS, risks=SETTLEMENT_RISKS, notice=services.settings.console_notice
    )
    app.state.login_failures = login.Failures()
    for router in (login.router, actions.router, screens.router):
        app.include_router(router, prefix="/console", include_in_schema=False)

    @app.exception_handler(login.SignInError)
    async def sign_in_first(_request: Request, _error: login.SignInError) -> Response:
        return login.go("/console/login")
