"""Who is told, through which channel, and what is named."""

import pytest

from dunning import DunningError
from tests.support.merchant import running_merchant
from tests.support.service import Driver
from tests.support.smtp import html, link, text
from tests.support.waiting import until

VISA = {"id": "pm_1", "brand": "visa", "last4": 4242, "exp_month": "12", "exp_year": 30}
COPIED = {"id": "cus_1", "email": "a@example.com", "cc": ["b@example.com", "A@example.com"]}


@pytest.mark.temporal
async def test_two_plans_give_two_mails_and_the_names_stay_out_of_history(mailing, inbox):
    now = await mailing.fail(description="Team <b>plan</b>", plan="team", payment_method=VISA)
    first = await inbox.nth(1)
    await Driver(mailing.client).fail(invoice_id="in_2", plan="Storage")
    assert (await inbox.nth(2))["Subject"].endswith("Storage")
    assert first["Subject"].endswith("Team <b>plan</b>")
    page = (await mailing.http.get(link(first))).text
    for shown in (html(first), page):
        assert "Team &lt;b&gt;plan&lt;/b&gt;" in shown
    for shown in (text(first), html(first), page, now.banner.message):
        assert "Visa ending 4242" in shown
    history = b"".join(
        e.SerializeToString() for e in (await mailing.workflow.fetch_history()).events
    )
    assert b"Team" not in history
    assert b"last4" not in history

    await mailing.client.erase_customer("cus_1")
    labels = await mailing.sql("SELECT description, method_labels FROM subscriptions")
    assert labels == [(None, "{}")] * 2


async def test_a_method_without_an_id_is_not_named_once_it_is_replaced(service):
    now = await service.fail(payment_method={"brand": "amex", "last4": "0005"})
    assert "American Express ending 0005" in now.banner.message
    await service.advance("1m")
    await service.client.update_card(service.id)
    assert "0005" not in (await service.now()).banner.message
    await service.client.update_card(service.id, {"last4": 42})
    assert "Card ending 0042" in (await service.now()).banner.message


async def test_unusable_details_lose_no_failure_and_a_card_number_is_not_repeated(service):
    number = "4242424242424242"
    receipt = await service.client.report_failure(
        **service.failure(
            description="x" * 501,
            customer={"id": "cus_1", "cc": ["nobody"]},
            payment_method=VISA | {"last4": number},
            backup_methods=[{"id": "pm_2", "exp_month": 13}],
        )
    )
    for field in (
        "description",
        "customer.cc",
        "payment_method.last4",
        "backup_methods.0.exp_month",
    ):
        assert f"{field} was left out" in receipt.why
    assert number not in receipt.why
    assert (await service.now()).payment_method.id == "pm_1"
    with pytest.raises(DunningError, match=r"backup_methods\.0\.id"):
        await service.fail(invoice_id="in_2", backup_methods=[{"kind": "card"}])


async def test_copies_wait_for_the_first_recipient_and_follow_a_correction(mailing, inbox):
    inbox.refused = {"a@example.com": "450 4.2.0 Greylisted"}
    await mailing.fail(customer=COPIED)
    assert await mailing.sql("SELECT FROM deliveries WHERE failing_since IS NOT NULL")
    assert inbox.messages == []
    inbox.refused = {}
    await mailing.advance("1m")
    assert inbox.messages[0]["Cc"] == "b@example.com"
    assert inbox.recipients == ["a@example.com", "b@example.com"]

    await mailing.client.update_customer("cus_1", cc=["c@example.com", "gone@example.com"])
    await mailing.fail(customer=COPIED)
    inbox.refused = {"gone@example.com": "550 5.1.1 User unknown"}
    await mailing.client.resend(mailing.id)
    assert len(inbox.messages) == 2
    await mailing.client.void("in_1")
    assert mailing.is_over()
    assert inbox.recipients[2:] == ["a@example.com", "c@example.com"]
    assert "1 of its copies" in (await mailing.timeline("mail"))[1].why
    assert await mailing.values("flag") == []


async def test_a_refused_address_is_flagged_though_its_copy_arrives(mailing, inbox):
    inbox.refused = {"a@example.com": "550 5.1.1 User unknown"}
    await mailing.fail(customer=COPIED)
    assert await mailing.values("flag") == ["address_refused"]
    assert inbox.recipients == ["b@example.com"]
    await mailing.client.update_customer("cus_1", email="new@example.com", cc=[])
    assert len(inbox.messages) == 2
    assert inbox.recipients[1:] == ["new@example.com"]


async def test_notices_are_posted_without_a_mail_server_and_only_while_true(start_service):
    async with running_merchant() as receiver:
        service = await start_service(notices_url=f"{receiver.url}/notices")
        policy = {"retries": ["9d"], "reminders": ["1d", "8d"]}
        now = await service.fail(policy=policy, customer={"id": "cus_1", "locale": "it-CH"})
        [first] = receiver.notices
        assert (first["notice"], first["language"]) == ("payment_failed", "it")
        assert "Il pagamento non è andato a buon fine" in first["short_text"]
        assert "29" in first["short_text"]
        assert first["link"] == now.recovery_url
        assert first["link"] in first["long_text"]

        receiver.down.add("notices")
        await service.advance("1d")
        await service.advance("1m")
        assert receiver.calls["notices"] >= 3
        assert len({id_ for _, id_ in receiver.message_ids}) == 2
        await service.client.mark_paid("in_1")
        receiver.down.clear()
        await service.advance("1m")
        assert service.is_over()
        assert [each["notice"] for each in receiver.notices] == ["payment_failed", "recovered"]
        assert receiver.notices[1]["link"] is None
        assert await service.values("posted") == ["sent", "sent", "dropped"]


@pytest.mark.temporal
async def test_a_mail_outage_holds_up_no_posted_notice(start_service, inbox):
    async with running_merchant() as receiver:
        service = await start_service(notices_url=f"{receiver.url}/notices", **inbox.settings)
        inbox.data_reply = "451 try again later"
        await service.fail()
        await until(lambda: receiver.notices and inbox.turned_away)
        inbox.data_reply = None
        assert text(await inbox.nth(1)).split() == receiver.notices[0]["long_text"].split()
        assert len(receiver.notices) == 1


async def test_an_address_that_is_corrected_during_a_pause_is_written_to_after_it(mailing, inbox):
    await mailing.fail(customer={"id": "cus_1"})
    assert await mailing.values("flag")
    await mailing.client.pause(mailing.id)
    await mailing.client.update_customer("cus_1", email="new@example.com")
    await mailing.client.resume(mailing.id)
    assert inbox.messages[0]["To"] == "new@example.com"
