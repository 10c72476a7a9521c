"""Work that waits for a worker, and whether it is moving.

A billing run leaves work waiting for minutes, and that is healthy for as long as work that has
waited keeps being done. Work that is done promptly does not count, or it would hide one stuck item.
"""

from dunning.store.relay import OLDEST_OVERDUE, TIMER

_LATE = "interval '30 seconds'"
# In an update of a subscription: the value of `caught_up_at` once its workflow has taken a step.
CAUGHT_UP_AT = (
    f"CASE WHEN dunning_now() - {TIMER} > {_LATE} THEN dunning_now() ELSE caught_up_at END"
)

# For how many seconds the oldest item has waited. Null if there is none.
AGES = {
    "inbox": "SELECT date_part('epoch', dunning_now() - min(accepted_at)) FROM inputs"
    " WHERE applied_at IS NULL AND subscription_id IS NOT NULL",
    "timers": f"SELECT max(seconds) FROM ({OLDEST_OVERDUE}) AS oldest",  # noqa: S608
    "stripe_events": "SELECT date_part('epoch', dunning_now() - min(received_at))"
    " FROM stripe_events WHERE check_at IS NOT NULL",
}
_LAST_MOVED = {
    "inbox": f"SELECT max(applied_at) FROM inputs WHERE applied_at - accepted_at > {_LATE}",  # noqa: S608
    "timers": "SELECT max(caught_up_at) FROM subscriptions",
    "stripe_events": "SELECT max(read_at) FROM stripe_events"  # noqa: S608
    f" WHERE read_at - received_at > {_LATE}",
}
# Each backlog's name, and for how many seconds it has stood still.
STALLED = " UNION ALL ".join(
    f"SELECT '{name}', least(coalesce(({age}), 0),"
    f" date_part('epoch', dunning_now() - ({_LAST_MOVED[name]})))"
    for name, age in AGES.items()
)
