ALTER TABLE timeline ADD COLUMN actor text, ADD COLUMN reason text;
-- A flag waits in the review queue until a person resolves it.
ALTER TABLE timeline ADD COLUMN resolved_at timestamptz;
CREATE INDEX timeline_flags ON timeline (id) WHERE kind = 'flag';

ALTER TABLE episodes ADD COLUMN customer_id text;
UPDATE episodes SET customer_id = s.customer_id FROM subscriptions AS s WHERE s.id = subscription_id;
CREATE INDEX episodes_newest ON episodes (past_due_at);
CREATE INDEX episodes_in_review ON episodes (past_due_at) WHERE outcome = 'review';

ALTER TABLE customers ADD COLUMN erased boolean NOT NULL DEFAULT false;
ALTER TABLE customers ADD COLUMN search text
    GENERATED ALWAYS AS (lower(id || ' ' || coalesce(email, '') || ' ' || coalesce(name, ''))) STORED;

-- Each try of a payment method, by any subscription, for the card networks' limits.
CREATE TABLE method_tries (
    method_id       text NOT NULL,
    -- The attempt, or the invoice of a failed renewal.
    source          text NOT NULL,
    customer_id     text NOT NULL,
    at              timestamptz NOT NULL,
    wait_until      timestamptz,
    PRIMARY KEY (method_id, source)
);

CREATE TABLE console_sessions (
    digest          text PRIMARY KEY,
    name            text NOT NULL,
    expires_at      timestamptz NOT NULL
);
