"""What is worth an alert, and what has been told. Any process may take the next turn."""

from datetime import datetime, timedelta

from pydantic import Json
from pydantic_core import to_json

from dunning.rules.alerts import LONGEST_WAIT, PATIENCE, Condition, Paged, Told, Waiting, inert
from dunning.rules.fields import Frozen
from dunning.rules.redelivery import NAMES
from dunning.rules.times import roughly, when
from dunning.store import backlogs, destinations, holds, queue, relay
from dunning.store.database import Database

# Long enough for slow services to take the message.
_TURN = timedelta(minutes=3)

# For each backlog, what is said when it has stopped or is far behind, and when that is over.
_STALLED = {
    "inbox": (
        "Inputs have waited {} for a worker. Check that one runs and reaches Temporal.",
        "Inputs are applied again.",
    ),
    "timers": (
        "Timers are overdue. The oldest, of {oldest}, is {} late. Check that a worker runs.",
        "Timers are acted on again.",
    ),
    "stripe_events": (
        "Events from Stripe have been unread for {}. Check the key.",
        "Events from Stripe are read again.",
    ),
}
_OLDEST_UNKNOWN = (
    "SELECT min(first_sent_at) FROM attempts WHERE status = 'open' AND NOT acknowledged"
)


class Turn(Frozen):
    told: Json[Told]
    paged: Json[Paged]
    installation: str
    now: datetime


async def claim_turn(database: Database) -> Turn | None:
    async with database.connection() as db:
        row = await db.fetchrow(
            "UPDATE dunning_alerts SET check_at = now() + $1 WHERE check_at <= now()"
            " RETURNING told, paged, installation, dunning_now() AS now",
            _TURN,
        )
    return Turn(**row) if row else None


async def end_turn(database: Database, told: Told, paged: Paged, next_in: timedelta) -> None:
    async with database.connection() as db:
        await db.execute(
            "UPDATE dunning_alerts SET told = $1, check_at = now() + $2, paged = $3",
            told.model_dump_json(),
            next_in,
            to_json(paged).decode(),
        )


async def conditions(database: Database, now: datetime, told: Told) -> list[Condition]:
    found = []

    def add(key: str, text: str, when_over: str) -> None:
        found.append(Condition(key=key, text=text, when_over=when_over))

    if (hold := await holds.status(database)).since:
        why = f" ({inert(hold.reason, 200)})" if hold.reason else ""
        text = (
            f"The service is on hold since {when(hold.since)}, by {inert(hold.actor or '')}{why}."
        )
        add("hold", f"{text} Nothing is charged, mailed or ended.", "The hold was released.")
    oldest = await relay.oldest_overdue(database)
    async with database.connection() as db:
        for key, seconds in await db.fetch(backlogs.STALLED):
            age = timedelta(seconds=await db.fetchval(backlogs.AGES[key]) or 0)
            if seconds > PATIENCE.total_seconds() or age > LONGEST_WAIT:
                text, when_over = _STALLED[key]
                named = inert(oldest[0]) if oldest else ""
                add(key, text.format(roughly(age), oldest=named), when_over)
        if (late := now - (await db.fetchval(_OLDEST_UNKNOWN) or now)) > PATIENCE:
            text = f"The gateway has not said for {roughly(late)} what became of a charge."
            add("gateway", f"{text} Never charge it by hand.", "No charge is unknown any more.")
    for trouble in await destinations.troubles(database):
        key = trouble.lane
        # One that fails on and off is not told anew each time.
        if trouble.gone or trouble.failing_for > PATIENCE or key in told.conditions:
            text = f"{trouble.describe(inert)} Once it is mended, run dunning redeliver."
            add(key, text, f"Nothing is held up by {NAMES[trouble.lane]} any more.")
    return found


async def waiting(database: Database) -> list[Waiting]:
    async with database.connection() as db:
        rows = await db.fetch(
            f"""
            SELECT kind, count(*), max(line) AS newest,
                   (array_agg(subscription_id ORDER BY line DESC))[:3] AS examples
            FROM ({queue.ITEMS}) AS items GROUP BY kind ORDER BY kind
            """  # noqa: S608 - a constant
        )
    return [Waiting(**row) for row in rows]
