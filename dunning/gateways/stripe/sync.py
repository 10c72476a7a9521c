"""Finding what webhooks missed, from listings, and putting it right."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any

from dunning.errors import RejectedError
from dunning.gateways.stripe import disputes, fetch, objects, outcomes
from dunning.gateways.stripe.api import Json, StripeError
from dunning.gateways.stripe.differences import seen_of
from dunning.gateways.stripe.reconcile import Reconciler
from dunning.gateways.stripe.takeover import Takeover
from dunning.settings import Settings
from dunning.store import invoices, stripe_events, stripe_subscriptions
from dunning.store.stripe_events import EventRef
from dunning.store.stripe_subscriptions import Seen

# An account keeps these for good, so only recent ones are listed. A write-off can come months
# after the date by which Stripe lists it.
_LOOK_BACK = timedelta(days=180)
_KEPT = ("status", "latest_invoice", "pending_update", "metadata")


@dataclass
class Plan:
    # Failed renewals that we do not have, from since we were connected and from before.
    missed: list[Json] = field(default_factory=list)
    older: list[Json] = field(default_factory=list)
    # Subscriptions of ours that look different in Stripe.
    changed: list[str] = field(default_factory=list)
    disputes: list[EventRef] = field(default_factory=list)


class Sync:
    def __init__(self, settings: Settings, reconciler: Reconciler) -> None:
        self._database, self._api = reconciler.database, reconciler.api
        self._reconciler, self._takeover = reconciler, Takeover(settings, reconciler)
        # It runs beside the workers, so it takes no more than half of what they may.
        self._pause = 2 / (settings.gateway_limit or 10)

    async def _listed(
        self, collection: str, tick: Callable[[], Any], **params: Any
    ) -> AsyncIterator[Json]:
        async for page in self._api.pages(collection, patient=True, **params):
            for each in page:
                tick()
                yield each
            await asyncio.sleep(self._pause)

    async def plan(self, tick: Callable[[], Any] = lambda: None) -> Plan:
        """Reads, and changes nothing."""
        listed = partial(self._listed, tick=tick)
        seen, owed, plan = dict[str, Seen](), dict[str, int](), Plan()
        in_arrears = dict[str | None, Json]()
        for status in objects.ARREARS:
            async for each in listed("subscriptions", status=status, expand=["data.customer"]):
                customer = each["customer"] if isinstance(each["customer"], dict) else {}
                seen[each["id"]] = seen_of(each, customer)
                in_arrears[each["id"]] = {key: each.get(key) for key in _KEPT}
        since = await stripe_events.connected_since(self._database)
        now = self._database.clock.now()
        lately = {"gte": int((now - _LOOK_BACK).timestamp())}
        failed = []
        for which in ({"status": "open"}, {"status": "uncollectible", "created": lately}):
            async for each in listed("invoices", collection_method="charge_automatically", **which):
                subscription = in_arrears.get(objects.subscription_of(each))
                if not (subscription and objects.has_failed(each)):
                    continue
                owed[each["id"]] = objects.remaining(each)
                if objects.is_ours_to_chase(each, subscription):
                    failed.append({"id": each["id"], "at": objects.first_tried_at(each)})
        plan.disputes = await disputes.recent(self._api, since, now)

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

    async def inspect(self, failed: list[Json], tick: Callable[[], Any]) -> None:
        """Mark the failures that cannot be charged, and those that are being paid."""
        for each in failed:
            invoice = await self._api.get("invoices", each["id"])
            intents = await fetch.payment_intents(self._api, invoice)
            each["unpayable"] = outcomes.all_canceled(intents)
            each["under_way"] = outcomes.under_way(intents)
            tick()
            await asyncio.sleep(self._pause)

    async def apply(
        self, plan: Plan, *, adopt_older: bool, tick: Callable[[], Any] = lambda: None
    ) -> dict[str, str]:
        """Returns the ids that failed, each with its cause. One failure holds up no other."""
        work: dict[str, Callable[[], Awaitable[object]]] = {}
        for each in (plan.older if adopt_older else []) + plan.missed:
            work[each["id"]] = partial(self._takeover.adopt, each["id"])
        work |= {each: partial(self._reconciler.refresh, each) for each in plan.changed}
        for dispute in plan.disputes:
            await stripe_events.store(self._database, dispute)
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
