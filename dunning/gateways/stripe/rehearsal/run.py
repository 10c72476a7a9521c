"""The rehearsal that fits the gateway."""

from collections.abc import Callable

from dunning.errors import SetupError
from dunning.gateways.findings import Finding, try_each
from dunning.gateways.stripe.api import StripeApi, StripeError
from dunning.gateways.stripe.rehearsal import billing, payments
from dunning.gateways.stripe.rehearsal.sandbox import open_sandbox
from dunning.settings import Settings


def _refusal(error: Exception) -> str | None:
    refused = isinstance(error, StripeError) and error.status in {400, 402, 404}
    return f"{error}." if refused else None


async def rehearse(settings: Settings, show: Callable[[Finding], None]) -> None:
    settings.need("stripe_api_key", "the rehearsal needs a sandbox's secret key")
    if settings.has_live_key:
        raise SetupError("the rehearsal runs only with a test key, such as sk_test_…")
    subscribed = settings.gateway != "stripe_payments"
    try:
        async with StripeApi(settings) as api, open_sandbox(api, subscribed=subscribed) as sandbox:
            if subscribed:
                checks = billing.Checks(sandbox)
                await try_each(checks, billing.ASSUMPTIONS, show, billing.FOUNDATIONS, _refusal)
            else:
                await try_each(payments.Checks(sandbox), payments.ASSUMPTIONS, show, (), _refusal)
    except StripeError as error:
        mend = "use the sandbox's secret key" if error.status == 403 else "run it again"
        raise SetupError(f"the rehearsal could not go on. {error}; {mend}") from None
