"""Notices over real SMTP."""

import re
from datetime import timedelta

import pytest

from dunning.notices import smtp
from dunning.store import outbox
from tests.support.processes import environment, run_dunning
from tests.support.service import Driver
from tests.support.smtp import html, link, text
from tests.support.waiting import until


async def test_each_notice_goes_once_however_many_retries_fail(mailing, inbox):
    mailing.merchant.answer("do_not_honor", "do_not_honor", "expired_card", "succeeded")
    await mailing.fail(policy="two_weeks", decline_code="do_not_honor")
    await mailing.advance("15d")
    assert mailing.is_over()
    await mailing.client.update_card(mailing.id)
    assert mailing.is_over()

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
    assert len(inbox.messages) == 1
    inbox.data_reply = "451 try again later"
    await mailing.advance("1d")
    await mailing.advance("1m")
    assert len(inbox.turned_away) >= 2
    assert len({message["Message-ID"] for message in inbox.turned_away}) == 1

    mailing.merchant.answer("succeeded")
    await mailing.client.update_card(mailing.id)
    await mailing.stands(status="active")
    inbox.data_reply = None
    await mailing.advance("1m")
    assert mailing.is_over()
    assert inbox.titles == ["Your payment didn't go through", "Thank you, your payment arrived"]
    assert await mailing.values("mail") == ["sent", "dropped", "sent"]


async def test_a_waiting_notice_is_held_while_an_attempt_is_open(mailing, inbox):
    inbox.data_reply = "451 try again later"
    mailing.merchant.answer("pending:do_not_honor")
    await mailing.fail()
    assert inbox.turned_away
    await mailing.client.retry(mailing.id)
    assert await mailing.values("unknown")
    inbox.data_reply = None
    [still_waiting] = await mailing.advance("1m")
    assert "The charge is pending" in still_waiting
    assert inbox.messages == []
    await mailing.release()
    assert len(inbox.messages) == 1


@pytest.mark.temporal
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
    message = inbox.messages[0]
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
async def test_a_customer_who_cannot_be_reached_is_told_of_once(mailing, inbox, email, outcome):
    inbox.recipient_reply = "550 5.1.1 <gone@example.com>: User unknown in relay recipient table"
    policy = {"retries": ["9d"], "reminders": ["1d"]}
    await mailing.fail(customer={"id": "c", "email": email}, policy=policy)
    assert await mailing.values("mail")
    await mailing.advance("1d")
    assert mailing.merchant.event_types.count("notice.failed") == 2
    told = [e["data"] for e in mailing.merchant.events if e["type"] == "notice.failed"]
    assert [(each["notice"], each["cause"]) for each in told] == [
        ("payment_failed", outcome),
        ("final_warning", outcome),
    ]
    assert await mailing.queued() == ["no_address" if email is None else "address_refused"]
    assert (await mailing.metrics())["dunning_notices", outcome] == 2
    assert "@" not in "".join(entry.why for entry in await mailing.timeline())

    await mailing.client.mark_paid("in_1")
    assert mailing.is_over()
    assert await mailing.queued() == []


async def test_a_fault_of_the_senders_account_keeps_the_notice(mailing, inbox, caplog):
    inbox.data_reply = "550 5.4.5 Daily user sending limit exceeded"
    await mailing.fail()
    await mailing.advance("5s")
    assert len(inbox.turned_away) > 2
    await mailing.advance("1d")
    assert await mailing.queued() == ["mail_refused"]
    assert (await mailing.metrics())["dunning_destination_failing_seconds", "mail"] > 0
    assert "550 5.4.5" in caplog.text

    inbox.data_reply = None
    await mailing.client.redeliver("mail")
    assert await mailing.values("mail") == ["sent"]
    assert await mailing.sql("SELECT FROM dunning_destinations HAVING count(failing_since) = 0")
    assert await mailing.queued() == []


@pytest.mark.temporal
async def test_a_slow_server_gets_one_copy_and_few_connections(mailing, inbox, monkeypatch):
    monkeypatch.setattr(outbox, "LEASE", timedelta(seconds=1.5))
    inbox.stalled = {"DATA"}
    for number in range(5):
        await Driver(mailing.client).fail(invoice_id=f"in_{number}")
    await inbox.nth(3)
    leases = "SELECT min(leased_until) FROM deliveries WHERE lane = 'mail'"
    [(first,)] = await mailing.sql(leases)
    await until(
        lambda: mailing.sql(f"{leases} HAVING min(leased_until) > $1", first + outbox.LEASE)
    )
    assert len(inbox.messages) == 3
    inbox.release.set()
    await until(lambda: mailing.sql("SELECT FROM notices HAVING count(outcome) = 5"))
    assert len(inbox.messages) == 5


async def test_a_server_that_never_acknowledges_gets_two_copies(mailing, inbox, monkeypatch):
    monkeypatch.setattr(smtp, "ACKNOWLEDGEMENT_SECONDS", 0.5)
    inbox.stalled = {"DATA"}
    await mailing.fail()
    await mailing.advance("9m")
    assert len(inbox.messages) == 1
    await mailing.advance("1h")
    assert await mailing.queued() == ["mail_unconfirmed"]
    assert len(inbox.messages) == 2
    assert inbox.messages[0]["Message-ID"] == inbox.messages[1]["Message-ID"]


async def test_a_connection_that_drops_before_the_message_costs_no_copy(
    mailing, inbox, monkeypatch
):
    drops = []

    async def drop(session, _):
        drops.append(session.transport.abort())

    with monkeypatch.context() as broken:
        broken.setattr("aiosmtpd.smtp.SMTP.smtp_DATA", drop)
        await mailing.fail()
        await mailing.advance("1m")
        assert len(drops) > 2
    await mailing.advance("1m")
    assert await mailing.values("mail") == ["sent"]


async def test_a_payment_during_a_slow_conversation_stops_the_request(mailing, inbox):
    inbox.stalled = {"RCPT"}
    await mailing.fail()
    assert inbox.release.holding
    await mailing.client.mark_paid("in_1")
    inbox.release.set()
    await mailing.settle()
    assert mailing.is_over()
    assert inbox.titles == ["Thank you, your payment arrived"]


async def test_the_doctor_sends_a_real_mail_and_quotes_a_refusal(inbox):
    env = environment(inbox.settings | {"public_url": "https://example.com"}, COLUMNS="400")
    done = await run_dunning("doctor", "--mail-to", "me@example.com", env=env)
    assert "took a sample for me@example.com" in done.stdout
    assert inbox.recipients == ["me@example.com"]
    assert inbox.messages[0]["Subject"].startswith("[Sample]")
    inbox.data_reply = "554 Message rejected: Email address is not verified."
    done = await run_dunning("doctor", "--mail-to", "me@example.com", env=env)
    assert re.search("Mail +FAIL .*554.*is not verified.*DUNNING_MAIL_FROM", done.stdout)
