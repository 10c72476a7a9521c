"""Stripe's hosted pages. Their addresses are short-lived, so each is fetched at the click."""

import logging

from dunning.gateways.portal import PortalError
from dunning.gateways.stripe.api import Json, StripeApi, StripeError, path
from dunning.rules.state import Subscription

log = logging.getLogger(__name__)


class StripePortal:
    def __init__(self, api: StripeApi) -> None:
        self._api = api

    async def card_form(self, state: Subscription, return_url: str) -> str | None:
        done = {"type": "redirect", "redirect": {"return_url": return_url}}
        flow = {"type": "payment_method_update", "after_completion": done}
        params = {"customer": state.customer_id, "return_url": return_url, "flow_data": flow}
        return await self._address("url", "post", "/v1/billing_portal/sessions", params)

    async def payment_page(self, state: Subscription) -> str | None:
        invoice = path("invoices", state.open_invoices[0].id)
        return await self._address("hosted_invoice_url", "get", invoice, {})

    async def _address(self, key: str, method: str, url: str, params: Json) -> str | None:
        try:
            address: str | None = (await self._api.call(method, url, **params)).get(key)
        except StripeError as error:
            log.warning("A customer could not be sent on to Stripe: %s", error)
            raise PortalError from None
        return address
