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

-- Counts an attempt against its method, and gives the method's other tries, newest first.
-- A function, so that the lock and the read that must follow it take one round trip.
CREATE FUNCTION count_try(method text, attempt text, only_customer text, most integer)
RETURNS TABLE (started_at timestamptz, wait_until timestamptz, tries timestamptz[])
LANGUAGE plpgsql AS $$
#variable_conflict use_column
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('method'), hashtext(method));
    INSERT INTO method_tries SELECT method_id, id, customer_id, started_at
    FROM attempts WHERE id = attempt ON CONFLICT DO NOTHING;
    RETURN QUERY
    WITH others AS (
        SELECT at, wait_until FROM method_tries
        WHERE method_id = method AND source <> attempt
          AND customer_id = coalesce(only_customer, customer_id))
    SELECT started_at, (SELECT max(wait_until) FROM others),
           ARRAY(SELECT at FROM others ORDER BY at DESC LIMIT most)
    FROM attempts WHERE id = attempt;
END $$;

CREATE TABLE console_sessions (
    digest          text PRIMARY KEY,
    name            text NOT NULL,
    expires_at      timestamptz NOT NULL
);
