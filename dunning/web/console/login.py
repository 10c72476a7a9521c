"""Signing in with a named key or the shared password, and signing out."""

import hmac
import ipaddress
import secrets
from datetime import timedelta

from fastapi import APIRouter, Request, Response

from dunning.importing.titles import words_of
from dunning.rules.roles import RESERVED_NAMES, Caller
from dunning.store import keys, sessions
from dunning.web.console import session
from dunning.web.console.session import COOKIE, SignedIn, csrf_of, derive, form_of, go, set_cookie
from dunning.web.services import Services, Wired

router = APIRouter()

# Marks a browser that has known the password, whose tries are counted apart from strangers'.
_DEVICE, _DEVICE_LASTS = "dunning_device", timedelta(days=365)


def login_page(
    request: Request,
    services: Services,
    status: int,
    then: str | None,
    error: str = "",
    name: str = "",
) -> Response:
    cookie = request.cookies.get(COOKIE) or secrets.token_urlsafe(32)
    page = services.pages.render(
        "console/login.html",
        status,
        csrf=csrf_of(cookie),
        error=error,
        name=name,
        next=session.own_page(then),
        oidc=services.settings.oidc_issuer,
    )
    return set_cookie(page, request, COOKIE, cookie)


@router.get("/login")
async def login_form(request: Request, services: Wired) -> Response:
    return login_page(request, services, 200, request.query_params.get("next"))


def _source(request: Request, services: Services) -> str:
    device, _, proof = request.cookies.get(_DEVICE, "").partition(".")
    if hmac.compare_digest(proof.encode(), derive(services, "device", device).encode()):
        return device
    host = request.client.host if request.client else ""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return ""
    if address.version == 4 or address.ipv4_mapped:
        return host
    # One household has a whole /64.
    return str(ipaddress.ip_network((address.packed, 64), strict=False))


async def _name_fault(services: Services, name: str) -> str | None:
    if not 0 < len(name) <= 60 or not name.isprintable():
        return "Give a name of up to 60 characters."
    of_provider = services.settings.oidc_issuer and ("@" in name or name.endswith("(SSO)"))
    reserved = "".join(words_of(name)) in RESERVED_NAMES
    if reserved or of_provider or await keys.is_named(services.database, name):
        return "That name belongs to the service, or to somebody who signs in another way."
    return None


@router.post("/login")
async def sign_in(request: Request, services: Wired) -> Response:
    form, database = await form_of(request), services.database
    name, password, then = (
        form.get("name", "").strip(),
        form.get("password", "").strip(),
        form.get("next"),
    )
    # A key cannot be guessed, so no limit applies to it, and no stranger can shut its holder out.
    if caller := await keys.holder(database, password):
        return await session.sign_in(request, services, caller, then)
    taken = await sessions.take_try(
        database, _source(request, services), derive(services, "name", name.lower())
    )
    if taken is None:
        return login_page(
            request, services, 429, then, "Too many wrong tries. Wait a minute.", name
        )
    given = password.encode()
    if not any(hmac.compare_digest(given, each.encode()) for each in session.passwords(services)):
        return login_page(
            request, services, 401, then, "That is neither a key nor the password.", name
        )
    await sessions.give_back_try(database, taken)
    if fault := await _name_fault(services, name):
        return login_page(request, services, 422, then, fault, name)
    caller, device = Caller(name=name, role="admin", via="password"), secrets.token_hex(16)
    response = await session.sign_in(request, services, caller, then)
    proven = f"{device}.{derive(services, 'device', device)}"
    return set_cookie(response, request, _DEVICE, proven, _DEVICE_LASTS)


@router.post("/logout")
async def sign_out(request: Request, services: Wired, _: SignedIn) -> Response:
    await form_of(request)
    await sessions.sign_out(services.database, session.digest_of(request, services))
    return go("/console/login")
