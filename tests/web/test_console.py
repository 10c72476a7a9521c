import csv
import itertools
from datetime import timedelta

import httpx
import pytest

from tests.support.browser import expect
from tests.support.processes import cli
from tests.support.service import KEY, START, Driver
from tests.support.waiting import until
from tests.web.console import key_for, open_as, sign_in, token, use

PAGES = ["/console", "/console/episodes", "/console/queue", "/console/subscription?id=x"]


@pytest.fixture
async def browser(service):
    async with httpx.AsyncClient(timeout=60, base_url=service.settings.url, verify=False) as http:
        yield http


async def test_an_operator_finds_an_episode_extends_grace_and_decides_a_review(service, page):
    name = "<i>Test</i> 100%"
    await service.fail(decline_code="lost_card", review=True, customer={"id": "c", "name": name})
    await Driver(service.client).fail(invoice_id="other")
    await open_as(page, service, KEY, name="support")
    await expect(page.get_by_role("main")).to_contain_text("58.00 USD")

    await page.get_by_role("link", name="Episodes").click()
    await page.get_by_role("searchbox").fill("</I> 100%")
    await page.get_by_role("button", name="Search").click()
    await expect(page.get_by_role("row")).to_have_count(2)
    await expect(page.get_by_role("table")).to_contain_text(name)
    await page.get_by_role("link", name=service.id).click()

    end = (START + timedelta(days=5)).replace(second=0, microsecond=0)
    await use(page, "Extend grace", Until=f"{end:%Y-%m-%dT%H:%M}", Reason="asked by phone")
    await expect(page.get_by_role("main")).to_contain_text("By support: asked by phone")
    now = await service.now()
    assert (now.access, now.grace_ends_at) == ("full", end)

    await page.get_by_role("link", name="Review queue").click()
    await page.get_by_role("link", name="Decide").click()
    await use(page, "Forgive", sure=True)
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
        return {(a.status_code, a.headers["location"].partition("?")[0], a.text) for a in answers}

    assert (await sign_in(browser, "wrong")).status_code == 401
    assert await shut_out() == {(303, "/console/login", "")}

    assert "HttpOnly" in (await sign_in(browser)).headers["set-cookie"]
    for csrf in ("", "0" * 64):
        assert (await browser.post("/console/act", data=revoke | {"csrf": csrf})).status_code == 403
    await browser.post("/console/logout", data={"csrf": token(await browser.get("/console"))})
    assert await shut_out() == {(303, "/console/login", "")}
    assert (await service.now()).status == "past_due"


async def test_every_lever_works_from_its_form_and_once_only(service, browser):
    await service.fail(decline_code="do_not_honor")
    await service.fail(invoice_id="in_2")
    await sign_in(browser)
    csrf = token(await browser.get("/console"))
    soon = f"{START + timedelta(days=3):%Y-%m-%dT%H:%M}"

    async def act(lever, **fields):
        form = {
            "csrf": csrf,
            "id": service.id,
            "lever": lever,
            "once": "1",
            "sure": "true",
            **fields,
        }
        answer = await browser.post("/console/act", data=form)
        await service.settle()
        await service.stands(open_attempt_id=None)
        return answer

    for _ in range(2):
        await act("credit", invoice_id="in_1", amount="4.50")
    assert (await service.now()).amount_due == 5800 - 450
    assert "more decimals" in (await act("credit", invoice_id="in_1", amount="1.005")).text
    assert "not paused" in (await act("resume")).text
    assert (await act("revoke", sure="")).status_code == 422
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
    merchant.bare_404 = merchant.drops_next_charge = True
    await service.fail(policy={"retries": ["1s", "30d"]})
    await service.advance("1s")
    assert merchant.requests
    await service.client.mark_paid("in_1", amount=900)
    merchant.answer("succeeded")
    merchant.down = set()
    await service.advance("1m")
    await open_as(page, service, KEY, "/console/queue", "finance")
    await page.locator("summary", has_text="Settle the charge").click()
    await page.get_by_label("collects it a second time").check()
    await page.get_by_label("cannot be undone").check()
    await page.get_by_role("button", name="Settle the charge").click()
    await service.reaches(status="active")
    assert merchant.collected == [("in_1", 2000)]

    await page.reload()
    await use(page, "Report a reversal", sure=True)
    await expect(page.get_by_role("main")).to_contain_text("20.00 USD went back")


async def test_support_does_its_jobs_under_its_own_name(mailing, inbox, page):
    inbox.recipient_reply = "550 5.1.1 No such user"
    await mailing.fail(customer={"id": "c", "email": "typo@example.com", "name": "Zoë Łukasz"})
    await until(mailing.queued)
    inbox.recipient_reply = None
    main, result = page.get_by_role("main"), page.get_by_role("status")
    await open_as(
        page, mailing, await key_for(mailing, "support"), "/console/episodes?q=zoe+lukasz"
    )
    await page.get_by_role("link", name=mailing.id).click()
    await expect(page.get_by_label("Recovery link")).to_have_value(
        (await mailing.now()).recovery_url
    )
    await expect(page.get_by_text("Erase the customer")).to_have_count(0)

    await use(page, "Correct the address", Email="right example.com", Reason="by phone")
    await expect(page.get_by_role("alert")).to_contain_text("not a single email address")
    form = page.get_by_role("form", name="Correct the address")
    await expect(form.get_by_label("Email")).to_have_value("right example.com")
    await expect(form.get_by_label("Reason")).to_have_value("by phone")
    await use(page, "Correct the address", Email="right@example.com")
    sent = await inbox.nth(1)
    assert inbox.recipients == ["right@example.com"]

    await use(page, "Leave a note", Note="<b>Pays</b> on Friday")
    await expect(main).to_contain_text("<b>Pays</b> on Friday By a-support")
    await use(page, "Retry now")
    await expect(result).to_contain_text("The charge was declined (insufficient_funds)")
    [attempt] = mailing.merchant.charges
    await expect(main).to_contain_text(f"Invoice in_1 Attempt {attempt} At the processor ch_1")

    await page.get_by_role("link", name=sent["Subject"]).click()
    await expect(page.frame_locator("iframe").get_by_text("Hello Zoë Łukasz")).to_be_visible()
    await use(page, "Send it again")
    assert (await inbox.nth(2))["Subject"] == sent["Subject"]
    await use(page, "Void")
    assert (await mailing.now()).status == "past_due", "the browser asks first"
    await use(page, "Void", sure=True)
    await expect(result).to_contain_text("The invoice was voided")

    await page.get_by_role("link", name="Activity").click()
    for action in ("update customer", "note", "retry", "resend", "void in_1", "sign in"):
        await expect(main).to_contain_text(f"a-support own key {action}")
    await page.goto(f"{mailing.settings.url}/console/episodes?q=ch_1")
    await expect(page.get_by_role("table")).to_contain_text("forgiven")


async def test_finance_reads_sorts_and_exports_as_a_viewer(service, page):
    for number, days in enumerate([30, 1, 3]):
        customer = {"id": f"c{number}", "name": "=1+1;@SUM(A1)"}
        failed_at = START - timedelta(days=days)
        failure = {
            "subscription_id": f"s{number}",
            "invoice_id": f"i{number}",
            "customer": customer,
        }
        await service.client.report_failure(
            **service.failure(**failure, failed_at=failed_at, policy="two_weeks")
        )
    await until(lambda: service.sql("SELECT FROM episodes WHERE outcome = 'unpaid'"))
    await open_as(page, service, await key_for(service, "viewer"))
    main = page.get_by_role("main")
    await expect(main).to_contain_text("0 of the 1 episodes that are old enough")
    await expect(main).to_contain_text("100.0% of the 1 closed ended without payment: over 30%")
    await page.get_by_label("From").fill(f"{START - timedelta(days=9):%Y-%m-%d}")
    await page.get_by_role("button", name="Show").click()
    await expect(main).to_contain_text("No episode is old enough yet")

    await page.get_by_role("link", name="Episodes").click()
    await page.get_by_role("link", name="Deadline").click()
    await expect(page.locator("td:first-child a")).to_have_text(["s2", "s1", "s0"])
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Download CSV").click()
    rows = list(csv.DictReader((await (await download.value).path()).open(encoding="utf-8-sig")))
    assert [(row["subscription_id"], row["owed"]) for row in rows][:2] == [
        ("s2", "29.00"),
        ("s1", "29.00"),
    ]
    assert rows[0]["name"] == "'=1+1;'@SUM(A1)"
    listed = (await cli(service, "list", "--csv", "--sort", "deadline")).stdout.splitlines()
    assert [row["deadline"] for row in csv.DictReader(listed)] == [
        row["deadline_utc"] for row in rows
    ]


async def test_every_page_fits_both_widths_and_passes_axe(mailing, inbox, chromium):
    from axe_playwright_python.async_playwright import Axe

    long_id = "sub_" + "0123456789" * 6
    customer = {"id": "c", "email": f"{'long' * 12}@example.com"}
    failure = {
        "subscription_id": long_id,
        "amount": 123456789,
        "customer": customer,
        "review": True,
    }
    await mailing.client.report_failure(**mailing.failure(**failure, decline_code="lost_card"))
    await inbox.nth(1)
    await mailing.fail(invoice_id="in_2", failed_at=START - timedelta(days=30))
    await mailing.reaches(status="canceled")
    await mailing.client.mark_paid("in_2", reason="late")
    await mailing.client.hold(reason="a test")
    await mailing.sql(
        "UPDATE episodes SET experiment = 'trial', arm = outcome, customer_id = outcome"
    )
    page = await chromium.new_page()
    await open_as(page, mailing, KEY, name="ops")
    pages = ["", "/episodes", "/queue", "/activity", "/login", "/subscription?id=nobody"]
    await key_for(mailing, "viewer")
    pages += ["/access", f"/subscription?id={long_id}", f"/mail?id={long_id}&number=1"]
    for width, path in itertools.product((360, 1280), pages):
        await page.set_viewport_size({"width": width, "height": 800})
        await page.goto(f"{mailing.settings.url}/console{path}")
        await page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert await page.evaluate("document.documentElement.scrollWidth") <= width, path
        # The mail in its frame runs no script, so axe cannot go in there.
        found = await Axe().run(page, options={"iframes": False})
        assert found.violations_count == 0, f"{path} at {width}: {found.generate_report()}"
