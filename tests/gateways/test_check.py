"""`dunning gateway check`, against the example gateway and copies of it with one mistake."""

import asyncio
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from tests.support.merchant import SECRET
from tests.support.processes import environment, run_dunning
from workers.server import listen, serving

EXAMPLE = (Path(__file__).parents[2] / "examples/gateway.py").read_text()
MISTAKES = {
    "charges each time": (
        'return once(request["attempt_id"], partial(charge_at_processor, request))',
        "return charge_at_processor(request)",
        ["The same charge again", "A look-up finds it", "copies of a charge"],
    ),
    "records the attempt after the processor has answered": (
        "    if not sql(claim, id_, time.time(), time.time() - PATIENCE_SECONDS):\n",
        "    time.sleep(0.5)\n    answer = call_processor()\n"
        "    sql(claim, id_, time.time(), 0)\n    return remember(id_, answer)\n    if False:\n",
        ["copies of a charge"],
    ),
    "checks no signature": (
        'raise HTTPException(401, "bad signature") from None',
        "return json.loads(body or b'null')",
        ["bad signature"],
    ),
    "calls an unknown id declined": (
        'JSONResponse({"status": "not_found", field: id_}, 404)',
        'JSONResponse({"status": "declined"})',
        ["An unknown id", "bad signature"],
    ),
    "refunds each time": (
        'return once(request["refund_id"], partial(refund_at_processor, request))',
        "return refund_at_processor(request)",
        ["A refund that is sent twice"],
    ),
}


@pytest.fixture
def gateway(tmp_path, monkeypatch):
    @asynccontextmanager
    async def run(right="", wrong=""):
        assert right in EXAMPLE
        with monkeypatch.context() as patch:
            patch.setenv("DUNNING_SIGNING_SECRET", SECRET)
            patch.setenv("EXAMPLE_DATABASE", str(tmp_path / "gateway.db"))
            module = {}
            exec(EXAMPLE.replace(right, wrong), module)
        listener = listen("127.0.0.1", 0)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        env = environment({"gateway_url": url, "signing_secret": SECRET})
        arguments = ("gateway", "check", "--customer", "cus_1", "--method")
        async with serving(module["app"], listener):
            yield module, lambda *more: run_dunning(*arguments, *more, env=env)

    return run


def lines(done, result):
    return [line for line in done.stdout.splitlines() if line.startswith(result)]


async def test_the_example_passes_and_nothing_is_charged_unasked(gateway):
    async with gateway() as (module, check):
        unasked = await check("pm_ok")
        assert (unasked.returncode, module["sql"]("SELECT count(*) FROM processor")) == (1, (0,))
        done, declined = await asyncio.gather(check("pm_ok", "--yes"), check("pm_no", "--yes"))
    assert (done.returncode, len(lines(done, "held"))) == (0, 9), done.stdout
    assert "This cannot see:" in done.stdout
    assert (declined.returncode, len(lines(declined, "not checked"))) == (0, 2)


@pytest.mark.parametrize("mistake", MISTAKES)
async def test_it_catches_a_gateway_that(gateway, mistake):
    right, wrong, named = MISTAKES[mistake]
    async with gateway(right, wrong) as (_, check):
        done = await check("pm_ok", "--yes")
    failed = lines(done, "FAILED")
    assert (done.returncode, len(failed)) == (1, len(named)), done.stdout
    assert all(words in line for words, line in zip(named, failed, strict=True))


async def test_it_says_what_it_cannot_see_without_references(gateway):
    async with gateway('"reference": f"ch_', '"other": f"ch_') as (_, check):
        done = await check("pm_ok", "--yes")
    assert (done.returncode, len(lines(done, "not checked"))) == (0, 4)
    assert "no `reference`" in done.stdout


async def test_the_example_finds_a_charge_that_a_crash_left_unrecorded(gateway):
    async with gateway() as (module, _):

        def crash():
            module["charge_at_processor"]({"attempt_id": "att_1", "payment_method_id": "pm_ok"})
            raise SystemExit

        with pytest.raises(SystemExit):
            module["once"]("att_1", crash)
        assert module["once"]("att_1", crash)["status"] == "succeeded"
        assert module["sql"]("SELECT count(*) FROM processor") == (1,)
