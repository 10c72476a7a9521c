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
