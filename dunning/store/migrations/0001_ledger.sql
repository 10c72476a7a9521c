CREATE TABLE customers (
    id              text PRIMARY KEY,
    email           text,
    name            text,
    locale          text,
    timezone        text,
    -- The latest customer-wide card update, for a subscription whose failure is reported after it.
    card_update     jsonb
);

CREATE TABLE subscriptions (
    id              text PRIMARY KEY,
    customer_id     text,
    status          text NOT NULL DEFAULT 'active',
    -- The rules' state. Its version rises with each step, and a step from an older one is refused.
    state           jsonb NOT NULL,
    version         bigint NOT NULL DEFAULT 0,
    pending_inputs  integer NOT NULL DEFAULT 0,
    -- When the rules next have work to do, and when the relay checks that a workflow is doing it.
    wake_at         timestamptz,
    check_at        timestamptz,
    checks          integer NOT NULL DEFAULT 0,
    updated_at      timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX subscriptions_by_status ON subscriptions (status, id);
CREATE INDEX subscriptions_by_customer ON subscriptions (customer_id);
CREATE INDEX subscriptions_to_check ON subscriptions (check_at) WHERE check_at IS NOT NULL;

CREATE TABLE invoices (
    id              text PRIMARY KEY,
    subscription_id text NOT NULL REFERENCES subscriptions,
    -- Often carries a secret, so it stays out of the rules' state and of workflow history.
    action_url      text,
    record          jsonb
);
CREATE INDEX invoices_by_subscription ON invoices (subscription_id);

CREATE TABLE inputs (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- Null for news of an invoice whose failure has not been reported.
    subscription_id text REFERENCES subscriptions,
    invoice_id      text,
    command         jsonb NOT NULL,
    -- Set for what can happen only once, such as an invoice's failure.
    once            text UNIQUE,
    accepted_at     timestamptz NOT NULL DEFAULT clock_timestamp(),
    applied_at      timestamptz
);
CREATE INDEX inputs_by_subscription ON inputs (subscription_id, id);
CREATE INDEX inputs_pending ON inputs (subscription_id, id) WHERE applied_at IS NULL;
CREATE INDEX inputs_unclaimed ON inputs (invoice_id) WHERE subscription_id IS NULL;

CREATE TABLE idempotency_keys (
    key             text PRIMARY KEY,
    fingerprint     text NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE episodes (
    subscription_id text NOT NULL REFERENCES subscriptions,
    number          integer NOT NULL,
    policy          text NOT NULL,
    currency        text NOT NULL,
    owed            bigint NOT NULL,
    collected       bigint NOT NULL,
    forgiven        bigint NOT NULL,
    decline_code    text,
    outcome         text NOT NULL,
    recovered_by    text,
    past_due_at     timestamptz NOT NULL,
    ended_at        timestamptz,
    PRIMARY KEY (subscription_id, number)
);

CREATE TABLE attempts (
    id              text PRIMARY KEY,
    subscription_id text NOT NULL REFERENCES subscriptions,
    invoice_id      text NOT NULL REFERENCES invoices,
    customer_id     text NOT NULL,
    method_id       text,
    amount          bigint NOT NULL CHECK (amount > 0),
    currency        text NOT NULL,
    trigger         text NOT NULL,
    status          text NOT NULL DEFAULT 'open'
                    CHECK (status IN ('open', 'succeeded', 'declined', 'withdrawn')),
    started_at      timestamptz NOT NULL,
    first_sent_at   timestamptz,
    last_sent_at    timestamptz,
    -- The gateway has said that it holds the charge.
    acknowledged    boolean NOT NULL DEFAULT false,
    -- One sender at a time, even if Temporal has given up on a worker that is still alive.
    leased_until    timestamptz,
    -- The final answer, from the moment it is known. The rules close the attempt a step later.
    answer          jsonb
);
-- No attempt can open on an invoice while another may succeed, or after one has.
CREATE UNIQUE INDEX attempts_never_twice ON attempts (invoice_id)
    WHERE status IN ('open', 'succeeded');

CREATE TABLE timeline (
    id              bigint GENERATED ALWAYS AS IDENTITY,
    subscription_id text NOT NULL REFERENCES subscriptions,
    at              timestamptz NOT NULL,
    kind            text NOT NULL,
    why             text NOT NULL,
    value           text,
    invoice_id      text,
    attempt_id      text,
    amount          bigint,
    currency        text,
    input_id        bigint,
    PRIMARY KEY (subscription_id, id)
);

CREATE TABLE events (
    subscription_id text NOT NULL REFERENCES subscriptions,
    sequence        bigint NOT NULL,
    id              text NOT NULL UNIQUE
                    DEFAULT 'evt_' || replace(gen_random_uuid()::text, '-', ''),
    type            text NOT NULL,
    at              timestamptz NOT NULL,
    data            jsonb NOT NULL,
    written         bigint GENERATED ALWAYS AS IDENTITY,
    -- The place in the feed, given only after commit. A reader paging by `written` would skip an
    -- event whose transaction took a lower number but committed later.
    position        bigint,
    PRIMARY KEY (subscription_id, sequence)
);
CREATE UNIQUE INDEX events_feed ON events (position) WHERE position IS NOT NULL;
CREATE INDEX events_unplaced ON events (written) WHERE position IS NULL;

-- How far each receiver has got. There is a backlog while `sent` is below `wanted`.
CREATE TABLE deliveries (
    subscription_id text NOT NULL REFERENCES subscriptions,
    lane            text NOT NULL,
    wanted          bigint NOT NULL,
    sent            bigint NOT NULL,
    leased_until    timestamptz,
    PRIMARY KEY (subscription_id, lane)
);

CREATE TABLE sandbox_charges (
    attempt_id      text PRIMARY KEY,
    invoice_id      text NOT NULL,
    amount          bigint NOT NULL,
    decline_code    text,
    settles_at      timestamptz NOT NULL
);
CREATE INDEX sandbox_charges_by_invoice ON sandbox_charges (invoice_id);
