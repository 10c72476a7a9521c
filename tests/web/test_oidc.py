"""Single sign-on, against three OpenID providers."""

import asyncio
import json
import os
import sys
from pathlib import Path

import httpx
import pytest
from oidc_provider_mock import User, run_server_in_thread

from dunning.errors import SetupError
from tests.support import openid
from tests.support.browser import expect
from tests.support.openid import running_provider
from tests.support.programs import lacking, program
from tests.web.console import token, use
from workers.server import listen

BOSS = {"email": "boss@example.com"}
BASIC, POST = "client_secret_basic", "client_secret_post"
USERS = [
    User(sub="1", claims={"email": "ann@example.com", "groups": ["billing-support"]}),
    User(sub="2", claims={"email": "bo@other.example"}),
    User(sub="3", claims={"email": "boss@example.com", "email_verified": False}),
    User(sub="4", claims={"email": "boss@example.com", "email_verified": True}),
]


@pytest.fixture(autouse=True)
def _plain_http(monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")


@pytest.fixture
async def staged():
    async with running_provider() as provider:
        yield provider


@pytest.fixture
async def browser():
    async with httpx.AsyncClient(timeout=60, follow_redirects=True, verify=False) as http:
        yield http


@pytest.fixture
async def sso(start_service):
    provider = run_server_in_thread(user_claims=USERS, require_nonce=True)
    port = provider.__enter__().server_port
    yield await start_service(
        oidc_issuer=f"http://localhost:{port}",
        oidc_client_id="dunning",
        oidc_client_secret="secret",
        oidc_role_claim="groups",
        oidc_admins="Boss@example.com",
        oidc_support="billing-support",
    )
    await asyncio.to_thread(provider.__exit__, None, None, None)


async def test_a_link_survives_signing_in_and_the_timeline_has_the_real_name(sso, page):
    await sso.fail()
    await page.goto(f"{sso.settings.url}/console/subscription?id={sso.id}")
    await page.get_by_role("link", name="Use single sign-on").click()
    await page.get_by_role("textbox").fill("1")
    await page.get_by_role("button", name="Authorize", exact=True).click()
    await use(page, "Pause")
    await expect(page.get_by_role("banner")).to_contain_text("ann@example.com support")
    assert [entry.actor for entry in await sso.timeline("lever")] == ["ann@example.com"]


async def callback_for(http, sub):
    at_provider = (await http.get("/console/oidc/start")).headers["location"]
    assert "code_challenge=" in at_provider
    return (await http.post(at_provider, data={"sub": sub})).headers["location"]


async def test_only_people_with_a_role_get_in_and_only_in_their_own_browser(sso):
    async with (
        httpx.AsyncClient(timeout=60, base_url=sso.settings.url) as http,
        httpx.AsyncClient(timeout=60, base_url=sso.settings.url) as other,
    ):
        for sub in ("2", "3"):
            assert (await http.get(await callback_for(http, sub))).status_code == 403
        callback = await callback_for(http, "4")
        own = await callback_for(other, "2")
        stolen_code = httpx.URL(own).copy_set_param("code", httpx.URL(callback).params["code"])
        for url in (callback, stolen_code, "/console/oidc/callback?error=access_denied"):
            assert (await other.get(url)).status_code == 401
        assert (await other.get("/console")).status_code == 303
        await http.get(await callback_for(http, "4"))
        assert "Put the whole service on hold" in (await http.get("/console")).text


async def single_sign_on(browser, service):
    return await browser.get(f"{service.settings.url}/console/oidc/start")


@pytest.mark.parametrize(
    ("token", "userinfo", "why"),
    [
        (BOSS, {"email_verified": False}, "your email address is not verified"),
        (BOSS | {"xms_edov": False}, {}, "your email address is not verified"),
        (BOSS, None, "userinfo did not confirm"),
        ({"groups": None, "_claim_names": {"groups": "src1"}}, {}, "more than 200 groups"),
    ],
)
async def test_someone_who_is_turned_away_is_told_why(
    start_service, staged, browser, token, userinfo, why
):
    lists = {"oidc_admins": "boss@example.com", "oidc_role_claim": "groups"}
    service = await start_service(worker=False, **staged.settings, **lists)
    staged.token, staged.userinfo = {"groups": ["staff"]} | token, userinfo
    answer = await single_sign_on(browser, service)
    assert (answer.status_code, why in answer.text) == (403, True)
    assert await service.client.sessions() == []


async def test_an_open_session_follows_the_lists(start_service, staged, browser):
    staged.token = BOSS | {"groups": ["staff"]}
    settings = staged.settings | {"worker": False, "oidc_role_claim": "groups"}
    first = await start_service(**settings, oidc_admins="boss@example.com")
    form = {"csrf": token(await single_sign_on(browser, first)), "lever": "hold"}
    settings |= {"database_url": first.settings.need("database_url", ""), "oidc_admins": "nobody"}

    demoted = await start_service(**settings, oidc_viewers="staff")
    answer = await browser.post(f"{demoted.settings.url}/console/hold", data=form)
    assert answer.status_code == 403
    assert [each.role for each in await demoted.client.sessions()] == ["viewer"]

    removed = await start_service(**settings)
    answer = await browser.post(f"{removed.settings.url}/console/hold", data=form)
    assert answer.url.path == "/console/login"
    assert await removed.client.sessions() == []
    assert not (await first.client.hold_status()).on_hold

    assert (await browser.get(f"{first.settings.url}/console")).url.path == "/console"
    await first.sql("UPDATE console_sessions SET identity = NULL")
    assert (await browser.get(f"{first.settings.url}/console")).url.path == "/console/login"


@pytest.mark.parametrize(
    ("wanted", "offered", "setting"),
    [(BASIC, [], None), (BASIC, [POST, BASIC], None), (POST, [POST], None), (POST, [], POST)],
)
async def test_any_secret_reaches_the_provider_as_it_wants_it(
    start_service, staged, browser, wanted, offered, setting
):
    staged.token, staged.client_auth = BOSS, wanted
    staged.discovery = {"token_endpoint_auth_methods_supported": offered}
    service = await start_service(
        worker=False, **staged.settings, oidc_viewers="@example.com", oidc_client_auth=setting
    )
    assert (await single_sign_on(browser, service)).url.path == "/console"


@pytest.mark.parametrize(
    ("issuer", "why"),
    [
        ("https://other.example", "calls itself https://other.example"),
        ("https://login.example/{tenantid}/v2.0", "every Microsoft tenant"),
    ],
)
async def test_a_provider_must_be_the_configured_issuer(
    start_service, staged, browser, issuer, why
):
    staged.token, staged.discovery = BOSS, {"issuer": issuer}
    service = await start_service(worker=False, **staged.settings, oidc_admins="@example.com")
    answer = await single_sign_on(browser, service)
    assert (answer.status_code, why in answer.text) == (502, True)
    staged.discovery = {}
    assert (await single_sign_on(browser, service)).url.path == "/console"


async def test_the_api_does_not_start_if_nobody_has_any_role(start_service, staged):
    lists = dict.fromkeys(["oidc_admins", "oidc_support", "oidc_viewers"], "nobody")
    with pytest.raises(SetupError, match="nobody could sign in"):
        await start_service(**staged.settings, **lists, oidc_role_claim="groups")


@pytest.mark.slow
@pytest.mark.parametrize("client_auth", [BASIC, POST])
async def test_against_a_certified_provider(start_service, browser, client_auth):
    modules, secret = Path(sys.prefix, "node_modules"), "a+b%2Fc d:="
    if not (modules / "oidc-provider").exists():
        lacking("npm's oidc-provider, which `make test-slow` installs if it finds npm")
    with listen("127.0.0.1", 0) as listener:
        service = await start_service(
            worker=False,
            oidc_issuer=f"http://127.0.0.1:{listener.getsockname()[1]}",
            oidc_client_id="dunning",
            oidc_client_secret=secret,
            oidc_client_auth=client_auth,
            oidc_role_claim="groups",
            oidc_support="/billing-support",
            oidc_viewers="@example.com",
        )
        client = {
            "client_id": "dunning",
            "client_secret": secret,
            "token_endpoint_auth_method": client_auth,
            "redirect_uris": [f"{service.settings.url}/console/oidc/callback"],
        }
        script = Path(openid.__file__).with_name("certified.cjs")
        node = await asyncio.create_subprocess_exec(
            *(program("node"), script, str(listener.fileno()), json.dumps(client)),
            env=os.environ | {"NODE_PATH": str(modules)},
            pass_fds=[listener.fileno()],
        )
    try:
        for name, status in [("ann", 200), ("bo", 200), ("unverified", 403)]:
            browser.cookies.clear()
            page = await single_sign_on(browser, service)
            login = {"prompt": "login", "login": f"{name}@example.com", "password": "any"}
            page = await browser.post(page.url, data=login)
            page = await browser.post(page.url, data={"prompt": "consent"})
            assert page.status_code == status, page.text
    finally:
        node.terminate()
        await node.wait()
    roles = {each.name: each.role for each in await service.client.sessions()}
    assert roles == {"ann@example.com": "support", "bo@example.com": "viewer"}
