"""A stateful stand-in for Stripe, over real HTTP, written from its documents and its SDK."""

from contextlib import asynccontextmanager

from dunning.clock import Clock
from tests.support.stripe.account import CLIENT_SECRET, error, signature
from tests.support.stripe.api import API_KEY, Stripe
from tests.support.web import serving_fake

__all__ = ["API_KEY", "CLIENT_SECRET", "error", "running_stripe", "signature"]


@asynccontextmanager
async def running_stripe(modern=True, clock=None):
    stripe = Stripe(modern, clock or Clock())
    async with serving_fake(stripe.app) as stripe.url:
        yield stripe
