"""The console's cookies, the token that ties each form to its session, and who is signed in."""

import hmac
import re
import secrets
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any
from urllib.parse import urlsplit
from uuid import uuid4

from fastapi import Depends, Request, Response
from fastapi.responses import RedirectResponse

from dunning.errors import ForbiddenError
from dunning.rules.identity import Identity
from dunning.rules.roles import Caller
from dunning.schemas import HoldStatus
from dunning.store import holds, sessions
from dunning.web.pages import guard_headers
from dunning.web.services import Services, Wired

SESSION = timedelta(hours=12)
COOKIE = "dunning_console"


class SignInError(Exception):
    """Nobody is signed in."""


@dataclass(frozen=True)
class Operator:
    caller: Caller
    session_id: int
    csrf: str
    # Every page that an operator sees says so while the service is on hold.
    hold: HoldStatus
    # The page that was asked for, to which a form on every page leads back.
    page: str


def go(url: str) -> Response:
    return RedirectResponse(url, 303, guard_headers("frame-ancestors 'none'"))


def screen(
    services: Services, who: Operator, name: str, status: int = 200, **context: Any
) -> Response:
    # `once` makes a double click, or a form sent again, a repeat.
    return services.pages.render(
        f"console/{name}.html", status, who=who, once=uuid4().hex, **context
    )


def passwords(services: Services) -> list[str]:
    own = services.settings.console_password
    return [own.get_secret_value()] if own else services.settings.need("api_key", "").split()


def derive(services: Services, purpose: str, value: str) -> str:
    # Keyed by the password, so that changing it ends every session.
    key = " ".join([services.cookie_secret, *passwords(services)]).encode()
    return hmac.new(key, f"{purpose}:{value}".encode(), "sha256").hexdigest()


def csrf_of(cookie: str) -> str:
    return hmac.new(cookie.encode(), b"csrf", "sha256").hexdigest()


async def form_of(request: Request) -> dict[str, str]:
    """The form's fields, once its token shows that it came from one of our pages."""
    form = {key: value for key, value in (await request.form()).items() if isinstance(value, str)}
    cookie, token = request.cookies.get(COOKIE), form.pop("csrf", "")
    if not cookie or not hmac.compare_digest(token.encode(), csrf_of(cookie).encode()):
        raise ForbiddenError("the form is out of date; go back, reload it and try again")
    return form


def digest_of(request: Request, services: Services) -> str:
    return derive(services, "session", request.cookies.get(COOKIE, ""))


async def _operator(request: Request, services: Wired) -> Operator:
    lists = services.settings.role_lists
    found = await sessions.find(services.database, lists, digest_of(request, services))
    if found is None:
        raise SignInError
    caller = Caller.model_validate(found.model_dump(include={"name", "role", "via"}))
    hold = await holds.status(services.database)
    page = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else ""
    who = Operator(caller, found.id, csrf_of(request.cookies[COOKIE]), hold, page)
    # For the page that shows an error.
    request.state.who = who
    return who


SignedIn = Annotated[Operator, Depends(_operator)]


def came_by_https(request: Request) -> bool:
    """In a chain of proxies, each adds its own scheme to the header, or overwrites the last."""
    headers, public = (
        request.headers,
        urlsplit(request.app.state.services.settings.public_url or ""),
    )
    schemes = ",".join([request.url.scheme, *headers.getlist("x-forwarded-proto")])
    hosts = (headers.get("host"), headers.get("x-forwarded-host"))
    return (
        "https" in re.split(r"[\s,]+", schemes.lower())
        or bool(re.search(r'proto="?https', " ".join(headers.getlist("forwarded")), re.IGNORECASE))
        or headers.get("origin", "").startswith("https://")
        or (public.scheme == "https" and public.netloc in hosts)
    )


def set_cookie(
    response: Response, request: Request, name: str, value: str, lasts: timedelta | None = None
) -> Response:
    age = int(lasts.total_seconds()) if lasts is not None else None
    secure = came_by_https(request)
    response.set_cookie(name, value, age, path="/console", httponly=True, secure=secure)
    return response


def own_page(url: str | None) -> str:
    """Where to go after signing in, which must not be another site."""
    ours = url and len(url) < 2000 and re.fullmatch(r"/console(/[a-z./]+)?(\?[!-~]*)?", url)
    return url if url and ours else "/console"


async def sign_in(
    request: Request,
    services: Services,
    who: Caller,
    then: str | None,
    identity: Identity | None = None,
) -> Response:
    cookie = secrets.token_urlsafe(32)
    digest = derive(services, "session", cookie)
    await sessions.start(services.database, digest, who, identity, SESSION)
    return set_cookie(go(own_page(then)), request, COOKIE, cookie)
