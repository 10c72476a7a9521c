"""What Stripe knows of a payment method: its kind, its details, and whether it is still there."""

import json
from collections.abc import Iterable
from hashlib import sha256
from typing import Any

from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi, StripeError, path

_KINDS_KEPT = 10_000
_KINDS = {"customer_balance": "bank_transfer", "bank_account": "us_bank_account"}


def kind_of(method: Any) -> str | None:
    """Cards and bank accounts from before payment methods have no `type`, but are such objects."""
    named = objects.dig(method, "type") or objects.dig(method, "object")
    if not isinstance(named, str) or named in {"payment_method", "source"}:
        return None
    return "bank_transfer" if named.endswith("_credit_transfer") else _KINDS.get(named, named)


class Methods:
    def __init__(self, api: StripeApi) -> None:
        self._api = api
        # A method's kind never changes.
        self._kinds: dict[str, str] = {}

    async def _read(self, customer_id: str, method_id: str) -> Json:
        if method_id.startswith("pm_"):
            return await self._api.get("payment_methods", method_id)
        sources = path("customers", customer_id, "sources")
        return await self._api.call("get", f"{sources}/{method_id}")

    async def kinds(self, customer_id: str, method_ids: Iterable[str | None]) -> dict[str, str]:
        """One that cannot be read is left out, and so counts as a card."""
        found = {}
        for id_ in set(filter(None, method_ids)):
            try:
                kind = self._kinds.get(id_) or kind_of(await self._read(customer_id, id_))
            except StripeError as error:
                if error.status not in {400, 403, 404}:
                    raise
                continue
            if kind:
                found[id_] = kind
        if len(self._kinds) > _KINDS_KEPT:
            self._kinds.clear()
        self._kinds |= found
        return found

    async def details(self, customer_id: str, method_id: str) -> str:
        """A digest, which changes when the card's details do."""
        method = await self._read(customer_id, method_id)
        card = method.get("card") or method
        parts = [card.get(key) for key in ("last4", "exp_month", "exp_year", "address_zip")]
        parts.append(objects.dig(method, "billing_details", "address"))
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

    async def is_gone(self, customer_id: str, method_id: str) -> bool:
        try:
            method = await self._read(customer_id, method_id)
        except StripeError as error:
            if error.status != 404:
                raise
            return True
        return objects.id_of(method.get("customer")) != customer_id
