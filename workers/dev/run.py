"""`dunning dev`."""

import shlex
from pathlib import Path

from workers.dev.stack import Stack, running_stack
from workers.process import until_one_ends

_EXAMPLE = """\
{"subscription_id": "sub_1", "invoice_id": "in_1", "amount": 2900, "currency": "USD",
         "customer": {"id": "cus_1", "email": "customer@example.com"},
         "decline_code": "insufficient_funds", "payment_method": {"id": "pm_insufficient_funds"}}"""


def addresses(stack: Stack) -> str:
    settings = stack.settings
    lines = {
        "API": f"{settings.url}  (described at /docs)",
        "API key": settings.need("api_key", ""),
        "Signing secret": settings.need("signing_secret", ""),
        "Console": f"{settings.url}/console  (sign in with the API key)",
        "Temporal UI": stack.ui_url,
        "Temporal": stack.temporal_address,
        "Mail": "sent by SMTP" if settings.smtp_url else f"{settings.url}/mailbox",
        "Gateway": "sandbox: no money moves" if settings.gateway == "sandbox" else settings.gateway,
    }
    return "\n".join(f"  {name:<15} {value}" for name, value in lines.items())


def _requests(stack: Stack) -> str:
    url, key = stack.settings.url, stack.settings.need("api_key", "").split()[0]
    header = shlex.quote(f"Authorization: Bearer {key}")
    return f"""\
Report a failed renewal, and find it in Temporal UI and the mailbox:

  curl {url}/v1/renewal-failures -H {header} \\
    -d '{_EXAMPLE}'

Then recover it with a new card:

  curl {url}/v1/subscriptions/sub_1/update-card -H {header} \\
    -d '{{"payment_method": {{"id": "pm_ok"}}}}'
"""


async def run_dev(data: Path, port: int, temporal_port: int, ui_port: int | None) -> None:
    async with running_stack(data, port, temporal_port, ui_port) as stack:
        print(f"dunning is running, with its data in {data}\n\n{addresses(stack)}\n")
        print(f"{_requests(stack)}\nCtrl-C stops it.", flush=True)
        try:
            await until_one_ends(stack.tasks)
        finally:
            print("\nStopping.", flush=True)
