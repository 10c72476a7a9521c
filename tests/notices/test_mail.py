"""Notices over real SMTP."""

import pytest

from tests.support.smtp import html, link, text
from tests.support.waiting import until


async def test_each_notice_goes_once_however_many_retries_fail(mailing, inbox):
    mailing.merchant.answer("do_not_honor", "do_not_honor", "expired_card", "succeeded")
    await mailing.fail(policy="two_weeks", decline_code="do_not_honor")
    await mailing.skip("15d")
    await mailing.closed()
    await mailing.client.update_card(mailing.id)
    await mailing.closed()

    assert inbox.titles == [
        "Your payment didn't go through",
        "Your payment is still open",
        "We need your help with a payment",
        "Last reminder: your payment is overdue",
        "Your subscription is on hold",
        "Thank you, your payment arrived",
    ]
    assert set(inbox.recipients) == {"customer@example.com"}
    assert len({message["Message-ID"] for message in inbox.messages}) == 6
    for message in inbox.messages:
        assert "$29.00" in text(message)
        assert "$29.00" in html(message)
        assert "access" in text(message)
    assert all(link(message) in html(message) for message in inbox.messages[:-1])
    assert "/recover/" not in text(inbox.messages[-1])


async def test_a_reminder_that_waits_out_an_outage_is_dropped_after_payment(mailing, inbox):
    await mailing.fail(policy={"retries": ["9d"], "reminders": ["1d", "8d"]})
    await inbox.nth(1)
    inbox.data_reply = "451 try again later"
    await mailing.skip("1d")
    await until(lambda: len(inbox.turned_away) >= 2)
    assert len({message["Message-ID"] for message in inbox.turned_away}) == 1

    mailing.merchant.answer("succeeded")
    await mailing.client.update_card(mailing.id)
    await mailing.reaches(status="active")
    inbox.data_reply = None
    await mailing.closed()
    assert inbox.titles == ["Your payment didn't go through", "Thank you, your payment arrived"]
    assert await mailing.values("mail") == ["sent", "dropped", "sent"]


async def test_a_waiting_notice_is_held_while_an_attempt_is_open(mailing, inbox):
    inbox.data_reply = "451 try again later"
    mailing.merchant.answer("pending:do_not_honor")
    await mailing.fail()
    await until(lambda: inbox.turned_away)
    await mailing.client.retry(mailing.id)
    await until(lambda: mailing.values("unknown"))
    inbox.data_reply = None

    async def mail_has_had_its_turn():
        pending = (await mailing.workflow.describe()).raw_description.pending_activities
        return "SendNotice" not in [each.activity_type.name for each in pending]

    await until(mail_has_had_its_turn)
    assert inbox.messages == []
    mailing.merchant.release.set()
    await inbox.nth(1)


async def test_a_redelivered_activity_sends_no_second_copy(mailing, inbox):
    await mailing.fail(decline_code="lost_card")
    await mailing.closed()
    first = (await mailing.workflow.describe()).run_id
    await mailing.sql("UPDATE deliveries SET sent = 0 WHERE lane = 'mail'")
    await mailing.sql("UPDATE subscriptions SET check_at = now()")
    await until(lambda: mailing.sql("SELECT FROM deliveries WHERE lane = 'mail' AND sent = 1"))
    assert (await mailing.workflow.describe()).run_id != first
    assert inbox.titles == ["Your subscription has been canceled"]


async def test_a_customers_name_stays_text(mailing, inbox):
    name = "<b>Test</b> {{ 7*7 }} {brand}\r\nBcc: other@example.com"
    await mailing.fail(customer={"id": "c", "email": "kunde@bücher.example", "name": name})
    message = await inbox.nth(1)
    assert inbox.recipients == ["kunde@xn--bcher-kva.example"]
    assert message["Bcc"] is None
    assert text(message).startswith("Hello <b>Test</b> {{ 7*7 }} {brand} Bcc: other@example.com,")
    assert "&lt;b&gt;Test&lt;/b&gt; {{ 7*7 }} {brand}" in html(message)


@pytest.mark.parametrize(
    ("email", "outcome"),
    [
        (None, "no_address"),
        ("gone@example.com", "refused"),
        ("=?utf-8?q?a=0D=0Ab?=@x.y", "refused"),
    ],
)
async def test_mail_that_cannot_go_is_noted_and_holds_nothing_up(mailing, inbox, email, outcome):
    inbox.recipient_reply = "550 gone@example.com is unknown"
    await mailing.fail(decline_code="lost_card", customer={"id": "c", "email": email})
    await mailing.closed()
    [entry] = await mailing.timeline("mail")
    assert entry.value == outcome
    assert "@" not in entry.why
