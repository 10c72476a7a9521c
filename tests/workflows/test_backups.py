"""Backup methods through the real workflow."""

import pytest

from tests.support.smtp import text

BACKED = {
    "policy": {"retries": ["2d"], "use_backup": True},
    "payment_method": {"id": "pm_1", "brand": "visa", "last4": "4242"},
    "backup_methods": [{"id": "pm_2", "brand": "mastercard", "last4": "4444"}],
}


def charged(service):
    return [each["payment_method_id"] for each in service.merchant.charges.values()]


@pytest.mark.temporal
async def test_the_customer_is_told_that_the_backup_paid(mailing, inbox):
    mailing.merchant.answer("lost:succeeded")
    await mailing.fail(decline_code="expired_card", **BACKED)
    await mailing.closed()
    assert (charged(mailing), mailing.merchant.collected) == (["pm_2"], [("in_1", 2900)])
    [receipt] = map(text, inbox.messages)
    assert "so we charged your backup" in receipt
    assert "Backup payment method: Mastercard ending 4444" in receipt


async def test_a_last_retry_whose_answer_is_lost_is_not_followed_by_the_backup(service):
    service.merchant.answer("pending:succeeded", "succeeded")
    await service.fail(**BACKED)
    await service.advance("2d")
    assert await service.values("unknown")
    await service.release()
    assert service.is_over()
    assert (charged(service), service.merchant.collected) == (["pm_1"], [("in_1", 2900)])


async def test_a_later_failure_of_the_usual_method_does_not_block_the_backup(service):
    await service.fail(decline_code="lost_card", **BACKED)
    assert await service.values("declined")
    await service.fail(invoice_id="in_2", decline_code="lost_card", payment_method=None)
    service.merchant.answer("succeeded")
    await service.advance("2d")
    await service.stands(status="active")
    assert charged(service) == ["pm_2"] * 3
