"""Recovers failed subscription renewals. The names exported here are the public Python API."""

from dunning.client import AsyncClient, Client, DunningError
from dunning.schemas import (
    Customer,
    Event,
    EventPage,
    PaymentMethod,
    Receipt,
    Subscription,
    SubscriptionPage,
    TimelineEntry,
)

__all__ = [
    "AsyncClient",
    "Client",
    "Customer",
    "DunningError",
    "Event",
    "EventPage",
    "PaymentMethod",
    "Receipt",
    "Subscription",
    "SubscriptionPage",
    "TimelineEntry",
]
