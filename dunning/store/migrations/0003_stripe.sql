-- Who sent the input and why, and whether the billing system knows it already.
ALTER TABLE inputs
    ADD COLUMN actor text NOT NULL DEFAULT 'api',
    ADD COLUMN reason text,
    ADD COLUMN from_billing boolean NOT NULL DEFAULT false;

-- What the billing system has yet to be told, in order.
CREATE TABLE orders (
    subscription_id text NOT NULL REFERENCES subscriptions,
    number          bigint NOT NULL,
    body            jsonb NOT NULL,
    PRIMARY KEY (subscription_id, number)
);

-- Ids alone: objects are read afresh from Stripe, and an event's body holds contact details.
CREATE TABLE stripe_events (
    id              text PRIMARY KEY,
    customer_id     text NOT NULL,
    news            jsonb NOT NULL,
    received_at     timestamptz NOT NULL DEFAULT now(),
    -- When the relay checks that a workflow has it. Null once it is dealt with.
    check_at        timestamptz
);
CREATE INDEX stripe_events_by_customer ON stripe_events (customer_id);
CREATE INDEX stripe_events_to_check ON stripe_events (check_at) WHERE check_at IS NOT NULL;

-- A subscription as last read from Stripe. Acting on the difference makes one change count once,
-- however many events announce it.
CREATE TABLE stripe_seen (
    subscription_id text PRIMARY KEY REFERENCES subscriptions,
    seen            jsonb NOT NULL
);

CREATE TABLE stripe_connection (
    only_row        boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    since           timestamptz NOT NULL DEFAULT now()
);
