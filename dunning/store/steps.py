"""Writing one step of the rules: all of it, or nothing if it is out of date."""

from collections.abc import Collection
from datetime import timedelta

from pydantic_core import from_json, to_json

from dunning import tracing
from dunning.rules import renewals
from dunning.rules.agenda import next_wake
from dunning.rules.redelivery import BILLING
from dunning.rules.report import outcome_word
from dunning.rules.state import Subscription
from dunning.rules.step import Entry, Step
from dunning.store import snapshots
from dunning.store.backlogs import CAUGHT_UP_AT
from dunning.store.database import Connection
from dunning.store.snapshots import BACKLOG, ON_HOLD, RESENDS, Snapshot

INPUTS_PER_STEP = 50
# How late a workflow may be before the relay checks that it is still there.
CHECK_AFTER = timedelta(seconds=60)


_EPISODE_COLUMNS = {
    *("number", "currency", "owed", "collected", "forgiven"),
    *("recovered_by", "past_due_at", "ended_at"),
}


def _json(value: object) -> str:
    return to_json(value).decode()


def stored_form(state: Subscription) -> Subscription:
    """The state without its settled invoices, which live on in their own table."""
    charged = {each.invoice_id for each in (state.attempt, state.lost_attempt) if each}
    kept = [each for each in state.invoices if each.owing or each.id in charged]
    return state.model_copy(update={"invoices": kept})


async def write(
    db: Connection,
    step: Step,
    version: int,
    destinations: Collection[str],
    may_pass: timedelta | None = None,
    *,
    acts: bool = True,
) -> Snapshot | None:
    """Returns the new snapshot, or None if the step is out of date.

    It is so if the state is past `version`, if an input is waiting that it has not seen and that is
    older than `may_pass`, if one that it has seen is lost, or if it `acts` unaware of a hold.
    """
    state, stored = step.state, stored_form(step.state)
    events = [entry for entry in step.entries if entry.kind == "event"]
    told = "mail" in destinations or "notices" in destinations
    notices = [entry for entry in step.entries if entry.kind == "notice" and told]
    updates = step.billing_updates if BILLING in destinations else []
    marks = _outbox_marks(step, events, len(notices), len(updates), destinations)
    wake = next_wake(state)
    times = (wake.at if wake else None, renewals.due_at(state))
    row = await db.fetchrow(
        _WRITE,
        state.id,
        stored.model_dump_json(),
        state.status,
        state.customer_id,
        step.input_ids,
        step.now if state.attempt else min(filter(None, times), default=None),
        CHECK_AFTER,
        _json(state.invoices),
        _json([state.attempt] if state.attempt else []),
        _json(_episode_rows(step)),
        _json([entry for entry in step.entries if entry.kind != "event"]),
        _json(events),
        _json(marks),
        _json(notices),
        _json(updates),
        _json(step.closed_attempts),
        version,
        may_pass,
        state.on_hold or not acts,
        times[0],
        _json(step.corrections),
        tracing.traceparent(),
        step.opens_an_episode,
    )
    if row is None:
        return None
    if row["pending_inputs"]:
        return await snapshots.read_existing(db, state.id, INPUTS_PER_STEP)
    outboxes = from_json(row["outboxes"])
    return Snapshot(version=version + 1, state=stored, inputs=[], more=False, **outboxes)


def _episode_rows(step: Step) -> list[dict[str, object]]:
    state = step.state
    answered = sum(each.status != "withdrawn" for each in step.closed_attempts)
    # A renewal of ours that is declined opens the episode, and is none of its attempts.
    answered *= not step.opens_an_episode
    return [
        {
            **each.model_dump(include=_EPISODE_COLUMNS),
            "policy": each.policy.name,
            "experiment": each.policy.experiment,
            "arm": each.policy.arm,
            "decline_code": each.first_decline_code,
            "outcome": outcome_word(each.outcome, each.recovered_by),
            "finishes_at": each.past_due_at + each.policy.retries[-1],
            "next_retry_at": state.next_retry_at
            if each is state.episode and state.in_arrears
            else None,
            "deadline": state.deadline if each is state.episode else None,
            # Added to the stored count.
            "attempts": 0 if place else answered,
        }
        for place, each in enumerate([*step.closed_episodes, *filter(None, [state.episode])])
    ]


def _outbox_marks(
    step: Step, events: list[Entry], notices: int, updates: int, destinations: Collection[str]
) -> list[dict[str, object]]:
    """How far each outbox must now go. One that is new starts from this step."""
    state = step.state
    # After a failover, a step can pass over numbers as well as use them.
    numbers = [event.data["sequence"] for event in events if event.data]
    before, last = (numbers[0] - 1, numbers[-1]) if numbers else (state.sequence, state.sequence)
    spans = {
        "events": (before, last),
        "benefits": (before, state.access_sequence),
        "clock": (state.clock_settings - step.clock_set, state.clock_settings),
        "mail": (state.notices - notices, state.notices),
        "notices": (state.notices - notices, state.notices),
        BILLING: (state.orders - updates, state.orders),
    }
    return [
        {"lane": destination, "wanted": mark, "sent": start}
        for destination, (start, mark) in spans.items()
        if destination in destinations and mark > start
    ]


# One statement, because round trips are what a step costs. Every part waits for `current`, which
# takes the lock. Whoever held it before may have written after this statement began to read, so
# what must be fresh comes from a row that the statement locks or updates.
_WRITE = f"""
WITH current AS MATERIALIZED (
    SELECT FROM subscriptions
    WHERE id = $1 AND version = $17 AND ($19 OR NOT {ON_HOLD}) AND (
        pending_inputs = cardinality($5::bigint[])
        -- An input that came while this waited for the lock cannot be seen, but is no older.
        OR clock_timestamp() - statement_timestamp() < $18::interval AND NOT EXISTS (
            SELECT FROM inputs WHERE subscription_id = $1 AND applied_at IS NULL
                AND id <> ALL ($5) AND accepted_at < dunning_now(clock_timestamp()) - $18))
        -- A failover can lose an input that the step has seen, and give its id to another.
        AND cardinality($5) = (
            SELECT count(*) FROM inputs
            WHERE id = ANY ($5) AND subscription_id = $1 AND applied_at IS NULL)
    FOR NO KEY UPDATE
), applied AS (
    UPDATE inputs SET applied_at = dunning_now()
    WHERE id = ANY ($5) AND EXISTS (SELECT FROM current)
    RETURNING id, actor, reason
), closed AS (
    UPDATE attempts SET (status, answer) = (
        SELECT new->>'status', new FROM jsonb_array_elements($16) AS new
        WHERE new->>'attempt_id' = attempts.id)
    WHERE id = ANY (ARRAY(SELECT new->>'attempt_id' FROM current, jsonb_array_elements($16) AS new))
        AND $16 <> '[]'
    RETURNING id
), invoice AS (
    INSERT INTO invoices AS old (id, subscription_id, record)
    SELECT new->>'id', $1, new FROM current, jsonb_array_elements($8) AS new
    ON CONFLICT (id) DO UPDATE SET record = excluded.record
    WHERE old.subscription_id = $1 AND old.record IS DISTINCT FROM excluded.record
), attempt AS (
    INSERT INTO attempts
        (id, subscription_id, invoice_id, customer_id, method_id, amount, currency, trigger,
         started_at, reversals)
    SELECT id, $1, invoice_id, customer_id, method_id, amount, currency, trigger, started_at,
           reversals
    FROM current, json_populate_recordset(NULL::attempts, $9)
    -- This makes the closing come first, since the next attempt may be on the same invoice.
    WHERE (SELECT count(*) FROM closed) >= 0
    ON CONFLICT (id) DO NOTHING
), episode AS (
    INSERT INTO episodes AS old
        (subscription_id, number, policy, currency, owed, collected, forgiven, decline_code,
         outcome, recovered_by, past_due_at, ended_at, customer_id, finishes_at, next_retry_at,
         deadline, experiment, arm, attempts)
    SELECT $1, number, policy, currency, owed, collected, forgiven, decline_code, outcome,
           recovered_by, past_due_at, ended_at, $4, finishes_at, next_retry_at, deadline,
           experiment, arm, attempts
    FROM current, json_populate_recordset(NULL::episodes, $10)
    ON CONFLICT (subscription_id, number) DO UPDATE SET
        owed = excluded.owed, collected = excluded.collected, forgiven = excluded.forgiven,
        outcome = excluded.outcome, recovered_by = excluded.recovered_by,
        ended_at = excluded.ended_at, next_retry_at = excluded.next_retry_at,
        deadline = excluded.deadline, finishes_at = excluded.finishes_at,
        attempts = old.attempts + excluded.attempts
), corrected AS (
    UPDATE episodes AS old SET
        collected = old.collected + change.collected, owed = old.owed + change.owed,
        outcome = CASE WHEN outcome = 'recovered' AND old.collected + change.collected = 0
            THEN 'reversed' ELSE outcome END
    FROM current, (
        SELECT episode, sum(collected) AS collected, sum(owed) AS owed
        FROM json_to_recordset($21) AS each (episode integer, collected bigint, owed bigint)
        GROUP BY episode) AS change
    WHERE subscription_id = $1 AND number = change.episode
), line AS (
    INSERT INTO timeline
        (subscription_id, at, kind, why, value, invoice_id, attempt_id, amount, currency, input_id,
         actor, reason)
    SELECT $1, at, kind, why, value, invoice_id, attempt_id, amount, currency, input_id,
           applied.actor, applied.reason
    FROM current, json_populate_recordset(NULL::timeline, $11) WITH ORDINALITY AS new
    LEFT JOIN applied ON applied.id = new.input_id
    ORDER BY ordinality
), event AS (
    INSERT INTO events (subscription_id, sequence, type, at, data)
    SELECT $1, (data->>'sequence')::bigint, value, at, data
    FROM current, json_to_recordset($12) AS new (value text, at timestamptz, data jsonb) ORDER BY 2
), notice AS (
    INSERT INTO notices (subscription_id, number, episode, kind)
    SELECT $1, (data->>'number')::bigint, (data->>'episode')::integer, value
    FROM current, json_to_recordset($14) AS new (value text, data json)
), ordered AS (
    INSERT INTO orders (subscription_id, number, body)
    SELECT $1, (new->>'number')::bigint, new FROM current, jsonb_array_elements($15) AS new
), delivery AS (
    INSERT INTO deliveries AS old (subscription_id, lane, wanted, sent)
    SELECT $1, lane, wanted, sent FROM current, json_populate_recordset(NULL::deliveries, $13)
    -- A new message, such as access for a customer who has paid, does not wait hours for its turn.
    ON CONFLICT (subscription_id, lane) DO UPDATE SET
        wanted = excluded.wanted,
        resends = old.resends + coalesce(
            old.retry_at > dunning_now() + interval '10 seconds'
                AND isfinite(old.retry_at), false)::integer
    RETURNING *
)
UPDATE subscriptions SET
    state = $2, status = $3, customer_id = coalesce($4, customer_id), version = version + 1,
    pending_inputs = pending_inputs - cardinality($5::bigint[]),
    wake_at = $6, timer_at = $20, caught_up_at = {CAUGHT_UP_AT},
    check_at = $7::interval + CASE
        WHEN pending_inputs > cardinality($5::bigint[]) OR json_array_length($13) > 0
            OR EXISTS (SELECT FROM deliveries WHERE subscription_id = $1 AND sent < wanted)
        THEN dunning_now() ELSE $6::timestamptz END,
    traceparent = $22,
    first_traceparent = CASE WHEN $23 THEN $22 ELSE coalesce(first_traceparent, $22) END,
    checks = 0, updated_at = dunning_now()
WHERE id = $1 AND EXISTS (SELECT FROM current)
RETURNING pending_inputs, (
    WITH deliveries AS (
        SELECT * FROM delivery UNION ALL
        SELECT * FROM deliveries WHERE lane NOT IN (SELECT lane FROM delivery))
    SELECT json_build_object('backlog', ({BACKLOG}), 'resends', ({RESENDS}))) AS outboxes
"""  # noqa: S608 - a constant
