"""What Stripe knows of a payment method: its kind, its details, and whether it is there."""

import json
from collections.abc import Collection, Iterable
from datetime import date
from hashlib import sha256
from typing import Any

from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi, StripeError, path
from dunning.rules.declines import MANUAL_KINDS
from dunning.schemas import BackupMethod

_KINDS_KEPT = 10_000
_KINDS = {"customer_balance": "bank_transfer", "bank_account": "us_bank_account"}


def kind_of(method: Any) -> str | None:
    """Cards and bank accounts from before payment methods have no `type`, but are such objects."""
    named = objects.dig(method, "type") or objects.dig(method, "object")
    if not isinstance(named, str) or named in {"payment_method", "source"}:
        return None
    return "bank_transfer" if named.endswith("_credit_transfer") else _KINDS.get(named, named)


def _own_part(method: Json) -> Json:
    """A payment method keeps its details under its type's name, and an older object at its top."""
    part = method.get(method.get("type") or "")
    return part if isinstance(part, dict) else method


def described(method: Json) -> BackupMethod:
    part = _own_part(method)
    details = {key: part.get(key) for key in ("last4", "exp_month", "exp_year")}
    details["brand"] = part.get("brand") or part.get("bank_name")
    bare = BackupMethod(id=method["id"], kind=kind_of(method) or "card")
    return objects.with_usable(bare, details)


class Methods:
    def __init__(self, api: StripeApi) -> None:
        self._api = api
        # A method's kind never changes. Its details rarely do, and an event then says so.
        self._known: dict[str, BackupMethod] = {}

    def known(self, method_ids: Iterable[str | None]) -> list[BackupMethod]:
        return [self._known[id_] for id_ in method_ids if id_ in self._known]

    async def backups(
        self, customer_id: str, failed: Collection[str], today: date
    ) -> list[BackupMethod]:
        """Its stored methods that have not failed: cards first, and the newest first."""
        try:
            stored = await self._api.all("payment_methods", customer=customer_id)
        except StripeError as error:
            if error.status != 403:
                raise
            return []
        # People save one card twice, and its twin would be declined, or fined, just the same.
        numbers = {_own_part(each).get("fingerprint") for each in stored if each["id"] in failed}
        found = []
        for each in stored:
            method, number = described(each), _own_part(each).get("fingerprint")
            expiry = (method.exp_year or today.year, method.exp_month or 12)
            useless = expiry < (today.year, today.month) or method.kind in MANUAL_KINDS
            if not (useless or method.id in failed or (number and number in numbers)):
                found.append(method)
                numbers.add(number)
        return sorted(found, key=lambda method: method.kind != "card")[:10]

    async def read(self, customer_id: str, method_id: str) -> BackupMethod | None:
        """As it is now. None if it is not, or is no longer, this customer's."""
        try:
            method = await self._read(customer_id, method_id)
        except StripeError as error:
            if error.status != 404:
                raise
            return None
        return described(method) if objects.id_of(method.get("customer")) == customer_id else None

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
                found[id_] = self._known.get(id_) or described(await self._read(customer_id, id_))
            except StripeError as error:
                if error.status not in {400, 403, 404}:
                    raise
        if len(self._known) > _KINDS_KEPT:
            self._known.clear()
        self._known |= found
        return {id_: method.kind for id_, method in found.items()}

    async def details(self, customer_id: str, method_id: str) -> str:
        """A digest, which changes when the card's details do."""
        method = await self._read(customer_id, method_id)
        self._known[method_id] = described(method)
        card = method.get("card") or method
        parts = [card.get(key) for key in ("last4", "exp_month", "exp_year", "address_zip")]
        parts.append(objects.dig(method, "billing_details", "address"))
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
