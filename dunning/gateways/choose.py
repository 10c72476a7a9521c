"""The gateway that the settings name."""

from dunning.gateways.http import HttpGateway
from dunning.gateways.protocol import Gateway
from dunning.gateways.sandbox import SandboxGateway
from dunning.outbound import Caller
from dunning.settings import Settings
from dunning.store.database import Database


def signed_caller(settings: Settings, timeout: float) -> Caller:
    secret = settings.signing_secret
    return Caller(secret.get_secret_value() if secret else None, timeout)


def choose_gateway(settings: Settings, database: Database) -> Gateway:
    if settings.need("gateway", "choose http or sandbox") == "sandbox":
        return SandboxGateway(database)
    url = settings.need("gateway_url", "the http gateway needs its base address")
    return HttpGateway(url, signed_caller(settings, settings.gateway_timeout.total_seconds()))
