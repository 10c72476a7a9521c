import pytest

from tests.support.processes import environment, run_dunning

_OLDER = pytest.param("before 2025-03-31", marks=pytest.mark.slow)
both_shapes = pytest.mark.parametrize("stripe", ["modern", _OLDER], indirect=True)


class Billing:
    """The service with Stripe as its gateway, and one subscription there."""

    def __init__(self, service, stripe):
        self.service, self.stripe = service, stripe
        stripe.webhook_url = f"{service.settings.url}/v1/webhooks/stripe"

    async def hear(self):
        """Deliver Stripe's webhooks, and wait until each has been dealt with."""
        await self.stripe.flush()
        await self.service.settle()

    async def repair(self):
        """Run the hourly repair, with every webhook lost."""
        await self.service.worker.run_scheduled("RepairStripe")
        self.stripe.outbox.clear()

    async def run_out(self, card="pm_insufficient_funds"):
        await self.fail(card)
        await self.service.advance("15d")
        await self.service.stands(status="unpaid", access="none")

    async def new_card(self, card="pm_ok"):
        self.stripe.new_default_card(self.subscription, card)
        await self.hear()

    async def command(self, *arguments):
        database = {"database_url": self.service.settings.need("database_url", "")}
        return await run_dunning(*arguments, env=environment(self.stripe.settings | database))

    async def fail(self, card="pm_insufficient_funds", pinned=False, **invoice):
        self.subscription = self.stripe.subscribe(self.service.id, card, pinned=pinned)
        self.invoice = self.stripe.renew(self.subscription, **invoice)
        await self.hear()
        return await self.service.now()

    async def retry_with_funds(self, *faults):
        await self.fail()
        self.stripe.objects["pm_insufficient_funds"]["mended"] = True
        self.stripe.faults.extend(faults)
        await self.service.client.retry(self.service.id)

    @property
    def keys(self):
        return [key for _, path, key in self.stripe.calls if path.endswith("/pay")]


class Payments(Billing):
    """The service with Stripe without Billing as its gateway, and the customer `cus_1` there."""

    async def fail(self, card="pm_insufficient_funds", **changes):
        if "cus_1" not in self.stripe.objects:
            self.stripe.customer("cus_1")
        self.stripe.method(card, "cus_1")
        return await self.service.fail(payment_method={"id": card}, **changes)

    async def retry(self):
        """Returns the subscription once the charge has an answer."""
        await self.service.client.retry(self.service.id)
        await self.service.settle()
        return await self.service.now()


@pytest.fixture
def start_payments(stripe, start_service):
    async def start(**settings):
        ours = stripe.settings | {"gateway": "stripe_payments"}
        return Payments(await start_service(**ours | settings), stripe)

    return start


@pytest.fixture
async def payments(start_payments):
    return await start_payments()


@pytest.fixture
async def billing(stripe, start_service):
    return Billing(await start_service(**stripe.settings), stripe)


@pytest.fixture
def start_billing(stripe, start_service, tmp_path):
    """With these lines as the default policy, and these settings."""

    async def start(policy=None, **settings):
        if policy:
            settings["policies"] = tmp_path / "policies.toml"
            settings["policies"].write_text(f"[policies.default]\n{policy}")
        return Billing(await start_service(**stripe.settings | settings), stripe)

    return start
