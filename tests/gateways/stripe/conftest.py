import pytest

from tests.support.waiting import until


class Billing:
    """The service with Stripe as its gateway, and one subscription there."""

    def __init__(self, service, stripe):
        self.service, self.stripe = service, stripe
        stripe.webhook_url = f"{service.settings.url}/v1/webhooks/stripe"

    async def hear(self):
        """Deliver Stripe's webhooks, and wait until each has been dealt with."""

        async def dealt_with():
            return not await self.service.sql(
                "SELECT FROM stripe_events WHERE check_at IS NOT NULL"
            )

        await self.stripe.flush()
        await until(dealt_with)
        await self.service.taken_in()

    async def fail(self, card="pm_insufficient_funds", pinned=False, **invoice):
        self.subscription = self.stripe.subscribe(self.service.id, card, pinned=pinned)
        self.invoice = self.stripe.renew(self.subscription, **invoice)
        await self.hear()
        return await self.service.now()

    async def retry_with_funds(self, *faults):
        await self.fail()
        self.stripe.add("payment_method", "pm_insufficient_funds", mended=True)
        self.stripe.faults.extend(faults)
        await self.service.client.retry(self.service.id)

    @property
    def keys(self):
        return [key for _, path, key in self.stripe.calls if path.endswith("/pay")]


@pytest.fixture
async def billing(stripe, start_service):
    return Billing(await start_service(**stripe.settings), stripe)
