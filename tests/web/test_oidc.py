"""Single sign-on, against a real OpenID provider."""

import asyncio

import httpx
import pytest
from oidc_provider_mock import User, run_server_in_thread

from dunning.rules.roles import role_of
from tests.support.browser import expect
from tests.web.console import use

USERS = [
    User(sub="1", claims={"email": "ann@example.com", "groups": ["billing-support"]}),
    User(sub="2", claims={"email": "bo@other.example"}),
    User(sub="3", claims={"email": "boss@example.com", "email_verified": False}),
    User(sub="4", claims={"email": "boss@example.com", "email_verified": True}),
]


@pytest.fixture
async def sso(start_service, monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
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


@pytest.mark.parametrize(
    ("claims", "claim", "members", "role"),
    [
        ({"roles": ["viewer", "admin"]}, "roles", {}, "admin"),
        ({"roles": ["admin"]}, None, {"viewer": "a@b.example"}, None),
        ({"roles": "admin"}, "roles", {"admin": "billing-admins"}, None),
        ({"roles": "admin"}, "roles", {"admin": "a@b.example"}, None),
        ({"realm": {"roles": ["support"]}}, "realm.roles", {}, "support"),
        ({"https://a.example/r": ["x"]}, "https://a.example/r", {"viewer": "x, y"}, "viewer"),
        ({"email": "a@b.example"}, None, {"viewer": "@b.example"}, "viewer"),
        ({"email": "a@evil-b.example"}, None, {"viewer": "@b.example"}, None),
    ],
)
def test_roles_come_from_a_claim_or_a_list(claims, claim, members, role):
    assert role_of(claims, claim, members) == role
