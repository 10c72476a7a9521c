"""`dunning demo`: a few episodes on the real stack, narrated from their timelines."""

import asyncio
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from dunning import AsyncClient
from dunning.errors import SetupError
from dunning.rules.state import Access, Status
from workers.cli import output
from workers.dev.child_processes import free_port
from workers.dev.run import banner
from workers.dev.samples import NOTICE, POLICIES, add_samples
from workers.dev.stack import running_stack
from workers.process import until_one_ends

_POLICY = {"retries": ["2s", "4s", "6s"], "grace": "3s", "on_hard_decline": "end"}
_PATIENCE_SECONDS = 45


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    method: str
    decline_code: str
    ending: tuple[Status, Access]
    new_card: bool = False


EXAMPLES = (
    Example(
        "retry", "A retry recovers it", "pm_recovers", "insufficient_funds", ("active", "full")
    ),
    Example(
        "new_card",
        "The card has expired, and a new one is charged at once",
        "pm_expired_card",
        "expired_card",
        ("active", "full"),
        new_card=True,
    ),
    Example(
        "timeout",
        "The gateway's answer is lost, and the money is still collected only once",
        "pm_timeout",
        "do_not_honor",
        ("active", "full"),
    ),
    Example(
        "lost_card",
        "A lost card is never retried, and the grace period is honoured",
        "pm_lost_card",
        "lost_card",
        ("canceled", "none"),
    ),
    Example(
        "runs_out",
        "The retries run out",
        "pm_insufficient_funds",
        "insufficient_funds",
        ("canceled", "none"),
    ),
)


async def _report(client: AsyncClient, example: Example) -> str:
    await client.report_failure(
        subscription_id=f"sample_{example.name}",
        invoice_id=f"sample_invoice_{example.name}",
        amount=2900,
        currency="USD",
        customer={"id": f"sample_customer_{example.name}", "email": f"{example.name}@example.com"},
        decline_code=example.decline_code,
        payment_method={"id": example.method},
        policy=_POLICY,
    )
    return f"sample_{example.name}"


async def _play(client: AsyncClient, example: Example) -> None:
    console = output.console()
    console.print(f"\n{example.title}", style="bold")
    subscription_id = await _report(client, example)
    told, ended = 0, False
    for tick in range(_PATIENCE_SECONDS * 5):
        if example.new_card and tick == 12:
            await client.update_card(subscription_id, {"id": "pm_ok"})
        now = await client.subscription(subscription_id)
        ended = (now.status, now.access) == example.ending
        timeline = await client.timeline(subscription_id)
        for entry in timeline[told:]:
            seconds = (entry.at - timeline[0].at).total_seconds()
            console.print(output.line(f"{seconds:5.1f}s", entry))
        told = len(timeline)
        if ended:
            return
        await asyncio.sleep(0.2)
    raise SetupError(f"{subscription_id} did not end as {example.ending[0]} in time")


async def run_demo(port: int, temporal_port: int, ui_port: int, *, stay: bool) -> None:
    # The user's own settings may name a real gateway and real receivers.
    for name in [name for name in os.environ if name.upper().startswith("DUNNING_")]:
        del os.environ[name]
    print("Starting Temporal, Postgres, the API and a worker. No money moves.")
    print("Each episode has retries after 2, 4 and 6 seconds, and 3 seconds of grace.", flush=True)
    with tempfile.TemporaryDirectory(prefix="dunning-demo-") as folder:
        (policies := Path(folder) / "policies.toml").write_text(POLICIES)
        async with (
            running_stack(
                Path(folder),
                port,
                temporal_port or free_port(),
                ui_port or free_port(),
                console_notice=NOTICE,
                policies=policies,
            ) as stack,
            AsyncClient(stack.settings.url, stack.settings.need("api_key", "")) as client,
        ):
            print("\n".join(f"Using {program}." for program in stack.programs))
            for example in EXAMPLES:
                await _play(client, example)
            if not stay:
                print("\nRun `dunning demo --stay` to look around Temporal UI and the console.")
                return
            print(f"\nAdded {await add_samples(client)} sample episodes, on real schedules.")
            print(f"\n{banner(stack)}\n\nCtrl-C stops it and removes its data.", flush=True)
            await until_one_ends(stack.tasks)
