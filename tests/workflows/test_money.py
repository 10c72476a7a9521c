"""Reversals, part payments, later renewals and reports that contradict the record."""

from datetime import timedelta

import pytest

from dunning import DunningError
from dunning.rules.inputs import InvoicePaid
from dunning.store import inbox as ledger_inbox
from dunning.store import snapshots, test_clock
from tests.support.processes import cli
from tests.support.service import START
from tests.workflows.test_renewal import register, renew

DEBIT = {"id": "ba_1", "kind": "sepa_debit"}


async def recover(service, **failure):
    service.merchant.answer("succeeded")
    await service.fail(payment_method=DEBIT, decline_code="AM04", **failure)
    await service.client.retry(service.id)
    assert service.is_over()


async def figures(service):
    report = await service.client.report()
    [money] = report.money
    return report.outcomes, (money.at_risk, money.recovered, money.lost, money.forgiven)


async def test_a_returned_debit_is_owed_again_and_counts_once(service):
    client, merchant = service.client, service.merchant
    await recover(service, policy="one_week")
    await service.advance("1m")
    again = await client.report_failure(**service.failure(failed_at=service.clock.now()))
    assert (again.ignored, "after it was paid" in again.why) == (True, True)
    assert await service.queued()
    assert await service.queued() == ["failed_after_payment"]

    receipts = [await client.report_reversal("in_1", decline_code="AM04") for _ in range(2)]
    assert [receipt.duplicate for receipt in receipts] == [False, True]
    now = await service.now()
    assert (now.status, now.access, now.amount_due, now.policy) == (
        "past_due",
        "limited",
        2900,
        "one_week",
    )
    assert await figures(service) == ({"open": 1, "reversed": 1}, (2900, 0, 0, 0))
    assert await service.queued() == []

    await service.advance("2d")
    assert service.is_over()
    assert merchant.collected == [("in_1", 2900)] * 2
    assert await figures(service) == ({"recovered": 1, "reversed": 1}, (0, 2900, 0, 0))
    [event] = [each for each in merchant.events if each["type"] == "invoice.payment_reversed"]
    assert (event["data"]["amount"], event["data"]["decline_code"]) == (2900, "am04")

    first, second = merchant.charges
    assert (await client.report_reversal("in_1", attempt_id=first)).duplicate
    assert (await client.report_reversal("in_1", decline_code="AM04")).ignored
    assert (await service.now()).status == "active"
    await client.report_reversal("in_1", decline_code="AM04", attempt_id=second)
    assert ((await service.now()).amount_due, (await service.now()).blocked) == (2900, "replace")


async def test_a_dispute_waits_for_a_person_and_a_transfer_settles_it(service):
    await recover(service, policy={"retries": ["1d"], "on_exhausted": "unpaid"})
    done = await cli(service, "reversed", "in_1", "--amount", 900)
    assert done.stdout.startswith("Accepted a reversal of 9.00 USD."), done.stderr
    await service.advance("2d")
    assert service.is_over()
    assert (len(service.merchant.requests), await service.queued()) == (1, ["disputed"])
    assert await figures(service) == ({"recovered": 1, "unpaid": 1}, (900, 2000, 0, 0))
    assert not (await service.client.mark_paid("in_1")).duplicate
    assert await figures(service) == ({"recovered": 2}, (0, 2900, 0, 0))


async def test_a_reversal_that_overtakes_the_success_counts(service):
    service.merchant.answer("pending:succeeded")
    await service.fail(payment_method=DEBIT)
    await service.client.retry(service.id)
    assert await service.values("unknown")
    attempt_id = (await service.now()).open_attempt_id
    await service.client.report_reversal("in_1", attempt_id=attempt_id, decline_code="MD06")
    service.merchant.release.set()
    now = await service.stands(open_attempt_id=None)
    assert (now.status, now.amount_due) == ("past_due", 2900)
    assert (await figures(service))[1] == (2900, 0, 0, 0)


async def test_a_renewal_of_ours_that_comes_back_opens_an_episode(service):
    service.merchant.answer("succeeded")
    await register(service)
    await renew(service)
    assert service.is_over()
    [(invoice_id, amount)] = service.merchant.collected
    await service.client.report_reversal(invoice_id, decline_code="R01")
    assert await figures(service) == ({"open": 1}, (amount, 0, 0, 0))


async def test_a_reversal_that_cannot_be_says_why(service):
    await service.fail()
    for invoice, status, words in [("in_1", 409, "holds no payment"), ("in_9", 404, "not known")]:
        with pytest.raises(DunningError, match=words) as refusal:
            await service.client.report_reversal(invoice)
        assert refusal.value.status == status
    await service.client.mark_paid("in_1")
    with pytest.raises(DunningError, match=r"only 29\.00 USD"):
        await service.client.report_reversal("in_1", amount=2901)
    await service.client.revoke(service.id)
    await service.client.report_reversal("in_1", decline_code="AM04")
    assert await figures(service) == ({"reversed": 1}, (0, 0, 2900, 0))


async def test_a_part_payment_is_recovered_and_not_forgiven(service):
    service.merchant.answer("succeeded")
    await service.fail(amount=9000)
    for _ in range(2):
        await service.client.mark_paid("in_1", amount=3500, idempotency_key="transfer")
    assert await figures(service) == ({"open": 1}, (5500, 3500, 0, 0))
    await service.advance("3d")
    assert service.is_over()
    assert service.merchant.collected == [("in_1", 5500)]
    assert await figures(service) == ({"recovered": 1}, (0, 9000, 0, 0))
    assert service.merchant.event_types.count("invoice.payment_succeeded") == 1


@pytest.mark.parametrize(
    ("answer", "status"), [("succeeded", "active"), ("do_not_honor", "past_due")]
)
async def test_a_paid_later_renewal_keeps_the_customer(service, answer, status):
    long_ago = START - timedelta(days=10)
    now = await service.fail(policy="one_week", decline_code="expired_card", failed_at=long_ago)
    assert (now.status, now.access) == ("unpaid", "none")
    service.merchant.answer(answer)
    for name in ("in_2", "in_2", "in_3"):
        renewal = {"subscription_id": service.id, "payment_method": {"id": "pm_good"}}
        await service.client.mark_paid(name, **renewal)
        assert service.is_over()
    now = await service.now()
    assert (now.status, now.access, now.upcoming) == (status, "full", [])
    tried = [
        (each["invoice_id"], each["payment_method_id"]) for _, each in service.merchant.requests
    ]
    assert tried == [("in_1", "pm_good")]
    assert await service.queued() == ["old_invoice"] * (status != "active")
    assert service.merchant.event_types.count("subscription.past_due") == 1


async def test_a_subscription_that_is_started_anew_is_chased_once_it_is_reinstated(service):
    client, later = service.client, service.failure(invoice_id="in_2", amount=900)
    await service.fail()
    await client.revoke(service.id)
    for key in ("a", "a", "b"):
        receipt = await client.report_failure(**later, idempotency_key=key)
        assert (receipt.ignored, "canceled" in receipt.why) == (True, True)
    assert service.is_over()
    assert await service.queued() == ["failed_after_cancel"]

    done = await cli(service, "reinstate", service.id)
    assert "is active, access full. Nothing is owed" in done.stdout, done.stderr
    assert (await client.report_failure(**service.failure())).duplicate
    assert not (await client.report_failure(**later)).duplicate
    service.merchant.answer("succeeded")
    await client.update_card(service.id)
    assert service.is_over()
    assert (service.merchant.collected, await service.queued()) == ([("in_2", 900)], [])
    assert await figures(service) == ({"canceled": 1, "recovered": 1}, (0, 900, 2900, 0))
    with pytest.raises(DunningError, match="not canceled"):
        await client.reinstate(service.id)
    await client.revoke(service.id)
    assert (await service.now()).status == "canceled"


async def test_a_reinstated_subscription_renews_only_once_it_is_registered_again(service):
    await register(service)
    await service.client.revoke(service.id)
    await service.client.reinstate(service.id)
    assert (await service.now()).next_renewal_at is None
    service.merchant.answer("succeeded")
    await register(service)
    await renew(service)
    assert service.is_over()
    assert len(service.merchant.collected) == 1


async def test_a_repeat_corrects_the_address_and_queues_another_amount(mailing, inbox):
    await mailing.fail()
    assert len(inbox.messages) == 1
    moved = mailing.failure(customer={"id": "cus_1", "email": "right@example.com"})
    receipt = await mailing.client.report_failure(**moved)
    assert (receipt.duplicate, receipt.ignored, "details were taken" in receipt.why) == (
        True,
        False,
        True,
    )
    for _ in range(2):
        receipt = await mailing.client.report_failure(**moved | {"amount": 3900})
        assert receipt.ignored
        assert "29.00 USD" in receipt.why
        assert "39.00 USD" in receipt.why
    assert ((await mailing.now()).amount_due, await mailing.queued()) == (2900, ["amount_differs"])
    await mailing.client.mark_paid("in_1")
    assert len(inbox.messages) == 2
    assert inbox.recipients == ["customer@example.com", "right@example.com"]


async def test_a_fact_that_changes_nothing_says_so(service):
    client = service.client
    await client.mark_paid("in_early")
    receipts = [
        await client.report_failure(**service.failure(invoice_id="in_early")),
        await client.report_failure(**service.failure(amount=0)),
        await client.void("in_early"),
    ]
    await client.revoke(service.id)
    receipts.append(await client.update_card(service.id))
    assert [(each.ignored, each.why) for each in receipts] == [
        (True, "Invoice in_early is already paid."),
        (True, "Nothing is owed on invoice in_1."),
        (True, "Invoice in_early is already paid."),
        (True, "The subscription is canceled, so the new card is not charged."),
    ]


@pytest.mark.temporal
async def test_a_copy_of_an_earlier_renewals_payment_is_no_later_renewal(service):
    await service.client.mark_paid("in_0", subscription_id=service.id)
    assert await service.workflow_status() is None
    await service.fail()
    assert (await service.client.mark_paid("in_0", subscription_id=service.id)).duplicate
    assert (await service.now()).access == "none"


async def test_a_payment_whose_signal_was_lost_beats_the_deadline(service):
    await service.fail(decline_code="expired_card", policy={"retries": ["1d"]})
    async with service.database.transaction() as db:
        await snapshots.lock(db, service.id)
        await ledger_inbox.store(db, service.id, InvoicePaid(invoice_id="in_1"))
    # By hand, because an advance would find the input before it fires the timer.
    scheduler, later = service.worker.scheduler, START + timedelta(days=2)
    await test_clock.move(service.database, later)
    scheduler.fire(START, later)
    await scheduler.wait_until(lambda: scheduler.idle)
    assert service.is_over()
    assert await service.values("status") == ["past_due", "active"]
