CREATE TABLE dunning_keys (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name            text NOT NULL,
    role            text NOT NULL,
    -- A key is 32 random bytes, so one round of SHA-256 hides it as well as any other would.
    digest          text NOT NULL UNIQUE,
    created_at      timestamptz NOT NULL DEFAULT now(),
    created_by      text NOT NULL,
    last_used_at    timestamptz,
    revoked_at      timestamptz
);
CREATE UNIQUE INDEX dunning_keys_by_name ON dunning_keys (lower(name)) WHERE revoked_at IS NULL;

ALTER TABLE console_sessions
    ADD COLUMN role text NOT NULL DEFAULT 'admin',
    ADD COLUMN via text NOT NULL DEFAULT 'password',
    ADD COLUMN key_id bigint;

-- Tries at the console's password that were not shown to be right.
CREATE TABLE dunning_sign_in_tries (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source          text NOT NULL,
    name            text NOT NULL,
    at              timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE dunning_activity (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at              timestamptz NOT NULL DEFAULT now(),
    actor           text NOT NULL,
    via             text NOT NULL,
    -- The `actor` that a request with a named key gave.
    claimed         text,
    action          text NOT NULL,
    subject         text,
    subscription_id text,
    reason          text
);
CREATE INDEX dunning_activity_by_actor ON dunning_activity (actor, id);
CREATE INDEX dunning_activity_by_subscription ON dunning_activity (subscription_id);

CREATE TABLE dunning_mails (
    subscription_id text NOT NULL REFERENCES subscriptions,
    number          bigint NOT NULL,
    kind            text NOT NULL,
    at              timestamptz NOT NULL DEFAULT now(),
    recipients      text[] NOT NULL,
    subject         text NOT NULL,
    text            text NOT NULL,
    html            text NOT NULL,
    customer_id     text NOT NULL,
    PRIMARY KEY (subscription_id, number)
);

-- The processor's own id of the charge.
ALTER TABLE attempts ADD COLUMN reference text;
CREATE INDEX attempts_by_reference ON attempts (reference) WHERE reference IS NOT NULL;

-- Text without its case and accents. The extension `unaccent` would need rights that we may lack,
-- and `normalize` works only in a UTF-8 database.
DO $$ BEGIN
    IF getdatabaseencoding() = 'UTF8' THEN
        EXECUTE format(
            'CREATE FUNCTION dunning_fold(text) RETURNS text LANGUAGE sql IMMUTABLE AS %L',
            format('SELECT lower(replace(replace(translate(regexp_replace(normalize($1, NFKD),'
                   ' %L, %L, %L), %L, %L), %L, %L), %L, %L))',
                '[' || chr(768) || '-' || chr(879) || ']', '', 'g',
                chr(216) || chr(248) || chr(321) || chr(322) || chr(272) || chr(273) || chr(305),
                'oollddi', chr(223), 'ss', chr(230), 'ae'));
    ELSE
        CREATE FUNCTION dunning_fold(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT lower($1)';
    END IF;
END $$;

ALTER TABLE customers
    ADD COLUMN cc text[] NOT NULL DEFAULT '{}',
    -- For each detail, the values that a correction has replaced. A billing system that still has
    -- one of them does not bring it back.
    ADD COLUMN superseded jsonb NOT NULL DEFAULT '{}',
    ADD COLUMN folded text GENERATED ALWAYS AS (
        dunning_fold(id || ' ' || coalesce(email, '') || ' ' || coalesce(name, ''))) STORED;

ALTER TABLE episodes
    -- The last retry as it was first planned. From then on it counts in the recovery rate.
    ADD COLUMN finishes_at timestamptz,
    ADD COLUMN next_retry_at timestamptz,
    ADD COLUMN deadline timestamptz,
    ADD COLUMN attempts integer NOT NULL DEFAULT 0,
    ADD COLUMN experiment text,
    ADD COLUMN arm text;
-- The policy of an episode that has recovered is known only by its name.
UPDATE episodes SET
    outcome = CASE WHEN outcome = 'recovered' AND recovered_by IN ('void', 'credit')
        THEN 'forgiven' ELSE outcome END,
    finishes_at = past_due_at + interval '1 day' * CASE policy
        WHEN 'three_days' THEN 3 WHEN 'one_week' THEN 7 WHEN 'two_weeks' THEN 14 ELSE 21 END;
UPDATE episodes SET
    finishes_at = past_due_at + (state#>>'{episode,policy,retries,-1}')::interval,
    next_retry_at = CASE WHEN state->>'block' IS NULL
        THEN (state#>>'{episode,retries,0}')::timestamptz END,
    deadline = coalesce(state#>>'{episode,retries,-1}', state#>>'{episode,review_until}',
        state#>>'{episode,cancel_unpaid_at}')::timestamptz
FROM subscriptions AS s
WHERE s.id = subscription_id AND number = (state#>>'{episode,number}')::integer
    AND status <> 'canceled';
UPDATE episodes AS e SET attempts = made.count FROM (
    SELECT subscription_id, count(*), (
        SELECT max(number) FROM episodes
        WHERE subscription_id = a.subscription_id AND past_due_at <= a.started_at) AS number
    FROM attempts AS a WHERE status IN ('succeeded', 'declined') AND trigger <> 'renewal'
    GROUP BY 1, 3) AS made
WHERE (e.subscription_id, e.number) = (made.subscription_id, made.number);
CREATE INDEX episodes_in_experiments ON episodes (experiment, customer_id, past_due_at)
    WHERE experiment IS NOT NULL;

INSERT INTO secrets (name) VALUES ('cookies');
