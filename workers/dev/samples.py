"""Sample episodes for the demo's console, made through the API like any others."""

import asyncio
from datetime import timedelta
from random import Random
from typing import Any

from dunning import AsyncClient
from dunning.clock import real_time

NOTICE = "Sample data: these customers do not exist, and no money has moved."
POLICIES = """
[[match]]
experiment = "longer_window"
split = ["two_weeks", "three_weeks"]
"""

_PRICES = [(900, "USD"), (2900, "USD"), (9900, "USD"), (2500, "EUR"), (7900, "EUR"), (4800, "JPY")]
# How many; the renewal's decline; the card; the policy; the range of days ago; what happens then.
_KINDS: list[tuple[int, str, str, Any, tuple[int, int], str | None]] = [
    (11, "insufficient_funds", "pm_ok", "three_weeks", (2, 15), None),
    (4, "do_not_honor", "pm_ok", "three_weeks", (2, 8), None),
    (6, "expired_card", "pm_expired_card", "two_weeks", (0, 6), "card"),
    (2, "authentication_required", "pm_old", "two_weeks", (0, 3), "paid"),
    (4, "insufficient_funds", "pm_insufficient_funds", "three_weeks", (22, 50), None),
    (2, "lost_card", "pm_lost_card", "three_weeks", (1, 40), "paid"),
    (2, "do_not_honor", "pm_do_not_honor", "two_weeks", (15, 25), None),
    (6, "insufficient_funds", "pm_insufficient_funds", "two_weeks", (0, 11), None),
    (2, "expired_card", "pm_expired_card", {"review": True}, (22, 24), None),
    (9, "insufficient_funds", "pm_ok", None, (22, 80), None),
    (3, "do_not_honor", "pm_do_not_honor", None, (22, 80), None),
    (1, "generic_decline", "pm_declined", "two_weeks", (0, 1), "void"),
]


async def add_samples(client: AsyncClient) -> int:
    random = Random(1)  # noqa: S311 - the same sample each time
    cases = [kind[1:] for kind in _KINDS for _ in range(kind[0])]

    async def add(
        number: int, code: str, card: str, policy: Any, ago: Any, then: str | None
    ) -> None:
        amount, currency = random.choice(_PRICES)
        name, invoice = f"sample_{number:02}", f"sample_invoice_{number:02}"
        await client.report_failure(
            subscription_id=name,
            invoice_id=invoice,
            amount=amount,
            currency=currency,
            customer={"id": f"sample_customer_{number:02}", "email": f"{name}@example.com"},
            failed_at=real_time() - timedelta(days=random.uniform(*ago)),
            decline_code=code,
            payment_method={"id": card},
            policy=policy,
        )
        await client.timeline(name)
        if then == "card":
            await client.update_card(name, {"id": "pm_ok"})
        elif then:
            await (client.mark_paid if then == "paid" else client.void)(invoice)

    for start in range(0, len(cases), 4):
        batch = enumerate(cases[start : start + 4], start=start + 1)
        await asyncio.gather(*(add(number, *case) for number, case in batch))
    return len(cases)
