-- Business time. Postgres inlines this, so it costs nothing. Only the test clock replaces it.
CREATE FUNCTION dunning_now(real_time timestamptz DEFAULT now()) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE AS 'SELECT real_time';
