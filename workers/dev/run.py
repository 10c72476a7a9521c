"""`dunning dev`."""

import shlex
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from dunning.rules.times import when
from workers.cli.connection import DATA_FOLDERS
from workers.dev.stack import Stack
from workers.process import until_one_ends

_EXAMPLE = """\
{"subscription_id": "sub_1", "invoice_id": "in_1", "amount": 2900, "currency": "USD",
         "customer": {"id": "cus_1", "email": "customer@example.com"},
         "decline_code": "insufficient_funds", "payment_method": {"id": "pm_insufficient_funds"}}"""


def banner(stack: Stack) -> str:
    settings, still = stack.settings, stack.temporal_address is None
    gateway: str | None = settings.gateway
    if gateway == "sandbox":
        gateway = "sandbox: no money moves"
    elif still and gateway == "http":
        gateway = "http: every retry is really sent to it, so it must be in test mode"
    lines = {
        "Test clock": still and f"{when(stack.database.clock.now())}, until it is advanced",
        "API": f"{settings.url}  (described at /docs)",
        "API key": settings.need("api_key", ""),
        "Signing secret": settings.need("signing_secret", ""),
        "Console": f"{settings.url}/console  (sign in with the API key)",
        "Temporal UI": stack.ui_url,
        "Temporal": stack.temporal_address,
        "Mail": "sent by SMTP" if settings.smtp_url else f"{settings.url}/mailbox",
        "Gateway": gateway,
        "Programs": f"\n{'':18}".join(map(str, stack.programs)),
    }
    return "\n".join(f"  {name:<15} {value}" for name, value in lines.items() if value)


def _requests(stack: Stack, data: Path) -> str:
    url, key = stack.settings.url, stack.settings.need("api_key", "").split()[0]
    header = shlex.quote(f"Authorization: Bearer {key}")
    where, advance = "Temporal UI", ""
    if stack.temporal_address is None:
        folder = "" if data in DATA_FOLDERS else f" --data {shlex.quote(str(data))}"
        where = "the console"
        advance = f"""\
Let two days pass, with this request, in the console, or with `dunning advance 2d{folder}`:

  curl {url}/v1/test-clock/advance -H {header} \\
    -d '{{"by": "2d"}}'

"""
    return f"""\
Report a failed renewal, and find it in {where} and the mailbox:

  curl {url}/v1/renewal-failures -H {header} \\
    -d '{_EXAMPLE}'

{advance}Then recover it with a new card:

  curl {url}/v1/subscriptions/sub_1/update-card -H {header} \\
    -d '{{"payment_method": {{"id": "pm_ok"}}}}'
"""


async def run_dev(starting: AbstractAsyncContextManager[Stack], data: Path) -> None:
    print("Starting ...", flush=True)
    async with starting as stack:
        print(f"dunning is running, with its data in {data}\n\n{banner(stack)}\n")
        print(f"{_requests(stack, data)}\nCtrl-C stops it.", flush=True)
        try:
            await until_one_ends(stack.tasks)
        finally:
            print("\nStopping.", flush=True)
