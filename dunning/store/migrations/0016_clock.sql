-- Business time. Postgres inlines this, so it costs nothing. Only the test clock replaces it.
CREATE FUNCTION dunning_now(real_time timestamptz DEFAULT now()) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE AS 'SELECT real_time';

ALTER TABLE subscriptions ALTER updated_at SET DEFAULT dunning_now();
ALTER TABLE inputs ALTER accepted_at SET DEFAULT dunning_now(clock_timestamp());
ALTER TABLE idempotency_keys ALTER created_at SET DEFAULT dunning_now();
ALTER TABLE holds ALTER since SET DEFAULT dunning_now();
ALTER TABLE stripe_events ALTER received_at SET DEFAULT dunning_now();
ALTER TABLE stripe_connection ALTER since SET DEFAULT dunning_now();
ALTER TABLE dunning_activity ALTER at SET DEFAULT dunning_now();
ALTER TABLE dunning_mails ALTER at SET DEFAULT dunning_now();
ALTER TABLE dunning_refunds
    ALTER asked_at SET DEFAULT dunning_now(), ALTER check_at SET DEFAULT dunning_now();
