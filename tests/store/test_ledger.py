"""A step is written whole, once, and never past an input that could make it wrong."""

import asyncio
from datetime import timedelta

import pytest

from dunning.rules.inputs import Answer, InvoicePaid
from dunning.rules.machine import advance
from dunning.rules.rewinds import rewound_from
from dunning.rules.state import Subscription
from dunning.store import inbox, snapshots
from dunning.store.ledger import Ledger, Proposal
from tests.support.waiting import until

WRITTEN = ("invoices", "attempts", "episodes", "timeline", "events", "notices", "orders")


class Steps:
    """Plays the workflow's part by hand."""

    def __init__(self, service):
        self.service, self.now = service, service.clock.now()
        self.ledger = Ledger(
            service.database, destinations=("benefits", "events", "mail", "orders"), gateway="http"
        )

    async def propose(self, days=0, answer=None):
        seen = await self.ledger.load(self.service.id, {})
        reply = answer and Answer(attempt_id=seen.state.attempt.id, status=answer)
        step = advance(seen.state, seen.inputs, self.now + timedelta(days, 60), reply)
        return Proposal(version=seen.version, step=step, acts=True)

    async def commit(self, proposal):
        committed, snapshot = await self.ledger.commit(proposal)
        stored = await self.ledger.load(self.service.id, {})
        assert snapshot.model_dump(mode="json") == stored.model_dump(mode="json")
        return committed

    async def rows(self):
        tables = (*WRITTEN, "deliveries", "inputs", "subscriptions")
        return [await self.service.sql(f"SELECT t::text FROM {name} t") for name in tables]


@pytest.fixture
async def steps(start_service):
    return Steps(await start_service(worker=False))


async def test_each_step_returns_what_is_stored_and_a_repeat_writes_nothing(steps):
    service = steps.service
    await service.client.report_failure(**service.failure())
    for days, answer in [(0, None), (2, None), (2, "declined"), (21, None), (21, "declined")]:
        if answer == "declined" and days == 2:
            await service.client.credit("in_1", 100)
        proposal = await steps.propose(days, answer)
        assert await steps.commit(proposal)
        before = await steps.rows()
        assert not await steps.commit(proposal)
        assert await steps.rows() == before
    assert (await service.now()).status == "canceled"
    assert all([await service.sql(f"SELECT FROM {name}") for name in WRITTEN])


async def test_one_step_closes_an_attempt_and_opens_the_next_on_the_same_invoice(steps):
    service = steps.service
    await service.client.report_failure(**service.failure())
    assert await steps.commit(await steps.propose(2))
    await service.client.update_card(service.id, {"id": "pm_new"})
    assert await steps.commit(await steps.propose(2, "declined"))
    attempts = await service.sql("SELECT method_id, status FROM attempts ORDER BY 2")
    assert attempts == [("pm_old", "declined"), ("pm_new", "open")]


async def test_an_ending_never_passes_an_input_that_has_just_arrived(steps):
    await steps.service.client.report_failure(**steps.service.failure(decline_code="lost_card"))
    proposal = await steps.propose()
    assert proposal.step.state.status == "canceled"
    await steps.service.client.mark_paid("in_1")
    before = await steps.rows()
    assert not await steps.commit(proposal)
    assert await steps.rows() == before


@pytest.mark.parametrize(("age", "passes"), [("-1 hour", True), ("2 seconds", False)])
async def test_a_step_that_drains_the_inbox_passes_only_a_fresh_input(steps, age, passes):
    await steps.service.client.report_failure(**steps.service.failure())
    proposal = await steps.propose()
    await steps.service.client.credit("in_1", 100)
    await steps.service.sql(f"UPDATE inputs SET accepted_at = dunning_now() - interval '{age}'")
    assert await steps.commit(proposal) == passes


@pytest.mark.parametrize("drains", [False, True])
async def test_a_payment_that_commits_while_a_retry_waits_for_the_lock_stops_it(steps, drains):
    service = steps.service
    await service.client.report_failure(**service.failure())
    if not drains:
        assert await steps.commit(await steps.propose())
    retry = await steps.propose(2)
    assert retry.step.state.attempt
    blocked = """
        SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'
    """
    async with service.database.transaction() as db:
        await snapshots.lock(db, service.id)
        await inbox.store(db, service.id, InvoicePaid(invoice_id="in_1"))
        committing = asyncio.create_task(steps.commit(retry))
        await until(lambda: service.sql(blocked))
        await asyncio.sleep(retry.may_pass.total_seconds() if drains else 0)
    assert not await committing
    assert await service.sql("SELECT FROM attempts") == []


@pytest.mark.parametrize("id_is_reused", [False, True])
async def test_a_step_is_refused_if_a_failover_has_lost_its_input(steps, id_is_reused):
    service = steps.service
    await service.client.report_failure(**service.failure())
    proposal = await steps.propose()
    await service.sql("UPDATE inputs SET id = DEFAULT")
    if id_is_reused:
        other = service.failure(subscription_id="sub", invoice_id="in_2")
        await service.client.report_failure(**other)
        await service.sql(
            "WITH old AS (DELETE FROM inputs WHERE subscription_id = 'sub' RETURNING *)"
            " INSERT INTO inputs (id, subscription_id, command) OVERRIDING SYSTEM VALUE"
            f" SELECT {proposal.step.input_ids[0]}, subscription_id, command FROM old"
        )
    before = await steps.rows()
    assert not await steps.commit(proposal)
    assert await steps.rows() == before
    assert await steps.commit(await steps.propose())


async def test_a_step_that_then_passes_over_numbers_still_sends_what_it_has_emitted(steps):
    service = steps.service
    await service.client.report_failure(**service.failure())
    await service.client.revoke(service.id)
    rewound = rewound_from(Subscription(id=service.id, sequence=50))
    await steps.ledger.load(service.id, {"run": rewound})
    assert await steps.commit(await steps.propose())
    [(last,)] = await service.sql("SELECT max(sequence) FROM events")
    marks = "SELECT lane, sent, wanted FROM deliveries WHERE lane <> 'orders' ORDER BY 1"
    benefits, events, *_ = map(tuple, await service.sql(marks))
    assert (benefits[:2], events) == (("benefits", 0), ("events", 0, last))
