CREATE TABLE notices (
    subscription_id text NOT NULL REFERENCES subscriptions,
    number          bigint NOT NULL,
    episode         integer NOT NULL,
    kind            text NOT NULL,
    -- Null while it waits.
    outcome         text,
    PRIMARY KEY (subscription_id, number)
);

-- Kept here so that every process shares it with nothing to configure.
CREATE TABLE secrets (
    name            text PRIMARY KEY,
    value           text NOT NULL DEFAULT gen_random_uuid()::text || gen_random_uuid()::text
);
INSERT INTO secrets (name) VALUES ('links');
