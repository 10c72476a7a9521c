"""The runbook's restore: the database goes back in time, and the gateway does not."""

import asyncio
import subprocess
from datetime import timedelta

import pytest

from dunning.clock import TestClock
from dunning.store import test_clock
from tests.support.service import START
from tests.workflows.test_renewal import register, renew
from workers.dev.postgres import find_postgres


async def postgres_tool(name, *arguments, given=None):
    command = [find_postgres().path.with_name(name), *arguments]
    return await asyncio.to_thread(subprocess.check_output, command, input=given)


async def backup(service):
    return await postgres_tool("pg_dump", "-Fc", service.settings.need("database_url", ""))


async def restore(old, dump, start_service):
    await old.stop_worker()
    url = await old.servers.new_database("template0")
    await postgres_tool("pg_restore", "--no-owner", "-d", url, given=dump)
    new = await start_service(database_url=url, worker=False, **old.merchant.settings)
    new.id = old.id
    if isinstance(new.clock, TestClock):
        await test_clock.move(new.database, START)
    return new


@pytest.mark.temporal
async def test_a_failure_that_is_sent_again_is_not_collected_again(service, start_service):
    async def fail_and_recover(each):
        await each.fail()
        await each.client.update_card(each.id)
        await each.closed()
        assert (await each.now()).status == "active"

    service.merchant.answer("succeeded")
    dump = await backup(service)
    await fail_and_recover(service)
    restored = await restore(service, dump, start_service)
    await restored.start_worker()
    await fail_and_recover(restored)
    assert service.merchant.collected == [("in_1", 2900)]


@pytest.mark.parametrize("reported", [False, True])
async def test_a_renewal_is_not_collected_again(service, start_service, reported):
    merchant, end = service.merchant, START + timedelta(days=10)
    merchant.answer("succeeded")
    dump = await backup(service)
    await register(service, current_period_end=end)
    await renew(service)
    assert service.is_over()
    [(invoice_id, _)] = merchant.collected

    restored = await restore(service, dump, start_service)
    await register(restored, current_period_end=end)
    if reported:
        await restored.client.mark_paid(invoice_id)
    await restored.start_worker()
    await renew(restored)
    assert restored.is_over()
    now = await restored.now()
    assert (now.status, now.amount_due) == ("active", 0)
    assert merchant.collected == [(invoice_id, 2900)]
    # A gateway may have forgotten the key by now, so what is known to be paid is not even sent.
    assert len(merchant.requests) == (1 if reported else 2)
    assert (await restored.client.queue()).data == []
