"""Signing in through OpenID Connect."""

import hmac
import logging
from datetime import timedelta

from fastapi import APIRouter, Request, Response
from itsdangerous import BadData, URLSafeTimedSerializer

from dunning.rules.roles import Caller
from dunning.rules.times import shorten
from dunning.web.console import session
from dunning.web.console.login import login_page
from dunning.web.console.provider import Provider, ProviderError
from dunning.web.services import Services, Wired

log = logging.getLogger(__name__)

router = APIRouter(prefix="/oidc")

# The browser keeps what the callback needs, so that any process can take it.
_COOKIE, _PATIENCE = "dunning_oidc", timedelta(minutes=15)


def _signer(services: Services) -> URLSafeTimedSerializer:
    return URLSafeTimedSerializer(session.derive(services, "oidc", ""))


@router.get("/start")
async def start(request: Request, services: Wired) -> Response:
    provider: Provider = request.app.state.provider
    then = session.own_page(request.query_params.get("next"))
    # The provider accepts only the addresses that are registered with it, so this may be believed.
    host = request.headers.get("x-forwarded-host", request.url.netloc).partition(",")[0]
    back = f"{'https' if session.came_by_https(request) else 'http'}://{host}/console/oidc/callback"
    try:
        kept = await provider.begin(back) | {"redirect_uri": back, "next": then}
    except ProviderError as error:
        log.warning("Signing in failed: %s", error)
        return login_page(request, services, 502, then, f"{error}.")
    response = session.go(kept.pop("url"))
    return session.set_cookie(response, request, _COOKIE, _signer(services).dumps(kept), _PATIENCE)


@router.get("/callback")
async def callback(request: Request, services: Wired) -> Response:
    provider: Provider = request.app.state.provider
    said = request.query_params
    try:
        kept = _signer(services).loads(request.cookies.get(_COOKIE, ""), _PATIENCE.seconds)
    except BadData:
        kept = {}
    then = kept.get("next")
    if "error" in said:
        return login_page(
            request, services, 401, then, f"The provider says {shorten(said['error'])}."
        )
    if not kept or not hmac.compare_digest(kept["state"].encode(), said.get("state", "").encode()):
        return login_page(request, services, 401, then, "That sign-in is out of date. Start again.")
    try:
        identity = await provider.identity(kept, said.get("code", ""))
    except ProviderError as error:
        log.warning("Signing in failed: %s", error)
        return login_page(request, services, 401, then, f"{error}.")
    if (role := services.settings.role_lists.role_of(identity)) is None:
        refusal = f"There is no role here for {identity.name}. Ask an admin for one."
        return login_page(request, services, 403, then, " ".join([refusal, *identity.doubts]))
    for doubt in identity.doubts:
        log.info("Somebody signed in as %s, and may lack a higher role. %s", role, doubt)
    caller = Caller(name=identity.name, role=role, via="oidc")
    response = await session.sign_in(request, services, caller, then, identity)
    return session.set_cookie(response, request, _COOKIE, "", timedelta(0))
