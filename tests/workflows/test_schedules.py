"""Real schedules through the API, the workflow's steps and Postgres agree with the simulator."""

from datetime import timedelta

import pytest

from dunning.clock import Clock
from dunning.rules.policy import PRESETS
from tests.support.play import Played, at, failed
from tests.support.service import running_service
from tests.support.skipping import skipping_temporal

CASES = {
    **{f"{name} runs out": (name, ["insufficient_funds"], []) for name in PRESETS},
    **{f"{name} recovers": (name, ["insufficient_funds", "succeeded"], []) for name in PRESETS},
    "new card": ("two_weeks", ["expired_card", "succeeded"], [at("12d", "card_updated")]),
    "lost card": ({"grace": "7d"}, ["lost_card"], []),
    "levers": (
        {"grace": "2d"},
        ["do_not_honor"],
        [
            at("1d", "retry"),
            at("3d", "reschedule", to="10d"),
            at("4d", "extend_grace", to="12d"),
            at("5d", "cancel", to="6d"),
            at("5d1h", "uncancel"),
            at("11d", "cancel", to="20d"),
        ],
    ),
    "review runs out": ({"preset": "three_days", "review": True}, ["do_not_honor"], []),
    "downgrade": ({"preset": "one_week", "fallback_plan": "free"}, ["do_not_honor"], []),
    "several invoices": (
        "three_weeks",
        ["do_not_honor", "succeeded", "do_not_honor", "succeeded"],
        [failed("3d", invoice_id="in_2", amount=900), at("4d", "invoice_credited", amount=400)],
    ),
}


async def send(service, item, start):
    client, to = service.client, item.to and start + item.to
    moves = {
        "renewal_failed": lambda: service.fail(invoice_id=item.invoice_id, amount=item.amount),
        "card_updated": lambda: client.update_card(service.id, {"id": "pm_new"}),
        "invoice_credited": lambda: client.credit(item.invoice_id, item.amount),
        "retry": lambda: client.retry(service.id),
        "reschedule": lambda: client.reschedule(service.id, to),
        "extend_grace": lambda: client.extend_grace(service.id, to),
        "cancel": lambda: client.cancel(service.id, to),
        "uncancel": lambda: client.uncancel(service.id),
    }
    await moves[item.type]()


async def assert_agrees(service, played, within):
    merchant, real = service.merchant, await service.timeline()
    expected = [entry for entry in played.timeline if entry.kind != "event"]

    def facts(entry):
        return entry.kind, entry.kind != "card" and entry.value, entry.invoice_id, entry.amount

    assert [facts(entry) for entry in real] == [facts(entry) for entry in expected]
    assert max(abs(a.at - b.at) for a, b in zip(real, expected, strict=True)) <= within
    charges = [(entry.invoice_id, entry.amount) for entry in played.entries("charge")]
    assert [(each["invoice_id"], each["amount"]) for _, each in merchant.requests] == charges
    assert merchant.event_types == [entry.value for entry in played.entries("event")]
    assert merchant.access == [entry.value for entry in played.entries("access")]


@pytest.mark.parametrize("case", CASES)
async def test_the_service_agrees_with_the_simulator(service, case):
    policy, answers, later = CASES[case]
    start = service.clock.now()
    played = Played(failed(), *later, policy=policy, gateway=answers, start=start)
    service.merchant.answer(*answers)

    await service.fail(policy=policy)
    for item in played.scenario.inputs[1:]:
        await service.advance(start + item.at - service.clock.now())
        await send(service, item, start)
    await service.advance("60d")
    assert service.is_over()
    await assert_agrees(service, played, within=timedelta(0))


@pytest.mark.slow
async def test_a_real_preset_runs_out_on_temporals_own_timers(servers, tmp_path):
    async with (
        skipping_temporal(tmp_path) as temporal,
        running_service(servers, Clock(), temporal=temporal.client) as service,
    ):
        start = service.clock.now()
        played = Played(failed(), policy="three_weeks", gateway=["insufficient_funds"], start=start)
        await service.fail(policy="three_weeks", failed_at=start)
        await temporal.skip(service, "60d")
        await service.closed()
        await assert_agrees(service, played, within=timedelta(minutes=10))


async def test_an_unpaid_subscription_recovers_after_its_workflow_has_closed(service):
    await service.fail(policy={"retries": ["1d"], "on_exhausted": "unpaid"})
    await service.advance("2d")
    assert service.is_over()
    assert (await service.now()).status == "unpaid"

    service.merchant.answer("succeeded")
    await service.client.update_customer_card("cus_1", {"id": "pm_new"})
    now = await service.stands(status="active")
    assert (now.past_due_at, now.next_retry_at, now.retry_count) == (None, None, 0)
    assert service.merchant.requests[-1][1]["payment_method_id"] == "pm_new"
    assert service.merchant.access == ["none", "full"]
