-- An invoice may be collected again only after money has gone back, and once for each time.
ALTER TABLE attempts ADD COLUMN reversals integer NOT NULL DEFAULT 0;
DROP INDEX attempts_never_twice;
CREATE UNIQUE INDEX attempts_never_twice ON attempts (invoice_id, reversals)
    WHERE status IN ('open', 'succeeded');
CREATE UNIQUE INDEX attempts_one_open ON attempts (invoice_id) WHERE status = 'open';

-- Each time that the whole service was put on hold.
CREATE TABLE holds (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    since           timestamptz NOT NULL DEFAULT now(),
    actor           text NOT NULL,
    reason          text,
    released_at     timestamptz,
    released_by     text
);
CREATE UNIQUE INDEX holds_one_at_a_time ON holds ((true)) WHERE released_at IS NULL;

ALTER TABLE subscriptions
    -- It has been sent a hold, and is owed a release.
    ADD COLUMN held boolean NOT NULL DEFAULT false,
    -- The workflow's next timer. `wake_at` is the same, except while an attempt is open.
    ADD COLUMN timer_at timestamptz;
UPDATE subscriptions SET timer_at = (state->'attempt'->>'started_at')::timestamptz
    + CASE state->'attempt'->>'phase' WHEN 'pending' THEN interval '7 days' ELSE interval '1 hour' END
WHERE state->'attempt' @> '{"flagged": false}';
CREATE INDEX subscriptions_held ON subscriptions (id) WHERE held;
CREATE INDEX subscriptions_to_wake ON subscriptions (wake_at) WHERE wake_at IS NOT NULL;

-- So that a request whose answer was lost is told the same again.
ALTER TABLE idempotency_keys
    ADD COLUMN ignored boolean NOT NULL DEFAULT false,
    ADD COLUMN why text;
