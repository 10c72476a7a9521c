ALTER TABLE console_sessions
    ADD COLUMN id bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    ADD COLUMN started_at timestamptz NOT NULL DEFAULT now(),
    -- What the OpenID provider vouched for. The role is worked out from it on each request.
    ADD COLUMN identity jsonb;

UPDATE console_sessions SET started_at = expires_at - interval '12 hours';
