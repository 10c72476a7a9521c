"""Signing in, and the token that ties each form to its session."""

import hmac
import re
import secrets
import time
from collections import deque
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from dunning.schemas import HoldStatus
from dunning.store import holds, sessions
from dunning.web.pages import guard_headers
from dunning.web.services import Services, Wired

SESSION = timedelta(hours=12)
FAILURES_A_MINUTE = 10

_COOKIE = "dunning_console"

router = APIRouter()


class SignInError(Exception):
    """Nobody is signed in."""


class Failures:
    """Recent wrong passwords, from anyone: behind a proxy every client has one address."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=FAILURES_A_MINUTE)

    @property
    def too_many(self) -> bool:
        return len(self._times) == FAILURES_A_MINUTE and time.monotonic() - self._times[0] < 60

    def add(self) -> None:
        self._times.append(time.monotonic())


@dataclass(frozen=True)
class Operator:
    name: str
    csrf: str
    # Every page that an operator sees says so while the service is on hold.
    hold: HoldStatus


def go(url: str) -> Response:
    return RedirectResponse(url, 303, guard_headers("frame-ancestors 'none'"))


def _passwords(services: Services) -> list[str]:
    own = services.settings.console_password
    return [own.get_secret_value()] if own else services.settings.need("api_key", "").split()


def _derive(services: Services, purpose: str, cookie: str) -> str:
    # Keyed by the password, so that changing it ends every session.
    key = " ".join(_passwords(services)).encode()
    return hmac.new(key, f"{purpose}:{cookie}".encode(), "sha256").hexdigest()


def _csrf(cookie: str) -> str:
    return hmac.new(cookie.encode(), b"csrf", "sha256").hexdigest()


async def form_of(request: Request) -> dict[str, str]:
    """The form's fields, once its token shows that it came from one of our pages."""
    form = {key: value for key, value in (await request.form()).items() if isinstance(value, str)}
    cookie = request.cookies.get(_COOKIE)
    if not cookie or not hmac.compare_digest(form.pop("csrf", "").encode(), _csrf(cookie).encode()):
        raise HTTPException(403, "the form is out of date; go back, reload it and try again")
    return form


async def _operator(request: Request, services: Wired) -> Operator:
    cookie = request.cookies.get(_COOKIE, "")
    name = await sessions.name_of(services.database, _derive(services, "session", cookie))
    if name is None:
        raise SignInError
    return Operator(name, _csrf(cookie), await holds.status(services.database))


SignedIn = Annotated[Operator, Depends(_operator)]


def _came_by_https(request: Request) -> bool:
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


def _with_cookie(response: Response, request: Request, cookie: str) -> Response:
    secure = _came_by_https(request)
    response.set_cookie(_COOKIE, cookie, path="/console", httponly=True, secure=secure)
    return response


def _form(request: Request, services: Services, status: int = 200, error: str = "") -> Response:
    cookie = request.cookies.get(_COOKIE) or secrets.token_urlsafe(32)
    page = services.pages.render("console/login.html", status, csrf=_csrf(cookie), error=error)
    return _with_cookie(page, request, cookie)


@router.get("/login")
async def login_form(request: Request, services: Wired) -> Response:
    return _form(request, services)


@router.post("/login")
async def sign_in(request: Request, services: Wired) -> Response:
    form, failures = await form_of(request), request.app.state.login_failures
    name, password = form.get("name", "").strip(), form.get("password", "").strip().encode()
    if failures.too_many:
        return _form(request, services, 429, "Too many wrong passwords. Wait a minute.")
    if not any(hmac.compare_digest(password, each.encode()) for each in _passwords(services)):
        failures.add()
        return _form(request, services, 401, "That is not the password.")
    if not 0 < len(name) <= 60 or not name.isprintable():
        return _form(request, services, 422, "Give a name of up to 60 characters.")
    cookie = secrets.token_urlsafe(32)
    await sessions.start(services.database, _derive(services, "session", cookie), name, SESSION)
    return _with_cookie(go("/console"), request, cookie)


@router.post("/logout")
async def sign_out(request: Request, services: Wired, _: SignedIn) -> Response:
    await form_of(request)
    digest = _derive(services, "session", request.cookies[_COOKIE])
    await sessions.end(services.database, digest)
    return go("/console/login")
