import asyncio
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import httpx

from dunning.notices.links import load_links
from dunning.store import reads
from tests.support.browser import expect
from tests.support.merchant import SECRET
from tests.support.processes import environment
from tests.support.service import KEY, START, Driver
from tests.support.smtp import html, link
from tests.support.waiting import until
from workers.server import listen


async def click(page, name):
    await page.get_by_role("button", name=name).click()


async def headed(page, title):
    await expect(page.get_by_role("heading", level=1)).to_have_text(title)


async def test_from_the_mail_through_a_declined_and_a_good_card(start_service, inbox, page):
    service = await start_service(gateway="sandbox", **inbox.settings)
    await service.fail(decline_code="expired_card", policy="two_weeks")
    await page.set_content(html(await inbox.nth(1)))
    other = Driver(service.client)
    await other.fail(invoice_id="in_other", amount=777, customer={"id": "cus_other"})
    requests = []
    page.on("request", lambda request: requests.append(request))

    await page.get_by_role("link", name="Update your card").click()
    await expect(page.get_by_role("main")).to_contain_text("$29.00")
    await click(page, "Update your card")
    await click(page, "A card with insufficient funds")
    await headed(page, "That didn't work")
    await expect(page.get_by_role("main")).to_contain_text("We will try again on")
    await click(page, "Update your card")
    await click(page, "A card that works")
    await headed(page, "Thank you, your payment arrived")

    assert (await service.now()).status == "active"
    paid = await service.sql("SELECT invoice_id FROM sandbox_charges WHERE decline_code IS NULL")
    assert paid == [("in_1",)]
    assert all(request.url.startswith(service.settings.url) for request in requests)
    assert not any(request.headers.get("referer") for request in requests)

    ours, theirs = link(inbox.messages[0]), (await other.now()).recovery_url
    await page.goto(theirs)
    await expect(page.get_by_role("main")).to_contain_text("$7.77")
    spliced = f"{theirs.rpartition('.')[0]}.{ours.rpartition('.')[2]}"
    for forged in (spliced, ours[:-6], f"{service.settings.url}/recover/{service.id}"):
        assert (await page.goto(forged)).status == 404
        await headed(page, "This link doesn't work")
        assert (await service.http.post(forged, data={"step": "pm_ok"})).status_code == 404
    assert (await other.now()).status == "past_due"


async def test_from_the_mail_through_trying_the_same_card_again(mailing, inbox, page):
    mailing.merchant.answer("insufficient_funds", "succeeded")
    before = await mailing.fail(policy="four_weeks", payment_method={"id": "pm_1"})
    await page.set_content(html(await inbox.nth(1)))
    await page.get_by_role("link", name="Update your card").click()
    await click(page, "Try this card again")
    await headed(page, "That didn't work")

    await page.get_by_label("another day").select_option(index=9)
    day = await page.get_by_label("another day").input_value()
    await click(page, "Try on that day")
    await headed(page, "We have noted the day")
    now = await mailing.now()
    assert now.next_retry_at.isoformat() == f"{day}T10:00:00+00:00"
    assert (now.deadline, now.retry_count) == (before.deadline, 0)

    await click(page, "Try this card again")
    await headed(page, "Thank you, your payment arrived")
    assert (await mailing.now()).status == "active"
    assert [charge["payment_method_id"] for _, charge in mailing.merchant.requests] == ["pm_1"] * 2
    assert mailing.merchant.collected == [("in_1", 2900)]


async def test_the_page_refuses_a_fourth_try_and_a_day_that_it_did_not_offer(service):
    url = (await service.fail(policy="four_weeks")).recovery_url

    async def post(**form):
        return (await service.http.post(url, data=form, follow_redirects=True)).text

    async def idle():
        return not (await service.now()).open_attempt_id

    while len(service.merchant.charges) < 3:
        await asyncio.gather(*(post(step="try_again") for _ in range(4)))
        assert await idle()
    said = await post(step="try_again")
    assert "come back tomorrow" in said
    assert "Try this card again" not in said
    for day in ("2020-01-01", "9999-12-31", "soon", ""):
        assert "nothing has changed" in await post(step="choose_day", day=day)
    assert len(service.merchant.charges) == 3


async def test_a_page_that_was_overridden_for_the_last_release_still_renders(start_service):
    folder = Path(__file__).parents[1] / "upgrades/snapshots/0.2.0-templates"
    service = await start_service(templates=folder)
    shown = await service.http.get((await service.fail(policy="four_weeks")).recovery_url)
    assert "Update your card" in shown.text
    assert "Try this card again" not in shown.text


async def test_an_expired_link_shows_nothing_and_mails_one_new_link(mailing, inbox, page):
    await mailing.fail()
    await inbox.nth(1)
    links = await load_links(mailing.settings, mailing.database)
    state = await reads.subscription(mailing.database, mailing.id)
    expired = links.url(state, START - timedelta(days=2))
    for lead in ("on its way", "requested recently"):
        assert (await page.goto(expired)).status == 410
        await expect(page.get_by_role("main")).not_to_contain_text("29")
        await click(page, "Email me a new link")
        await expect(page.get_by_role("main")).to_contain_text(lead)
    assert (await mailing.http.post(expired, data={"step": "update_card"})).status_code == 303
    await page.goto(link(await inbox.nth(2)))
    await headed(page, "Your payment didn't go through")
    assert len(await mailing.timeline("link")) == 1


async def test_opening_a_link_changes_nothing_and_the_page_is_guarded(service):
    now = await service.fail(
        decline_code="authentication_required",
        action_url='https://bank.example/3ds?a=1&b="2"',
        customer={"id": "c", "locale": "de-DE"},
    )
    assert (now.banner.action, now.banner.button) == ("authenticate", "Bei der Bank bestätigen")
    assert "29,00" in now.banner.message
    response = await service.http.get(f"{now.recovery_url}?step=paid&card=x")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert "unsafe" not in response.headers["content-security-policy"]
    assert response.headers["referrer-policy"] == "no-referrer"

    onward = await service.http.post(now.recovery_url, data={"step": "authenticate"})
    assert 'href="https://bank.example/3ds?a=1&amp;b=&#34;2&#34;"' in onward.text
    # Test cards belong to the sandbox alone.
    await service.http.post(now.recovery_url, data={"step": "paid"})
    assert len(await service.sql("SELECT FROM inputs")) == 1


async def test_a_link_closes_when_the_subscription_passes_to_another_customer(service):
    first = (await service.fail()).recovery_url
    await service.client.void("in_1")
    assert (await service.now()).recovery_url is None
    await service.fail(invoice_id="in_2", customer={"id": "cus_2"})
    assert (await service.http.get(first)).status_code == 404


async def test_the_example_merchant(start_service, page, tmp_path):
    with listen("127.0.0.1", 0) as listener:
        shop = f"http://127.0.0.1:{listener.getsockname()[1]}"
        service = await start_service(
            gateway_url=shop,
            benefits_url=f"{shop}/benefits",
            portal_url=f"{shop}/portal",
            notices_url=f"{shop}/notices",
        )
        settings = {"url": service.settings.url, "api_key": KEY, "signing_secret": SECRET}
        process = subprocess.Popen(
            [sys.executable, "-m", "uvicorn", "merchant:app", "--fd", str(listener.fileno())],
            cwd=Path(__file__).parents[2] / "examples",
            env=environment(
                settings, EXAMPLE_SUBSCRIPTION=service.id, EXAMPLE_DATABASE=str(tmp_path / "db")
            ),
            pass_fds=[listener.fileno()],
        )

    async def shows(words):
        async def shown():
            return words in (await http.get(shop)).text

        await until(shown)

    try:
        async with httpx.AsyncClient(timeout=60) as http:
            await page.goto(shop)
            await click(page, "Fail a renewal")
            await expect(page.get_by_role("alert")).to_contain_text("$29.00 is overdue")
            await shows("Your access: none")
            await shows("Team plan ($29.00) http")
            await page.get_by_role("link", name="Update your card").click()
            await click(page, "Update your card")
            await click(page, "A card that works")
            await headed(page, "Thank you, your payment arrived")
            await shows("Your access: full")
            assert (await http.post(f"{shop}/benefits", json={})).status_code == 401
    finally:
        process.kill()
        process.wait()
