"""The gateway that the settings name. Stripe's SDK is slow to import, so only its users do."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from dunning.gateways.http import HttpGateway
from dunning.gateways.portal import MerchantPortal, Portal
from dunning.gateways.protocol import Gateway
from dunning.gateways.sandbox import SandboxGateway
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.webhooks.signed_client import signed_client


def choose_gateway(settings: Settings, database: Database) -> Gateway:
    name = settings.need("gateway", "choose http, stripe or sandbox")
    if name == "sandbox":
        return SandboxGateway(database)
    if name == "stripe":
        from dunning.gateways.stripe.gateway import StripeGateway

        return StripeGateway(settings, database)
    return http_gateway(settings)


def http_gateway(settings: Settings) -> HttpGateway:
    url = settings.need("gateway_url", "the http gateway needs its base address")
    return HttpGateway(url, signed_client(settings, settings.gateway_timeout.total_seconds()))


@asynccontextmanager
async def open_portal(settings: Settings, database: Database) -> AsyncIterator[Portal]:
    if settings.gateway != "stripe":
        yield MerchantPortal(settings.portal_url, database)
        return
    from dunning.gateways.stripe.api import StripeApi
    from dunning.gateways.stripe.portal import StripePortal

    async with StripeApi(settings) as api:
        yield StripePortal(api)
