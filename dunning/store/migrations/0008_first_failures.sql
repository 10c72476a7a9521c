-- Accepts the failure of a subscription that we have not heard of, in one round trip. A billing run
-- sends these by the thousand. If anything is known that could bear on it, this writes nothing and
-- returns false, and the general way is taken. Locks are taken in the same order as there.
CREATE FUNCTION accept_first_failure(
    subscription text, new_state jsonb, failure jsonb, customer jsonb, link text,
    advised_wait timestamptz, signal_within interval, request_key text, request_print text)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    invoice text := failure->>'invoice_id';
    known customers;
BEGIN
    IF EXISTS (SELECT FROM subscriptions WHERE id = subscription) THEN
        RETURN false;
    END IF;
    IF request_key IS NOT NULL THEN
        INSERT INTO idempotency_keys VALUES (request_key, request_print);
    END IF;
    PERFORM pg_advisory_xact_lock(hashtext('invoice'), hashtext(invoice));
    INSERT INTO customers AS old (id, email, name, locale, timezone)
    VALUES (customer->>'id', customer->>'email', customer->>'name', customer->>'locale',
            customer->>'timezone')
    ON CONFLICT (id) DO UPDATE SET
        email = coalesce(excluded.email, old.email), name = coalesce(excluded.name, old.name),
        locale = coalesce(excluded.locale, old.locale),
        timezone = coalesce(excluded.timezone, old.timezone), erased = false
    RETURNING * INTO known;
    IF known.card_update IS NOT NULL OR coalesce(known.timezone, 'UTC') <> failure->>'timezone'
        OR EXISTS (SELECT FROM inputs WHERE invoice_id = invoice AND subscription_id IS NULL)
    THEN
        RAISE unique_violation;
    END IF;
    INSERT INTO subscriptions (id, customer_id, state, pending_inputs, check_at)
    VALUES (subscription, known.id, seeded(new_state), 1, now() + signal_within);
    INSERT INTO invoices (id, subscription_id, action_url) VALUES (invoice, subscription, link);
    IF failure->'method'->>'id' IS NOT NULL THEN
        INSERT INTO method_tries VALUES (
            failure->'method'->>'id', invoice, known.id, (failure->>'failed_at')::timestamptz,
            advised_wait);
    END IF;
    INSERT INTO inputs (subscription_id, invoice_id, command, once)
    VALUES (subscription, invoice, failure, 'failed:' || invoice);
    RETURN true;
EXCEPTION WHEN unique_violation THEN
    RETURN false;
END $$;
