"""Keeping Stripe from billing a customer who has no access, and letting it bill again."""

from dunning.gateways.stripe import objects
from dunning.gateways.stripe.api import Json, StripeApi, path

# The metadata key that tells our pause from the merchant's.
_MARK = "dunning_paused"
# Unlike `void`, this loses nothing: a person can still bill the period in which they come back.
_BEHAVIOR = "keep_as_draft"


def is_marked(subscription: Json) -> bool:
    return bool(objects.dig(subscription, "metadata", _MARK))


def is_ours(subscription: Json) -> bool:
    """A pause that the merchant has changed is theirs."""
    pause = subscription.get("pause_collection") or {}
    unchanged = pause.get("behavior") == _BEHAVIOR and not pause.get("resumes_at")
    return unchanged and is_marked(subscription)


def is_paused_for_failure(subscription: Json) -> bool:
    """Stripe's own status `paused`, which is not a pause of collection."""
    cause = objects.dig(subscription, "status_details", "paused", "subscription", "type")
    failed = cause in {"first_payment_failure", "final_payment_failure"}
    return failed and subscription["status"] == "paused"


async def pause(api: StripeApi, subscription_id: str) -> Json:
    url, how = path("subscriptions", subscription_id), {"behavior": _BEHAVIOR}
    return await api.call("post", url, pause_collection=how, metadata={_MARK: "true"})


async def lift(api: StripeApi, subscription: Json) -> Json:
    """Take off our mark, and the pause with it if that is still ours."""
    ours: Json = {"pause_collection": ""} if is_ours(subscription) else {}
    url = path("subscriptions", subscription["id"])
    return await api.call("post", url, metadata={_MARK: ""}, **ours)


async def resume(api: StripeApi, subscription_id: str) -> Json:
    # By default Stripe would start a new period and charge for it, though this one is just paid.
    return await api.call(
        "post",
        path("subscriptions", subscription_id, "resume"),
        billing_cycle_anchor={"type": "unchanged"},
        proration_behavior="none",
    )
