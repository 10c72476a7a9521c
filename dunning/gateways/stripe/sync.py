"""Finding what webhooks missed, from listings, and putting it right."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dunning.errors import RejectedError
from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi, StripeError
from dunning.gateways.stripe.differences import seen_of
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.store import invoices, stripe_events, stripe_subscriptions
from dunning.store.database import Database
from dunning.store.stripe_subscriptions import Seen


@dataclass
class Plan:
    # Failed renewals that we do not have, from since we were connected and from before.
    missed: list[Json] = field(default_factory=list)
    older: list[Json] = field(default_factory=list)
    # Subscriptions of ours that look different in Stripe.
    changed: list[str] = field(default_factory=list)


class Sync:
    def __init__(
        self, database: Database, api: StripeApi, reconciler: Reconciler, rate: float
    ) -> None:
        self._database, self._api, self._reconciler = database, api, reconciler
        # It runs beside the workers, so it takes no more than half of what they may.
        self._pause = 2 / rate

    async def _listed(
        self, collection: str, tick: Callable[[], Any], **params: Any
    ) -> AsyncIterator[Json]:
        async for page in self._api.pages(collection, **params):
            for each in page:
                tick()
                yield each
            await asyncio.sleep(self._pause)

    async def plan(self, tick: Callable[[], Any] = lambda: None) -> Plan:
        """Reads, and changes nothing."""
        listed = partial(self._listed, tick=tick)
        seen, owed, plan = dict[str, Seen](), dict[str, int](), Plan()
        for status in ("past_due", "unpaid"):
            async for each in listed("subscriptions", status=status, expand=["data.customer"]):
                customer = each["customer"] if isinstance(each["customer"], dict) else {}
                seen[each["id"]] = seen_of(each, customer)
        failed = []
        async for each in listed(
            "invoices", status="open", collection_method="charge_automatically"
        ):
            owed[each["id"]] = objects.remaining(each)
            if objects.is_failed_renewal(each) and objects.subscription_of(each) in seen:
                failed.append({"id": each["id"], "at": objects.first_tried_at(each)})

        since = await stripe_events.connected_since(self._database)
        async with self._database.connection() as db:
            known = await invoices.known(db, [each["id"] for each in failed])
            ours = await stripe_subscriptions.followed(db)
        for each in sorted(failed, key=lambda each: each["at"]):
            if each["id"] not in known:
                (plan.missed if each["at"] >= since else plan.older).append(each)
        for state, before in ours:
            same = all(owed.get(each.id) == each.amount_due for each in state.open_invoices)
            if not same or state.id not in seen or seen[state.id] != before:
                plan.changed.append(state.id)
        return plan

    async def apply(
        self, plan: Plan, *, adopt_older: bool, tick: Callable[[], Any] = lambda: None
    ) -> dict[str, str]:
        """Returns the ids that failed, each with its cause. One failure holds up no other."""
        work: dict[str, Callable[[], Awaitable[object]]] = {}
        for each in (plan.older if adopt_older else []) + plan.missed:
            work[each["id"]] = partial(self._reconciler.adopt, each["id"])
        work |= {each: partial(self._reconciler.refresh, each) for each in plan.changed}
        failures = {}
        for id_, do in work.items():
            try:
                await do()
            except (StripeError, RejectedError, ValueError) as error:
                failures[id_] = (
                    "Stripe's data cannot be used" if isinstance(error, ValueError) else str(error)
                )
            tick()
            await asyncio.sleep(self._pause)
        return failures
