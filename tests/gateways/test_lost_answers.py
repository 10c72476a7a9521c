"""Proxies that answer 404, and settling by hand what the gateway does not."""

import pytest

from dunning import DunningError
from dunning.gateways.charger import Charger
from dunning.gateways.protocol import Outcome
from tests.gateways.test_charger import open_a_charge
from tests.support.processes import cli, environment, run_dunning

PROXIES = {
    "traefik": "404 page not found\n",
    "kong": '{"message": "no Route matched with those values"}',
    "a cached answer": '{"status": "not_found", "attempt_id": "att_another"}',
}


async def lose_an_answer(service, answer="succeeded"):
    """Returns the attempt's id, with the gateway away."""
    merchant = service.merchant
    await open_a_charge(service, f"slow:{answer}", "succeeded")
    merchant.down = {"gateway"}
    assert await service.values("unknown")
    return (await service.now()).open_attempt_id


@pytest.fixture
async def impatient(start_service):
    return await start_service(gateway_settle="0s")


@pytest.mark.parametrize("proxy", PROXIES)
async def test_a_proxys_404_never_leads_to_a_second_collection(impatient, proxy):
    service, merchant = impatient, impatient.merchant
    await open_a_charge(service, "slow:succeeded", "succeeded")
    merchant.proxy_404 = PROXIES[proxy]
    await service.client.update_card(service.id, {"id": "pm_new"})
    await service.advance("1m")
    assert merchant.calls["proxy"] >= 4
    merchant.proxy_404 = None
    await service.release()
    assert service.is_over()
    assert merchant.collected == [("in_1", 2900)]
    assert len(await service.timeline("charge")) == 1


async def test_a_payment_behind_a_proxys_404_is_queued_and_then_flagged_for_refund(impatient):
    service, merchant = impatient, impatient.merchant
    await open_a_charge(service, "slow:succeeded")
    merchant.proxy_404 = PROXIES["traefik"]
    await service.client.mark_paid("in_1")
    await service.advance("1m")
    assert await service.queued() == ["unknown_attempt"]
    merchant.proxy_404 = None
    await service.release()
    assert service.is_over()
    assert await service.queued() == ["refund"]


async def test_a_gateway_with_a_bare_404_still_recovers_on_a_new_card(impatient):
    service, merchant = impatient, impatient.merchant
    merchant.bare_404 = merchant.drops_next_charge = True
    await open_a_charge(service, "expired_card", "succeeded")
    await service.client.update_card(service.id, {"id": "pm_new"})
    merchant.down = set()
    await service.advance("1m")
    assert service.is_over()
    tried = [(each["payment_method_id"], each["result"]) for each in merchant.charges.values()]
    assert tried == [("pm_old", "expired_card"), ("pm_new", "succeeded")]


async def test_a_bare_404_reaches_a_person_who_can_settle_it(impatient):
    service, merchant = impatient, impatient.merchant
    merchant.bare_404 = merchant.drops_next_charge = True
    await open_a_charge(service, "succeeded")
    await service.client.credit("in_1", 900)
    merchant.down = set()
    await service.advance("1m")
    [item] = (await service.client.queue()).data
    assert (merchant.collected, item.kind) == ([], "unknown_attempt")
    assert item.attempt_id in (await cli(service, "queue")).stdout

    done = await cli(service, "settle", item.attempt_id, "not_charged", "--actor", "finance")
    assert "a second time" in done.stdout, done.stderr
    assert service.is_over()
    assert (merchant.collected, await service.queued()) == ([("in_1", 2000)], [])
    assert [e.actor for e in await service.timeline("lever") if e.value == "settle"] == ["finance"]


async def test_settling_as_succeeded_recovers_once(impatient):
    attempt_id = await lose_an_answer(impatient)
    first, again = [await impatient.client.settle_attempt(attempt_id, "succeeded") for _ in "12"]
    assert ("never collected" in first.why, again.duplicate) == (True, True)
    with pytest.raises(DunningError, match="already settled as succeeded"):
        await impatient.client.settle_attempt(attempt_id, "not_charged")
    assert impatient.is_over()
    assert ((await impatient.now()).status, await impatient.queued()) == ("active", [])
    assert (await impatient.client.report()).money[0].recovered == 2900


@pytest.mark.parametrize(
    ("answer", "outcome", "refusal"),
    [
        ("lost:succeeded", "not_charged", "answer is succeeded"),
        ("lost:do_not_honor", "succeeded", "answer is declined"),
        ("pending:succeeded", "not_charged", "still pending"),
    ],
)
async def test_the_gateways_word_goes_before_a_persons(impatient, answer, outcome, refusal):
    service, merchant = impatient, impatient.merchant
    attempt_id = await lose_an_answer(service)
    await service.stop_worker()
    fault, _, result = answer.partition(":")
    merchant.charges[attempt_id] |= {"fault": fault, "result": result}
    merchant.down = set()
    with pytest.raises(DunningError, match=refusal):
        await service.client.settle_attempt(attempt_id, outcome)
    assert (await service.now()).open_attempt_id == attempt_id


async def test_a_success_that_is_learned_just_after_a_wrong_settlement_counts(impatient):
    service = impatient
    attempt_id = await lose_an_answer(service)
    await service.advance("1m")
    await service.stop_worker()

    class SlowGateway:
        async def look_up(self, charge):
            await service.client.settle_attempt(attempt_id, "not_charged")
            return Outcome(status="succeeded")

    await Charger(service.database, SlowGateway(), service.settings).pursue(attempt_id)
    service.merchant.down = set()
    await service.start_worker()
    assert service.is_over()
    assert ((await service.now()).status, len(service.merchant.requests)) == ("active", 1)


async def test_nothing_is_settled_while_a_send_may_be_under_way(service):
    await open_a_charge(service, "hold:succeeded")
    attempt_id = (await service.now()).open_attempt_id
    for outcome in ("succeeded", "not_charged"):
        with pytest.raises(DunningError, match="under way"):
            await service.client.settle_attempt(attempt_id, outcome)
    await service.sql("UPDATE attempts SET leased_until = NULL")
    with pytest.raises(DunningError, match="under way"):
        await service.client.settle_attempt(attempt_id, "not_charged")
    with pytest.raises(DunningError, match="no attempt"):
        await service.client.settle_attempt("att_none", "succeeded")


async def test_the_doctor_trusts_only_a_404_that_names_the_attempt(service):
    async def verdict(path=""):
        settings = service.merchant.settings | {
            "database_url": service.settings.need("database_url", "")
        }
        settings["gateway_url"] += path
        done = await run_dunning("doctor", env=environment(settings))
        return next(
            line.split()[1] for line in done.stdout.splitlines() if line.startswith("Gateway")
        )

    assert (await verdict(), await verdict("/mistyped/path")) == ("ok", "note")
    await open_a_charge(service, "succeeded")
    assert service.is_over()
    service.merchant.bare_404 = True
    assert (await verdict(), await verdict("/mistyped/path")) == ("note", "FAIL")
