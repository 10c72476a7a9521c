import re
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from playwright.async_api import expect

from tests.support.service import KEY, Driver
from tests.support.waiting import until

PAGES = ["/console", "/console/episodes", "/console/queue", "/console/subscription?id=x"]


def token(response):
    return re.search(r'name="csrf" value="(\w+)"', response.text)[1]


@pytest.fixture
async def browser(service):
    async with httpx.AsyncClient(base_url=service.settings.url, verify=False) as http:
        yield http


async def sign_in(http, password=KEY):
    csrf = token(await http.get("/console/login"))
    return await http.post(
        "/console/login", data={"csrf": csrf, "name": "ops", "password": password}
    )


async def test_an_operator_finds_an_episode_extends_grace_and_decides_a_review(service, page):
    name = "<i>Test</i> 100%"
    await service.fail(decline_code="lost_card", review=True, customer={"id": "c", "name": name})
    await Driver(service.client).fail(invoice_id="other")
    await page.goto(f"{service.settings.url}/console/episodes")
    await page.get_by_label("Your name").fill("support")
    await page.get_by_label("Password").fill(KEY)
    await page.get_by_role("button", name="Sign in").click()
    await expect(page.get_by_role("main")).to_contain_text("58.00 USD")

    await page.get_by_role("link", name="Episodes").click()
    await page.get_by_role("searchbox").fill("</I> 100%")
    await page.get_by_role("button", name="Search").click()
    await expect(page.get_by_role("row")).to_have_count(2)
    await expect(page.get_by_role("table")).to_contain_text(name)
    await page.get_by_role("link", name=service.id).click()

    async def use(lever, **fields):
        await page.locator("summary", has_text=lever).click()
        form = page.get_by_role("form", name=lever)
        for label, value in fields.items():
            await form.get_by_label(label).fill(value)
        await form.get_by_role("button").click()

    end = (datetime.now(UTC) + timedelta(days=5)).replace(second=0, microsecond=0)
    await use("Extend grace", Until=f"{end:%Y-%m-%dT%H:%M}", Reason="asked by phone")
    await expect(page.get_by_role("main")).to_contain_text("By support: asked by phone")
    now = await service.now()
    assert (now.access, now.grace_ends_at) == ("full", end)

    await page.get_by_role("link", name="Review queue").click()
    await page.get_by_role("link", name="Decide").click()
    await use("Forgive")
    await service.reaches(status="active")
    await page.get_by_role("link", name="Review queue").click()
    await expect(page.get_by_role("main")).to_contain_text("Nothing is waiting")


async def test_nothing_is_readable_or_changeable_without_signing_in(service, browser):
    await service.fail()
    revoke = {"id": service.id, "lever": "revoke", "once": "1", "sure": "true"}

    async def shut_out():
        csrf = token(await browser.get("/console/login"))
        answers = [await browser.get(path) for path in PAGES]
        answers.append(await browser.post("/console/act", data=revoke | {"csrf": csrf}))
        return {(a.status_code, a.headers.get("location"), a.text) for a in answers}

    assert (await sign_in(browser, "wrong")).status_code == 401
    assert await shut_out() == {(303, "/console/login", "")}

    assert "HttpOnly" in (await sign_in(browser)).headers["set-cookie"]
    for csrf in ("", "0" * 64):
        assert (await browser.post("/console/act", data=revoke | {"csrf": csrf})).status_code == 403
    await browser.post("/console/logout", data={"csrf": token(await browser.get("/console"))})
    assert await shut_out() == {(303, "/console/login", "")}
    assert (await service.now()).status == "past_due"

    for _ in range(9):
        await sign_in(browser, "wrong")
    assert (await sign_in(browser)).status_code == 429


async def test_every_lever_works_from_its_form_and_once_only(service, browser):
    await service.fail(decline_code="do_not_honor")
    await service.fail(invoice_id="in_2")
    await sign_in(browser)
    csrf = token(await browser.get("/console"))
    soon = f"{datetime.now(UTC) + timedelta(days=3):%Y-%m-%dT%H:%M}"

    async def act(lever, **fields):
        form = {"csrf": csrf, "id": service.id, "lever": lever, "once": "1", **fields}
        answer = await browser.post("/console/act", data=form)
        await service.reaches(open_attempt_id=None)
        return answer

    for _ in range(2):
        await act("credit", invoice_id="in_1", amount="4.50")
    assert (await service.now()).amount_due == 5800 - 450
    assert "more decimals" in (await act("credit", invoice_id="in_1", amount="1.005")).text
    assert "not paused" in (await act("resume")).text
    assert (await act("revoke")).status_code == 422
    assert (await act("nonsense")).status_code == 422
    for lever, fields in [
        ("retry", {}),
        ("update_card", {"method": "pm_2"}),
        ("reschedule", {"at": soon}),
        ("pause", {}),
        ("resume", {}),
        ("cancel", {"at": soon}),
        ("uncancel", {}),
        ("void", {"invoice_id": "in_1"}),
        ("paid", {"invoice_id": "in_2"}),
        ("revoke", {"sure": "true"}),
        ("erase", {"sure": "true"}),
    ]:
        assert (await act(lever, **fields)).status_code == 303, lever
        assert (await browser.get("/console/subscription", params={"id": service.id})).is_success
    assert await service.values("status") == ["past_due", "active", "canceled"]
    assert {entry.actor for entry in await service.timeline("lever")} == {"ops"}


async def test_a_hold_shows_on_every_page_until_it_is_released(service, browser):
    await service.fail()
    await sign_in(browser)
    csrf = token(await browser.get("/console"))
    pages = [*PAGES, f"/console/subscription?id={service.id}"]
    for lever, shown in [("hold", True), ("release", False)]:
        await browser.post("/console/hold", data={"csrf": csrf, "lever": lever, "reason": "<b>"})
        for path in pages:
            assert ("by ops (&lt;b&gt;)" in (await browser.get(path)).text) == shown
        assert (await service.client.hold_status()).on_hold == shown


async def test_an_operator_settles_a_charge_from_the_queue_and_reports_its_return(
    start_service, page
):
    service = await start_service(gateway_settle="0s")
    merchant = service.merchant
    merchant.bare_404, merchant.down = True, {"gateway"}
    await service.fail(policy={"retries": ["1s", "30d"]})
    await until(lambda: merchant.requests)
    await service.client.mark_paid("in_1", amount=900)
    merchant.answer("succeeded")
    merchant.down = set()
    await until(service.queued)
    await page.goto(f"{service.settings.url}/console/queue")
    await page.get_by_label("Your name").fill("finance")
    await page.get_by_label("Password").fill(KEY)
    await page.get_by_role("button", name="Sign in").click()
    await page.get_by_role("link", name="Review queue").click()
    await page.locator("summary", has_text="Settle the charge").click()
    await page.get_by_label("collects it a second time").check()
    await page.get_by_label("cannot be undone").check()
    await page.get_by_role("button", name="Settle the charge").click()
    await service.reaches(status="active")
    assert merchant.collected == [("in_1", 2000)]

    await page.reload()
    await page.locator("summary", has_text="Report a reversal").click()
    await page.get_by_role("button", name="Report a reversal").click()
    await expect(page.get_by_role("main")).to_contain_text("20.00 USD went back")
