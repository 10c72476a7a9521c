"""The sums behind the report."""
# ruff: noqa: S608 - the queries are made of constants

import asyncio
from datetime import datetime
from decimal import Decimal
from typing import Any

from dunning.rules.experiments import ArmTally
from dunning.rules.report import LAST_DAY, Cohort, Report, Tally, summarize
from dunning.store.database import Database

_WITHIN = """
($1::timestamptz IS NULL OR past_due_at >= $1) AND ($2::timestamptz IS NULL OR past_due_at < $2)
"""
# A worker of 0.2.0 does not write `finishes_at`.
_LASTS = "coalesce(finishes_at - past_due_at, interval '21 days')"

# One whose debt has gone on to a later episode is judged there.
_COUNTS = "outcome <> 'continued' AND (outcome <> 'reversed' OR owed > 0)"
# A worker of 0.2.0 calls a forgiven episode recovered.
_PAID = "outcome = 'recovered' AND collected > 0"

_TALLIES = f"""
SELECT currency, outcome, decline_code, recovered_by,
       CASE WHEN outcome = 'recovered'
           THEN least(date_part('day', ended_at - past_due_at)::int, {LAST_DAY}) END,
       count(*), sum(owed), sum(collected), sum(forgiven)
FROM episodes WHERE {_WITHIN} GROUP BY 1, 2, 3, 4, 5
"""
# Counting young episodes would flatter the rate, since payments come sooner than endings do.
_COHORTS = f"""
SELECT to_char(month, 'YYYY-MM'), currency, count(*), count(*) FILTER (WHERE finished),
       count(*) FILTER (WHERE finished AND {_PAID}),
       coalesce(sum(owed) FILTER (WHERE finished), 0),
       coalesce(sum(collected) FILTER (WHERE finished), 0)
FROM (
    SELECT date_trunc('month', past_due_at AT TIME ZONE 'UTC') AS month, currency, outcome, owed,
           collected, {_COUNTS}
               AND coalesce(finishes_at, past_due_at + interval '21 days')
                   <= dunning_now() AS finished
    FROM episodes WHERE {_WITHIN} OFFSET 0) AS each
GROUP BY month, currency
"""
# Every arm waits for the longest, so that all are judged on customers of the same days.
_ARMS = f"""
WITH firsts AS (
    SELECT DISTINCT ON (experiment, customer_id) experiment, arm, currency, outcome, owed,
        collected, attempts, past_due_at, ended_at, {_LASTS} AS lasts
    FROM episodes WHERE experiment IS NOT NULL AND {_COUNTS}
    ORDER BY experiment, customer_id, past_due_at)
SELECT experiment, arm, currency, past_due_at + longest <= dunning_now(), count(*),
       count(*) FILTER (WHERE outcome = 'recovered'), sum(owed), sum(collected), sum(attempts),
       coalesce(date_part('epoch', sum(ended_at - past_due_at)
           FILTER (WHERE outcome = 'recovered')) / 86400, 0)
FROM firsts JOIN (SELECT experiment, max(lasts) AS longest FROM firsts GROUP BY 1) AS all_arms
    USING (experiment)
WHERE {_WITHIN} GROUP BY 1, 2, 3, 4
"""
_MAILS = f"""
SELECT n.outcome, count(*) FROM notices AS n JOIN episodes AS e
    ON (e.subscription_id, e.number) = (n.subscription_id, n.episode)
WHERE n.outcome IS NOT NULL AND {_WITHIN} GROUP BY 1
"""
_ALL_MAILS = """
SELECT outcome, sum(count) FROM dunning_outcome_counts
WHERE source = 'notices' AND $1::timestamptz IS NULL AND $2::timestamptz IS NULL GROUP BY 1
"""
# The planner expects far more groups than there are, and would sort on disk and compile the query.
_PLANNING = "SET LOCAL enable_sort = off; SET LOCAL jit = off; SET LOCAL work_mem = '16MB'"


async def report(database: Database, since: datetime | None, until: datetime | None) -> Report:
    async def rows(query: str) -> list[list[Any]]:
        async with database.transaction() as db:
            await db.execute(_PLANNING)
            found = await db.fetch(query, since, until)
        # Postgres gives a sum as a decimal.
        return [[int(v) if isinstance(v, Decimal) else v for v in row] for row in found]

    queries = (_TALLIES, _COHORTS, _MAILS if since or until else _ALL_MAILS, _ARMS)
    tallies, cohorts, mails, arms = await asyncio.gather(*map(rows, queries))
    return summarize(
        list(map(Tally._make, tallies)),
        list(map(Cohort._make, cohorts)),
        {row[0]: row[1] for row in mails},
        list(map(ArmTally._make, arms)),
    )
