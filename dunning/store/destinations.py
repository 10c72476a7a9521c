"""How each destination is doing, and what waits for it.

Locks are taken in one order: destination, subscription, outbox.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from random import uniform

from dunning.errors import NoAnswerError, NotAcceptedError
from dunning.rules import redelivery
from dunning.rules.redelivery import NAMES, REFUSAL_FLAGS
from dunning.rules.step import FlagKind
from dunning.rules.times import roughly
from dunning.store.database import Connection, Database

_WAKE_SECONDS = 600

# A destination that has failed, with something still waiting for it. An old failure that nothing
# has followed says nothing of how long today's has lasted.
TROUBLES = """
SELECT lane, error, coalesce(not_before = 'infinity', false) AS gone, waiting,
       dunning_now() - greatest(d.failing_since, oldest) AS failing_for
FROM dunning_destinations AS d, LATERAL (
    SELECT count(*) AS waiting, min(failing_since) AS oldest FROM deliveries
    WHERE lane = d.lane AND sent < wanted) AS backlog
WHERE d.failing_since IS NOT NULL AND (oldest IS NOT NULL OR not_before = 'infinity')
"""


@dataclass(frozen=True)
class Trouble:
    lane: str
    error: str
    gone: bool
    waiting: int
    failing_for: timedelta

    def describe(self, quote: Callable[[str], str] = str) -> str:
        """`quote` is for the error, which may hold Stripe's words."""
        what = f"has accepted nothing for {roughly(self.failing_for)} ({quote(self.error)})"
        if self.gone:
            what = "answered 410 Gone, and gets no more calls"
        name = NAMES[self.lane]
        return f"{name[0].upper()}{name[1:]} {what}. Subscriptions waiting: {self.waiting:,}."


async def troubles(database: Database) -> list[Trouble]:
    async with database.connection() as db:
        return [Trouble(**row) for row in await db.fetch(f"{TROUBLES} ORDER BY lane")]


async def note_failure(
    database: Database,
    subscription_id: str,
    destination: str,
    error: NoAnswerError | None,
    least_gap: timedelta,
) -> timedelta | None:
    """Returns the wait before the next try, or None if the receiver is gone.

    Without an error no call was made, because the destination had asked for none.
    """
    said = error if isinstance(error, NotAcceptedError) else NotAcceptedError("")
    async with database.transaction() as db:
        [(now, outage_since, recovered_at, gone, asked_until)] = await db.fetch(
            """
            UPDATE dunning_destinations SET
                -- A message that was failing while others were accepted shows no outage.
                failing_since = coalesce(failing_since, CASE
                    WHEN address = $4 OR $2::text > '' AND NOT EXISTS (
                        SELECT FROM deliveries AS own WHERE subscription_id = $5 AND lane = $1
                            AND own.failing_since < recovered_at)
                    THEN dunning_now() END),
                error = coalesce($2, error),
                -- During a deploy, an old worker may still be calling the old address.
                not_before = CASE WHEN address = $4 THEN 'infinity'
                    ELSE greatest(not_before, dunning_now() + $3) END
            WHERE lane = $1
            RETURNING dunning_now(), failing_since, recovered_at,
                not_before = 'infinity', nullif(not_before, 'infinity')
            """,
            destination,
            str(error) if error else None,
            said.wait,
            said.gone,
            subscription_id,
        )
        key = (subscription_id, destination)
        [(since, refusals, flagged)] = await db.fetch(
            """
            UPDATE deliveries SET
                failing_since = coalesce(failing_since, dunning_now()), refusals = refusals + $3
            WHERE subscription_id = $1 AND lane = $2
            RETURNING failing_since, refusals, EXISTS (
                SELECT FROM timeline
                WHERE subscription_id = $1 AND id = flag_id AND resolved_at IS NULL)
            """,
            *key,
            int(said.refused),
        )
        gap = redelivery.next_gap(destination, now - since) if error else timedelta(seconds=1)
        # Spread out, so that all who waited for a receiver do not come back in the same instant.
        gap = max(gap, least_gap, (asked_until or now) - now) * uniform(1, 1.1)  # noqa: S311
        await db.execute(
            "UPDATE deliveries SET retry_at = coalesce(dunning_now() + $3, 'infinity')"
            " WHERE subscription_id = $1 AND lane = $2",
            *key,
            None if gone else gap,
        )
        name = NAMES[destination].capitalize()
        if gone and said.gone and not await _flags(db, destination, "receiver_gone"):
            why = f"{name} answered 410 Gone, so it gets no more calls for any subscription."
            await _flag(db, key, "receiver_gone", f"{why} Mend it, then send everything again.")
        elif error and not flagged and (kind := REFUSAL_FLAGS.get(destination)):
            alone = outage_since is None and recovered_at is not None and recovered_at > since
            if redelivery.is_stuck(refusals, now - since, alone=alone) and (
                alone or await _flags(db, destination, kind) < redelivery.FLAGS_IN_AN_OUTAGE
            ):
                why = f"{name} has not taken a message for {roughly(now - since)} ({error})."
                await _flag(db, key, kind, f"{why} It is still tried, and later ones wait for it.")
    return None if gone else gap


async def _flags(db: Connection, destination: str, kind: FlagKind) -> int:
    count: int = await db.fetchval(
        """
        SELECT count(*) FROM timeline AS t JOIN deliveries AS d
            ON (d.subscription_id, d.lane, d.flag_id) = (t.subscription_id, $1, t.id)
        WHERE kind = 'flag' AND resolved_at IS NULL AND value = $2
        """,
        destination,
        kind,
    )
    return count


async def _flag(db: Connection, key: tuple[str, str], kind: FlagKind, why: str) -> None:
    await db.execute(
        """
        WITH old AS (
            UPDATE timeline SET resolved_at = coalesce(resolved_at, dunning_now())
            WHERE subscription_id = $1 AND id = (
                SELECT flag_id FROM deliveries WHERE subscription_id = $1 AND lane = $2)
        ), event AS (
            SELECT id, type FROM events JOIN deliveries USING (subscription_id)
            WHERE subscription_id = $1 AND lane = $2 AND sequence > sent AND $3 = 'event_refused'
            ORDER BY sequence LIMIT 1
        ), flag AS (
            INSERT INTO timeline (subscription_id, at, kind, value, why, event_id)
            VALUES ($1, dunning_now(), 'flag', $3, $4 || coalesce(
                (SELECT format(' It is %s, of type %s.', id, type) FROM event), ''),
                (SELECT id FROM event))
            RETURNING id
        )
        UPDATE deliveries SET flag_id = (SELECT id FROM flag)
        WHERE subscription_id = $1 AND lane = $2
        """,
        *key,
        kind,
        why,
    )


async def note_progress(database: Database, subscription_id: str, destination: str) -> None:
    async with database.connection() as db:
        await forget_failures(db, subscription_id, destination)


async def forget_failures(db: Connection, subscription_id: str, destination: str) -> None:
    """The message at the outbox's head has gone, and its flag goes with it."""
    await db.execute(
        """
        WITH flag AS (
            UPDATE timeline SET resolved_at = coalesce(resolved_at, dunning_now())
            WHERE subscription_id = $1 AND id = (
                SELECT flag_id FROM deliveries WHERE subscription_id = $1 AND lane = $2))
        UPDATE deliveries SET failing_since = NULL, refusals = 0, flag_id = NULL
        WHERE subscription_id = $1 AND lane = $2
        """,
        subscription_id,
        destination,
    )


async def note_success(database: Database, destination: str) -> None:
    """The outage is over, so what has backed off for hours need not wait them out."""
    async with database.transaction() as db:
        row = await db.fetchrow(
            """
            SELECT failing_since, dunning_now() AS now FROM dunning_destinations WHERE lane = $1
                AND failing_since IS NOT NULL AND coalesce(not_before < dunning_now(), true)
            FOR NO KEY UPDATE
            """,
            destination,
        )
        if row is None:
            return
        await db.execute(
            "UPDATE dunning_destinations SET failing_since = NULL, recovered_at = dunning_now()"
            " WHERE lane = $1",
            destination,
        )
        if row["now"] - row["failing_since"] > redelivery.LONG_OUTAGE:
            await wake(db, [destination], outage_since=row["failing_since"])


async def note_address(database: Database, destination: str, address: str) -> None:
    """A receiver at a new address owes nothing to what the old one said."""
    async with database.transaction() as db:
        if await db.fetchval(
            "UPDATE dunning_destinations SET address = $2"
            " WHERE lane = $1 AND address IS DISTINCT FROM $2 RETURNING true",
            destination,
            address,
        ):
            await reopen(db, [destination])
            await wake(db, [destination])


async def reopen(db: Connection, destinations: list[str]) -> None:
    """Forget that these asked for no calls."""
    await db.execute(
        """
        UPDATE dunning_destinations SET not_before = NULL WHERE lane = ANY (ARRAY(
            SELECT lane FROM dunning_destinations WHERE lane = ANY ($1)
            ORDER BY lane FOR NO KEY UPDATE))
        """,
        destinations,
    )
    await db.execute(
        """
        UPDATE timeline AS t SET resolved_at = dunning_now() FROM deliveries AS d
        WHERE kind = 'flag' AND value = 'receiver_gone' AND resolved_at IS NULL
            AND (d.subscription_id, d.flag_id) = (t.subscription_id, t.id) AND lane = ANY ($1)
        """,
        destinations,
    )


async def wake(
    db: Connection,
    destinations: list[str],
    subscription_id: str | None = None,
    outage_since: datetime | None = None,
) -> None:
    """End the outboxes' waits. The relay tells their workflows.

    With `outage_since`, one that was refused before the outage began is left to its own pace.
    """
    waits = """
        lane = ANY ($1) AND sent < wanted AND retry_at > dunning_now()
        AND subscription_id = coalesce($2, subscription_id)
        AND (flag_id IS NULL OR coalesce(failing_since >= $3, true))
    """
    await db.execute(
        f"""
        WITH checked AS (
            UPDATE subscriptions SET check_at = dunning_now(), checks = 0 WHERE id = ANY (ARRAY(
                SELECT id FROM subscriptions
                WHERE id IN (SELECT subscription_id FROM deliveries WHERE {waits})
                ORDER BY id FOR NO KEY UPDATE))
            RETURNING id
        )
        UPDATE deliveries SET retry_at = NULL, resends = resends + 1
        WHERE subscription_id IN (SELECT id FROM checked) AND {waits}
        """,  # noqa: S608 - a constant
        destinations,
        subscription_id,
        outage_since,
        timeout=_WAKE_SECONDS,
    )
