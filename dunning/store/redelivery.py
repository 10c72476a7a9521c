"""What an operator can do about messages that a destination has not taken."""

from dunning.errors import ConflictError, NotFoundError
from dunning.rules.redelivery import BILLING, LONGEST_GAPS
from dunning.schemas import Destination
from dunning.store import destinations, snapshots
from dunning.store.intake import Intake
from dunning.store.signals import Signal


async def redeliver(intake: Intake, to: Destination | None, subscription_id: str | None) -> None:
    db = intake.db
    chosen = [BILLING if to == "stripe" else to] if to else list(LONGEST_GAPS)
    if subscription_id:
        if not await db.fetchval("SELECT true FROM subscriptions WHERE id = $1", subscription_id):
            raise NotFoundError(f"no subscription {subscription_id} is known")
        intake.touched.append(subscription_id)
        if await db.fetchval(
            """
            SELECT true FROM dunning_destinations JOIN deliveries USING (lane)
            WHERE subscription_id = $2 AND lane = ANY ($1) AND sent < wanted
                AND not_before > dunning_now()
            """,
            chosen,
            subscription_id,
        ):
            raise ConflictError(
                "its receiver has asked for no calls; send everything again instead"
            )
    else:
        await destinations.reopen(db, chosen)
    await destinations.wake(db, chosen, subscription_id)
    behind = await db.fetchval(
        "SELECT count(DISTINCT subscription_id) FROM deliveries WHERE sent < wanted"
        " AND lane = ANY ($1) AND subscription_id = coalesce($2, subscription_id)",
        chosen,
        subscription_id,
    )
    if behind:
        intake.say(f"what waits for {behind:,} subscription{'s' * (behind > 1)} is sent now")
    else:
        intake.ignored = True
        intake.say("nothing is waiting to be sent")


async def skip_event(intake: Intake, event_id: str) -> None:
    db = intake.db
    event = await db.fetchrow("SELECT * FROM events WHERE id = $1", event_id)
    if event is None:
        raise NotFoundError(f"no event {event_id} is known")
    subscription_id = event["subscription_id"]
    await snapshots.lock(db, subscription_id)
    head = await db.fetchrow(
        """
        SELECT id, sequence FROM events JOIN deliveries USING (subscription_id)
        WHERE subscription_id = $1 AND lane = 'events' AND sequence > sent AND sent < wanted
        ORDER BY sequence LIMIT 1 FOR NO KEY UPDATE OF deliveries
        """,
        subscription_id,
    )
    if head is None or event["sequence"] < head["sequence"]:
        intake.repeat("the event is not waiting to be sent")
        return
    if head["id"] != event_id:
        raise ConflictError(f"it has not been tried, since it waits behind {head['id']}")
    await destinations.wake(db, ["events"], subscription_id)
    await destinations.forget_failures(db, subscription_id, "events")
    await db.execute(
        """
        WITH skipped AS (
            UPDATE deliveries SET sent = $2, handed_over = $2 < wanted
            WHERE subscription_id = $1 AND lane = 'events')
        INSERT INTO timeline (subscription_id, at, kind, value, why, event_id, actor, reason)
        VALUES ($1, dunning_now(), 'lever', 'skip', $3, $4, $5, $6)
        """,
        subscription_id,
        event["sequence"],
        f"The event {event_id} ({event['type']}) is skipped, and stays in the feed.",
        event_id,
        intake.origin.actor,
        intake.origin.reason,
    )
    intake.touched.append(subscription_id)
    intake.signals.append(Signal(subscription_id, "event_skipped"))
