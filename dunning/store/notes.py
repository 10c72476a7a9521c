"""What an operator writes down about a subscription."""

from dunning.errors import InvalidError, NotFoundError
from dunning.store.intake import Intake
from dunning.store.reads import KNOWN


async def add(intake: Intake, subscription_id: str, text: str) -> None:
    if not text:
        raise InvalidError("text", "is empty")
    # The text goes where reasons do, which erasing a customer clears.
    if not await intake.db.fetchval(
        "INSERT INTO timeline (subscription_id, at, kind, why, actor, reason)"  # noqa: S608
        f" SELECT id, dunning_now(), 'note', 'A note was left.', $2, $3 FROM subscriptions"
        f" WHERE id = $1 AND {KNOWN} RETURNING true",
        subscription_id,
        intake.origin.actor,
        text,
    ):
        raise NotFoundError(f"no subscription {subscription_id} is known")
    intake.touched.append(subscription_id)
