-- All at once and before the slow work, in the order in which a step takes them. Otherwise any write
-- that comes while an index is built holds a table that is needed next, and the migration gives up.
LOCK subscriptions, inputs, episodes, stripe_events, dunning_refunds, dunning_outcome_counts,
    dunning_alerts;

-- When work that had been kept waiting was last done. It tells a backlog that is draining from one
-- that is stuck. The 30 seconds are repeated in `store/backlogs.py`, so that these indexes serve it.
CREATE INDEX inputs_applied_late ON inputs (applied_at)
    WHERE applied_at - accepted_at > interval '30 seconds';

ALTER TABLE stripe_events ADD COLUMN read_at timestamptz;
CREATE INDEX stripe_events_read_late ON stripe_events (read_at)
    WHERE read_at - received_at > interval '30 seconds';

-- When its workflow last acted on a timer that was overdue.
ALTER TABLE subscriptions ADD COLUMN caught_up_at timestamptz;
CREATE INDEX subscriptions_caught_up ON subscriptions (caught_up_at) WHERE caught_up_at IS NOT NULL;

-- Apart from `told`, which a process of 0.3.0 writes back without what it does not know.
ALTER TABLE dunning_alerts
    -- In the key of every page, so that two installations can share a pager's service.
    ADD COLUMN installation text NOT NULL DEFAULT left(md5(gen_random_uuid()::text), 12),
    -- For each pager, the troubles that it has an open page for, and when each was last sent.
    ADD COLUMN paged jsonb NOT NULL DEFAULT '{}';
