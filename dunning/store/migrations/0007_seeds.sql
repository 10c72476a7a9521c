-- A subscription's seed names its attempts and renewal invoices. It differs between installations,
-- which may share a gateway. Within one it must not: a subscription that a restore has lost, and
-- that is reported again, then repeats its idempotency keys instead of paying under new ones.
INSERT INTO secrets (name) VALUES ('seeds');

CREATE FUNCTION seeded(state jsonb) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    secret text := (SELECT value FROM secrets WHERE name = 'seeds');
    digest text := encode(sha256(convert_to(secret || (state->>'id'), 'UTF8')), 'hex');
BEGIN
    RETURN state || jsonb_build_object('seed', left(digest, 32));
END $$;
