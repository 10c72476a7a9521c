"""Named keys, what each role may do, and the limits on signing in."""

import re
from contextlib import AsyncExitStack

import httpx
import pytest

from dunning import AsyncClient, DunningError
from dunning.settings import Settings
from tests.support.processes import cli
from tests.support.service import KEY
from tests.support.smtp import link
from tests.web.console import key_for, sign_in, token

ROLES = ["viewer", "support", "admin"]
FOR_ADMINS = {
    *("POST /v1/renewal-failures/batch", "POST /v1/subscriptions/x/change-plan"),
    *("POST /v1/flags/x/refund", "POST /v1/refunds/x/settle"),
    *("POST /v1/hold", "POST /v1/release", "POST /v1/customers/x/erase"),
    *("GET /v1/keys", "POST /v1/keys", "POST /v1/keys/x/revoke"),
    *("GET /v1/sessions", "POST /v1/sessions/x/end"),
    *("POST /v1/renewal-failures", "POST /v1/subscriptions", "POST /v1/test-clock/advance"),
}


@pytest.fixture
async def visit():
    async with AsyncExitStack() as stack:
        yield lambda service, **options: stack.enter_async_context(
            httpx.AsyncClient(timeout=60, base_url=service.settings.url, verify=False, **options)
        )


async def test_every_route_against_every_role(start_service):
    service = await start_service(worker=False)
    keys = {role: await key_for(service, role) for role in ROLES}
    paths = (await service.http.get("/openapi.json")).json()["paths"]
    routes = [
        (m.upper(), re.sub(r"\{.*?\}", "x", p)) for p in paths if "/v1/" in p for m in paths[p]
    ]
    assert {f"{method} {path}" for method, path in routes} > FOR_ADMINS
    for method, path in [*routes, ("GET", "/metrics")]:
        reads = method == "GET" or path.endswith("/check")
        least = "admin" if f"{method} {path}" in FOR_ADMINS else "viewer" if reads else "support"
        for role, key in [*keys.items(), (None, "dk_unknown")]:
            answer = await service.http.request(
                method, path, headers={"Authorization": f"Bearer {key}"}
            )
            refusal = (
                401 if role is None else 403 if ROLES.index(role) < ROLES.index(least) else None
            )
            assert (
                answer.status_code == refusal
                if refusal
                else answer.status_code not in {401, 403, 500}
            ), (role, path)


async def test_every_form_against_every_role(mailing, inbox, visit):
    await mailing.fail(review=True, decline_code="lost_card")
    secret = link(inbox.messages[0]).rpartition("/")[2]
    assert await mailing.values("mail")
    pages = ["", "/episodes", "/episodes.csv", "/queue", "/activity"]
    pages += [f"/{name}?id={mailing.id}&number=1" for name in ("subscription", "mail", "mail/body")]
    offered, browsers = {}, {}
    for role in ROLES:
        browsers[role] = http = await visit(mailing)
        await sign_in(http, await key_for(mailing, role))
        answers = [await http.get(f"/console{path}") for path in pages]
        assert {each.status_code for each in answers} == {200}
        shown = "".join(each.text for each in answers)
        assert (secret in shown, "/recover/Wy" in shown) == (role != "viewer",) * 2
        offered[role] = set(re.findall(r'name="lever" value="(\w+)"', shown))
    assert offered["viewer"] == set()
    assert offered["admin"] - offered["support"] == {"erase", "hold"}

    unshown = {"retry", "resume", "settle", "reversed", "reinstate", "resolve", "skip", "redeliver"}
    for_admins = {"erase", "hold", "release", "refund", "settle_refund", "change_plan"}
    unshown |= for_admins - {"release"}
    forms = [("act", lever) for lever in sorted((offered["admin"] | unshown) - {"hold"})]
    for path, lever in [*forms, ("hold", "hold"), ("hold", "release"), ("redeliver", "")]:
        least = "admin" if lever in for_admins else "support"
        for role, http in browsers.items():
            form = {"csrf": token(await http.get("/console/login")), "lever": lever}
            form |= {"id": mailing.id, "once": role} if path == "act" else {}
            status = (await http.post(f"/console/{path}", data=form)).status_code
            assert (status == 403) == (ROLES.index(role) < ROLES.index(least)), (role, lever)
            assert status < 500
    assert "a-viewer" not in {entry.actor for entry in await mailing.timeline()}


async def test_a_key_is_shown_once_signs_its_own_name_and_stops_when_revoked(service, visit):
    await service.fail()
    key = (await cli(service, "keys", "create", "ann", "--role", "support")).stdout.strip()
    assert key.startswith("dk_")
    assert key[3:] not in str(await service.sql("SELECT * FROM dunning_keys"))
    await sign_in(http := await visit(service), key, name="somebody else")
    async with AsyncClient(service.settings.url, key) as ann:
        await ann.pause(service.id, actor="the boss")
        assert [entry.actor for entry in await service.timeline("lever")] == ["ann"]
        assert "own key, for the boss" in (await http.get("/console/activity")).text
        listed = (await cli(service, "keys", "list")).stdout
        assert "ann" in listed
        assert key not in listed
        await cli(service, "keys", "revoke", "ann")
        with pytest.raises(DunningError) as raised:
            await ann.queue()
    assert raised.value.status == 401
    assert (await http.get("/console")).status_code == 303

    async with AsyncClient(service.settings.url, await key_for(service, "viewer")) as viewer:
        assert (await viewer.subscription(service.id)).recovery_url is None
        assert (await viewer.subscriptions()).data[0].recovery_url is None
    for taken in ("a-viewer", "API"):
        with pytest.raises(DunningError, match=r"already|uses itself"):
            await service.client.create_key(taken, "admin")


async def test_the_password_does_not_sign_in_under_another_ones_name(service, visit):
    await key_for(service, "admin")
    for name in ("api", " API ", "Stripe", "A-Admin", ""):
        assert (await sign_in(await visit(service), name=name)).status_code == 422


@pytest.mark.parametrize(
    ("asked", "led"),
    [
        ("/console/queue?x=1", "/console/queue?x=1"),
        ("//evil.example", "/console"),
        ("/console/\\x", "/console"),
    ],
)
async def test_signing_in_leads_on_only_to_our_own_pages(start_service, visit, asked, led):
    http = await visit(await start_service(worker=False))
    assert (await sign_in(http, next=asked)).headers["location"] == led


async def test_a_stranger_is_stopped_in_every_process_and_stops_nobody_else(start_service, visit):
    one = await start_service(worker=False)
    two = await start_service(worker=False, database_url=one.settings.need("database_url", ""))
    await sign_in(regular := await visit(one))
    strangers = [await visit(one), await visit(two)]
    statuses = [(await sign_in(strangers[n % 2], "wrong")).status_code for n in range(12)]
    assert statuses == [401] * 10 + [429] * 2
    assert (await sign_in(strangers[0], KEY)).status_code == 429
    assert (await sign_in(await visit(one), name="colleague")).status_code == 303

    statuses = [(await sign_in(strangers[0], "wrong", f"n{n}")).status_code for n in range(42)]
    assert statuses[-3:] == [401, 429, 429]
    elsewhere = await visit(one, headers={"X-Forwarded-For": "192.0.2.7"})
    for http, secret in (
        (regular, KEY),
        (elsewhere, KEY),
        (strangers[1], await key_for(one, "viewer")),
    ):
        assert (await sign_in(http, secret)).status_code == 303


def test_a_short_key_is_warned_of():
    assert "DUNNING_API_KEY is shorter" in Settings(api_key=f"{'a' * 32} short").weak_secrets[0]
    assert Settings(api_key="a" * 32).weak_secrets == []


async def test_an_admin_lists_sessions_and_ends_one(service, visit):
    await sign_in(ann := await visit(service), await key_for(service, "support"))
    await sign_in(bo := await visit(service), name="bo")
    await sign_in(ops := await visit(service))
    ids = {each.name: each.id for each in await service.client.sessions()}
    listed = (await cli(service, "sessions", "list")).stdout
    assert re.search(rf"{ids['a-support']}\W+a-support\W+support", listed)
    await cli(service, "sessions", "end", ids["bo"])
    assert "No session" in (await service.client.end_session(ids["bo"])).why
    form = {"csrf": token(await ops.get("/console/access")), "session_id": ids["a-support"]}
    await ops.post("/console/access/end", data=form)
    assert "Nothing changed" in (await ops.post("/console/access/end", data=form)).text
    assert [(await each.get("/console")).status_code for each in (ann, bo, ops)] == [303, 303, 200]
    ended = "SELECT subject FROM dunning_activity WHERE action = 'end session' ORDER BY id"
    assert await service.sql(ended) == [("bo",), ("a-support",)]


async def test_only_an_admin_manages_keys_in_the_console(service, visit):
    await sign_in(ops := await visit(service))
    csrf = {"csrf": token(await ops.get("/console/access"))}
    form = csrf | {"name": "<b>ann", "role": "support"}
    made = await ops.post("/console/access/keys", data=form)
    [key] = re.findall(r"dk_\w+", made.text)
    again = await ops.post("/console/access/keys", data=form)
    assert (again.status_code, key in again.text, "<b>" in again.text) == (409, False, False)

    await sign_in(ann := await visit(service), key)
    home = await ann.get("/console")
    assert "/console/access" not in home.text
    assert (await ann.get("/console/access")).status_code == 403
    for path in ("keys", "revoke", "end"):
        refused = await ann.post(f"/console/access/{path}", data={"csrf": token(home)})
        assert refused.status_code == 403
    for sure, status in [({}, 200), ({"sure": "true"}, 303)]:
        await ops.post("/console/access/revoke", data=csrf | {"name": "<b>ann"} | sure)
        assert (await ann.get("/console")).status_code == status
