"""A stateful stand-in for Stripe, over real HTTP, written from its documents and its SDK."""

from contextlib import asynccontextmanager

from tests.support.stripe.account import CLIENT_SECRET, error, signature
from tests.support.stripe.api import API_KEY, Stripe
from workers.server import listen, serving

__all__ = ["API_KEY", "CLIENT_SECRET", "error", "running_stripe", "signature"]


@asynccontextmanager
async def running_stripe(modern=True):
    stripe, listener = Stripe(modern), listen("127.0.0.1", 0)
    stripe.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    async with serving(stripe.app, listener):
        yield stripe
