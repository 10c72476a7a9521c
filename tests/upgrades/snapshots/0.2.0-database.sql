SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.accept_first_failure(subscription text, new_state jsonb, failure jsonb, customer jsonb, link text, advised_wait timestamp with time zone, signal_within interval, request_key text, request_print text) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.count_try(method text, attempt text, only_customer text, most integer) RETURNS TABLE(started_at timestamp with time zone, wait_until timestamp with time zone, tries timestamp with time zone[])
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION public.seeded(state jsonb) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
DECLARE
    secret text := (SELECT value FROM secrets WHERE name = 'seeds');
    digest text := encode(sha256(convert_to(secret || (state->>'id'), 'UTF8')), 'hex');
BEGIN
    RETURN state || jsonb_build_object('seed', left(digest, 32));
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.attempts (
    id text NOT NULL,
    subscription_id text NOT NULL,
    invoice_id text NOT NULL,
    customer_id text NOT NULL,
    method_id text,
    amount bigint NOT NULL,
    currency text NOT NULL,
    trigger text NOT NULL,
    status text DEFAULT 'open'::text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    first_sent_at timestamp with time zone,
    last_sent_at timestamp with time zone,
    acknowledged boolean DEFAULT false NOT NULL,
    leased_until timestamp with time zone,
    answer jsonb,
    CONSTRAINT attempts_amount_check CHECK ((amount > 0)),
    CONSTRAINT attempts_status_check CHECK ((status = ANY (ARRAY['open'::text, 'succeeded'::text, 'declined'::text, 'withdrawn'::text])))
);
CREATE TABLE public.console_sessions (
    digest text NOT NULL,
    name text NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.customers (
    id text NOT NULL,
    email text,
    name text,
    locale text,
    timezone text,
    card_update jsonb,
    erased boolean DEFAULT false NOT NULL,
    search text GENERATED ALWAYS AS (lower(((((id || ' '::text) || COALESCE(email, ''::text)) || ' '::text) || COALESCE(name, ''::text)))) STORED
);
CREATE TABLE public.deliveries (
    subscription_id text NOT NULL,
    lane text NOT NULL,
    wanted bigint NOT NULL,
    sent bigint NOT NULL,
    leased_until timestamp with time zone,
    handed_over boolean DEFAULT false NOT NULL
);
CREATE TABLE public.dunning_migrations (
    name text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.episodes (
    subscription_id text NOT NULL,
    number integer NOT NULL,
    policy text NOT NULL,
    currency text NOT NULL,
    owed bigint NOT NULL,
    collected bigint NOT NULL,
    forgiven bigint NOT NULL,
    decline_code text,
    outcome text NOT NULL,
    recovered_by text,
    past_due_at timestamp with time zone NOT NULL,
    ended_at timestamp with time zone,
    customer_id text
);
CREATE TABLE public.events (
    subscription_id text NOT NULL,
    sequence bigint NOT NULL,
    id text DEFAULT ('evt_'::text || replace((gen_random_uuid())::text, '-'::text, ''::text)) NOT NULL,
    type text NOT NULL,
    at timestamp with time zone NOT NULL,
    data jsonb NOT NULL,
    written bigint NOT NULL,
    "position" bigint
);
ALTER TABLE public.events ALTER COLUMN written ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.events_written_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.idempotency_keys (
    key text NOT NULL,
    fingerprint text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.inputs (
    id bigint NOT NULL,
    subscription_id text,
    invoice_id text,
    command jsonb NOT NULL,
    once text,
    accepted_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    applied_at timestamp with time zone,
    actor text DEFAULT 'api'::text NOT NULL,
    reason text,
    from_billing boolean DEFAULT false NOT NULL
);
ALTER TABLE public.inputs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.inputs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.invoices (
    id text NOT NULL,
    subscription_id text NOT NULL,
    action_url text,
    record jsonb
);
CREATE TABLE public.method_tries (
    method_id text NOT NULL,
    source text NOT NULL,
    customer_id text NOT NULL,
    at timestamp with time zone NOT NULL,
    wait_until timestamp with time zone
);
CREATE TABLE public.notices (
    subscription_id text NOT NULL,
    number bigint NOT NULL,
    episode integer NOT NULL,
    kind text NOT NULL,
    outcome text
);
CREATE TABLE public.orders (
    subscription_id text NOT NULL,
    number bigint NOT NULL,
    body jsonb NOT NULL
);
CREATE TABLE public.sandbox_charges (
    attempt_id text NOT NULL,
    invoice_id text NOT NULL,
    amount bigint NOT NULL,
    decline_code text,
    settles_at timestamp with time zone NOT NULL
);
CREATE TABLE public.secrets (
    name text NOT NULL,
    value text DEFAULT ((gen_random_uuid())::text || (gen_random_uuid())::text) NOT NULL
);
CREATE TABLE public.stripe_connection (
    only_row boolean DEFAULT true NOT NULL,
    since timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT stripe_connection_only_row_check CHECK (only_row)
);
CREATE TABLE public.stripe_events (
    id text NOT NULL,
    customer_id text NOT NULL,
    news jsonb NOT NULL,
    received_at timestamp with time zone DEFAULT now() NOT NULL,
    check_at timestamp with time zone
);
CREATE TABLE public.stripe_seen (
    subscription_id text NOT NULL,
    seen jsonb NOT NULL
);
CREATE TABLE public.subscriptions (
    id text NOT NULL,
    customer_id text,
    status text DEFAULT 'active'::text NOT NULL,
    state jsonb NOT NULL,
    version bigint DEFAULT 0 NOT NULL,
    pending_inputs integer DEFAULT 0 NOT NULL,
    wake_at timestamp with time zone,
    check_at timestamp with time zone,
    checks integer DEFAULT 0 NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    registered boolean DEFAULT false NOT NULL
);
CREATE TABLE public.timeline (
    id bigint NOT NULL,
    subscription_id text NOT NULL,
    at timestamp with time zone NOT NULL,
    kind text NOT NULL,
    why text NOT NULL,
    value text,
    invoice_id text,
    attempt_id text,
    amount bigint,
    currency text,
    input_id bigint,
    actor text,
    reason text,
    resolved_at timestamp with time zone
);
ALTER TABLE public.timeline ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.timeline_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO public.attempts VALUES ('att_cbd429d50c4de3ec2713ede9470d0552', 'stored_unknown', 'unknown', 'cus_1', 'pm_old', 2900, 'USD', 'operator', 'open', '2026-12-20 15:49:14.916987+00', '2026-12-20 15:49:14.951934+00', '2026-12-20 15:49:14.951934+00', true, NULL, NULL);
INSERT INTO public.customers VALUES ('cus_1', 'customer@example.com', 'Test Customer', NULL, NULL, NULL, false, DEFAULT);
INSERT INTO public.deliveries VALUES ('stored_open', 'events', 3, 3, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_open', 'mail', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_canceled', 'benefits', 6, 6, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_canceled', 'mail', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_recovered', 'events', 10, 10, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_canceled', 'events', 8, 8, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_recovered', 'benefits', 9, 9, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_recovered', 'mail', 2, 2, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_unknown', 'events', 4, 4, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_registered', 'clock', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_unknown', 'mail', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_unknown', 'benefits', 4, 4, NULL, false);
INSERT INTO public.dunning_migrations VALUES ('0001_ledger', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0002_notices', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0003_stripe', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0004_operators', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0005_renewals', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0006_handover', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0007_seeds', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.dunning_migrations VALUES ('0008_first_failures', '2026-12-20 15:48:37.44288+00');
INSERT INTO public.episodes VALUES ('stored_open', 1, 'custom', 'USD', 2900, 0, 0, 'insufficient_funds', 'open', NULL, '2026-12-20 15:49:14.39921+00', NULL, 'cus_1');
INSERT INTO public.episodes VALUES ('stored_recovered', 1, 'three_weeks', 'USD', 2900, 2900, 0, 'insufficient_funds', 'recovered', 'payment', '2026-12-20 15:49:14.617525+00', '2026-12-20 15:49:14.702541+00', 'cus_1');
INSERT INTO public.episodes VALUES ('stored_canceled', 1, 'three_weeks', 'USD', 2900, 0, 0, 'lost_card', 'canceled', NULL, '2026-12-20 15:49:14.529731+00', '2026-12-20 15:49:14.553558+00', 'cus_1');
INSERT INTO public.episodes VALUES ('stored_unknown', 1, 'three_weeks', 'USD', 2900, 0, 0, 'insufficient_funds', 'open', NULL, '2026-12-20 15:49:14.748528+00', NULL, 'cus_1');
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_open', 1, 'evt_86c0e529a2e2422ba833090b9b797a47', 'subscription.past_due', '2026-12-20 15:49:14.465157+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2036-12-17T15:49:14.399210Z", "subscription_id": "stored_open"}', 1, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_open', 2, 'evt_fc4ecd14d1504bf38ae8b81cc034f7d8', 'subscription.updated', '2026-12-20 15:49:14.465157+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2036-12-17T15:49:14.399210Z", "previous_status": "active", "subscription_id": "stored_open"}', 2, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_open', 3, 'evt_24db69551a36438084d90e59b07469f3', 'invoice.payment_failed', '2026-12-20 15:49:14.465157+00', '{"why": "The renewal of 29.00 USD failed (insufficient_funds).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "open", "customer_id": "cus_1", "retry_count": 0, "decline_code": "insufficient_funds", "next_retry_at": "2036-12-17T15:49:14.399210Z", "subscription_id": "stored_open"}', 3, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 1, 'evt_84891039139c4530837a7ed8b16c5d96', 'subscription.past_due', '2026-12-20 15:49:14.553558+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 4, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 2, 'evt_fa5d68ba696d4466a036d22b7cd125ff', 'subscription.updated', '2026-12-20 15:49:14.553558+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "previous_status": "active", "subscription_id": "stored_canceled"}', 5, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 3, 'evt_e289250158a04918b29dd26176e86ec5', 'invoice.payment_failed', '2026-12-20 15:49:14.553558+00', '{"why": "The renewal of 29.00 USD failed (lost_card).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "canceled", "customer_id": "cus_1", "retry_count": 0, "decline_code": "lost_card", "next_retry_at": null, "subscription_id": "stored_canceled"}', 6, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 4, 'evt_8970beeb26644be3858029cf7cb65e0a', 'subscription.canceled', '2026-12-20 15:49:14.553558+00', '{"why": "The bank will never approve this payment method, and the policy ends on that.", "plan": null, "access": "full", "status": "canceled", "currency": "USD", "sequence": 4, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 7, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 5, 'evt_d83dcec2de964b0f88cd5d54102fce13', 'subscription.updated', '2026-12-20 15:49:14.553558+00', '{"why": "The bank will never approve this payment method, and the policy ends on that.", "plan": null, "access": "full", "status": "canceled", "currency": "USD", "sequence": 5, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "previous_status": "past_due", "subscription_id": "stored_canceled"}', 8, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 6, 'evt_c7fad920f41d47dfa5557d56589527e5', 'benefits.revoked', '2026-12-20 15:49:14.553558+00', '{"why": "The policy gives no grace period.", "plan": null, "access": "none", "status": "canceled", "currency": "USD", "sequence": 6, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 9, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 1, 'evt_c91458f97bfd457983d33b67a2b811a7', 'subscription.past_due', '2026-12-20 15:49:14.64039+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.617525Z", "subscription_id": "stored_recovered"}', 10, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 2, 'evt_beb4d93f585e44f1b1112de42e84b1f2', 'subscription.updated', '2026-12-20 15:49:14.64039+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.617525Z", "previous_status": "active", "subscription_id": "stored_recovered"}', 11, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 3, 'evt_7b947b002df042269f4565d763b5bc78', 'invoice.payment_failed', '2026-12-20 15:49:14.64039+00', '{"why": "The renewal of 29.00 USD failed (insufficient_funds).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "recovered", "customer_id": "cus_1", "retry_count": 0, "decline_code": "insufficient_funds", "next_retry_at": "2026-12-22T15:49:14.617525Z", "subscription_id": "stored_recovered"}', 12, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 4, 'evt_d61aa010890f45c3b35dbb7acbfb1fba', 'benefits.revoked', '2026-12-20 15:49:14.64039+00', '{"why": "The policy gives no grace period.", "plan": null, "access": "none", "status": "past_due", "currency": "USD", "sequence": 4, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.617525Z", "subscription_id": "stored_recovered"}', 13, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 5, 'evt_a53143c354bd4fddac34ece0565e52da', 'invoice.payment_succeeded', '2026-12-20 15:49:14.702541+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 5, "amount_due": 0, "attempt_id": null, "invoice_id": "recovered", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.617525Z", "subscription_id": "stored_recovered"}', 14, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 6, 'evt_0add27ed5c3d438d880395fe392b3d6b', 'invoice.updated', '2026-12-20 15:49:14.702541+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 0, "status": "past_due", "currency": "USD", "sequence": 6, "amount_due": 0, "invoice_id": "recovered", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.617525Z", "invoice_status": "paid", "subscription_id": "stored_recovered"}', 15, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 7, 'evt_75fd3ea7d9b64cc7ba1a6af807eeaba2', 'subscription.active', '2026-12-20 15:49:14.702541+00', '{"why": "Nothing is owed any more.", "plan": null, "access": "full", "status": "active", "currency": null, "sequence": 7, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_recovered"}', 16, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 8, 'evt_ac4e03400250462187402e9f7992cc7a', 'subscription.updated', '2026-12-20 15:49:14.702541+00', '{"why": "Nothing is owed any more.", "plan": null, "access": "full", "status": "active", "currency": null, "sequence": 8, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "previous_status": "past_due", "subscription_id": "stored_recovered"}', 17, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 9, 'evt_a9add481634b40a095c16f3966dc7fe3', 'benefits.restored', '2026-12-20 15:49:14.702541+00', '{"why": "Benefits are restored at once.", "plan": null, "access": "full", "status": "active", "currency": null, "sequence": 9, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_recovered"}', 18, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 10, 'evt_6a936b43a2f143f696a054c327a88be2', 'subscription.renewed', '2026-12-20 15:49:14.702541+00', '{"why": "Nothing is owed any more.", "plan": null, "access": "full", "amount": 2900, "status": "active", "currency": "USD", "sequence": 10, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_recovered"}', 19, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 7, 'evt_a9d7cd6df1294e5eaff1ebdd3cd2b12e', 'invoice.payment_succeeded', '2026-12-20 15:49:14.720881+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 2900, "status": "canceled", "currency": "USD", "sequence": 7, "amount_due": 0, "attempt_id": null, "invoice_id": "canceled", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 20, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 8, 'evt_cbdf33d4e18d4f71a6512f07441a0e05', 'invoice.updated', '2026-12-20 15:49:14.720881+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 0, "status": "canceled", "currency": "USD", "sequence": 8, "amount_due": 0, "invoice_id": "canceled", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "invoice_status": "paid", "subscription_id": "stored_canceled"}', 21, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 1, 'evt_113d8d947b6840758c69a01771ec35ac', 'subscription.past_due', '2026-12-20 15:49:14.783909+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.748528Z", "subscription_id": "stored_unknown"}', 22, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 2, 'evt_77449ce537d34e038286731afb048d94', 'subscription.updated', '2026-12-20 15:49:14.783909+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.748528Z", "previous_status": "active", "subscription_id": "stored_unknown"}', 23, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 3, 'evt_20524176293d48b18525a17b4947167d', 'invoice.payment_failed', '2026-12-20 15:49:14.783909+00', '{"why": "The renewal of 29.00 USD failed (insufficient_funds).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "unknown", "customer_id": "cus_1", "retry_count": 0, "decline_code": "insufficient_funds", "next_retry_at": "2026-12-22T15:49:14.748528Z", "subscription_id": "stored_unknown"}', 24, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 4, 'evt_6e032143ece7412897df14981ee5a67c', 'benefits.revoked', '2026-12-20 15:49:14.783909+00', '{"why": "The policy gives no grace period.", "plan": null, "access": "none", "status": "past_due", "currency": "USD", "sequence": 4, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T15:49:14.748528Z", "subscription_id": "stored_unknown"}', 25, NULL);
INSERT INTO public.idempotency_keys VALUES ('9b375ec6-65dc-4a97-b191-37f77bbd4c02', '805a1c6f2c1eed6754e7c9abda4adcf94bb277c38a228c47f29bdd708666d307', '2026-12-20 15:49:14.399587+00');
INSERT INTO public.idempotency_keys VALUES ('54729d80-9f12-4d0d-8444-51bd523a0299', 'b47d18b2e49f7ca37c3c32db816e8fd389064d331cc033d40bf71fb5f230548f', '2026-12-20 15:49:14.530115+00');
INSERT INTO public.idempotency_keys VALUES ('ca76b00a-bb9c-49b2-a668-03e6b0632957', '77b50d87c610eef1b9b2f132254a0f6df68e075e4064a4351b512fbd3fe1b8e2', '2026-12-20 15:49:14.617747+00');
INSERT INTO public.idempotency_keys VALUES ('68ff0fd6-c702-4740-9f12-49d6a4acb53e', '3adbbfc9aa678cae8c3e1659372ec692e33e58f250a22dc2f5248c840f06310e', '2026-12-20 15:49:14.686824+00');
INSERT INTO public.idempotency_keys VALUES ('551820e4-47a6-4822-9f6e-69ba69078331', '9e0d9a07713030b186b8fe8540b73ca92f81aa8fd566e105fc3e43a0bd91d2ef', '2026-12-20 15:49:14.695667+00');
INSERT INTO public.idempotency_keys VALUES ('11ad3433-833e-470f-8eac-0456c3979ba0', '500596388c55e28c9f73bf2c11e74f50a3963fda6043d26e5af443b176718f22', '2026-12-20 15:49:14.708266+00');
INSERT INTO public.idempotency_keys VALUES ('ceca520a-176c-4b15-ada3-d35d5adb8523', '47c46c2d50c22ba1aae9f59d224246debd477e9ee403432a2e2f6e226d36d2ba', '2026-12-20 15:49:14.715488+00');
INSERT INTO public.idempotency_keys VALUES ('3198563d-bc78-4e8f-9c0c-310301896b4e', '0dac41af14d7a8e5b18797ac1fbf23db7b7c517b482cfb92df4e5b5b7194eee7', '2026-12-20 15:49:14.748949+00');
INSERT INTO public.idempotency_keys VALUES ('f28e67c7-fe44-4de0-a08c-ee0ba2f7262f', 'c4f56fb56845aa0ad4cf2d42cce534fe89c82669c176347cb527de0d9f0fd182', '2026-12-20 15:49:14.888124+00');
INSERT INTO public.idempotency_keys VALUES ('684b1464-c9aa-4eec-bd2a-6ba79dd71844', 'fd0d15c2dc28fb5aa56ba0a54a80d78c8178e1c8465c256d37ec986edb7edcb8', '2026-12-20 15:49:15.068122+00');
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (1, 'stored_open', 'open', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_old", "kind": "card"}, "period": null, "policy": {"name": "custom", "grace": "3650d", "review": false, "notices": true, "paydays": [], "retries": ["3650d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T15:49:14.399210Z", "invoice_id": "open", "advice_code": null, "customer_id": "cus_1", "decline_code": "insufficient_funds"}', 'failed:open', '2026-12-20 15:49:14.403376+00', '2026-12-20 15:49:14.486956+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (2, 'stored_canceled', 'canceled', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_lost", "kind": "card"}, "period": null, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T15:49:14.529731Z", "invoice_id": "canceled", "advice_code": null, "customer_id": "cus_1", "decline_code": "lost_card"}', 'failed:canceled', '2026-12-20 15:49:14.530819+00', '2026-12-20 15:49:14.574771+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (3, 'stored_recovered', 'recovered', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_old", "kind": "card"}, "period": null, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T15:49:14.617525Z", "invoice_id": "recovered", "advice_code": null, "customer_id": "cus_1", "decline_code": "insufficient_funds"}', 'failed:recovered', '2026-12-20 15:49:14.619993+00', '2026-12-20 15:49:14.6674+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (6, NULL, 'early', '{"type": "invoice_paid", "attempt_id": null, "invoice_id": "early"}', 'paid:early
', '2026-12-20 15:49:14.710653+00', NULL, 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (4, 'stored_recovered', 'recovered', '{"type": "invoice_paid", "attempt_id": null, "invoice_id": "recovered"}', 'paid:recovered
', '2026-12-20 15:49:14.688781+00', '2026-12-20 15:49:14.716918+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (5, 'stored_canceled', 'canceled', '{"type": "invoice_paid", "attempt_id": null, "invoice_id": "canceled"}', 'paid:canceled
', '2026-12-20 15:49:14.70204+00', '2026-12-20 15:49:14.751093+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (7, 'stored_registered', NULL, '{"plan": null, "type": "registered", "amount": 2900, "method": {"id": "pm_1", "kind": "card"}, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "calendar": {"count": 1, "anchor": "2026-12-30T15:49:14.713878Z", "interval": "month", "timezone": "UTC"}, "currency": "USD", "trialing": false, "customer_id": "cus_1"}', 'registered:39a2505cb7ac2f1a3b7d3cd74b03d4efa1ded54e9b7c625641876775fc5a6613', '2026-12-20 15:49:14.726197+00', '2026-12-20 15:49:14.801519+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (8, 'stored_unknown', 'unknown', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_old", "kind": "card"}, "period": null, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T15:49:14.748528Z", "invoice_id": "unknown", "advice_code": null, "customer_id": "cus_1", "decline_code": "insufficient_funds"}', 'failed:unknown', '2026-12-20 15:49:14.74965+00', '2026-12-20 15:49:14.825814+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (9, 'stored_unknown', NULL, '{"type": "retry"}', NULL, '2026-12-20 15:49:14.890062+00', '2026-12-20 15:49:14.93077+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (10, 'stored_open', 'open', '{"type": "invoice_credited", "amount": 400, "invoice_id": "open"}', NULL, '2026-12-20 15:49:15.069948+00', NULL, 'api', NULL, false);
INSERT INTO public.invoices VALUES ('open', 'stored_open', NULL, '{"id": "open", "period": null, "status": "open", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T15:49:14.399210Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}');
INSERT INTO public.invoices VALUES ('recovered', 'stored_recovered', NULL, '{"id": "recovered", "period": null, "status": "paid", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T15:49:14.617525Z", "amount_due": 0, "reported_paid": true, "paid_by_attempt": null}');
INSERT INTO public.invoices VALUES ('canceled', 'stored_canceled', NULL, '{"id": "canceled", "period": null, "status": "paid", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T15:49:14.529731Z", "amount_due": 0, "reported_paid": true, "paid_by_attempt": null}');
INSERT INTO public.invoices VALUES ('unknown', 'stored_unknown', NULL, '{"id": "unknown", "period": null, "status": "open", "attempts": 1, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T15:49:14.748528Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}');
INSERT INTO public.method_tries VALUES ('pm_old', 'open', 'cus_1', '2026-12-20 15:49:14.39921+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_lost', 'canceled', 'cus_1', '2026-12-20 15:49:14.529731+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_old', 'recovered', 'cus_1', '2026-12-20 15:49:14.617525+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_old', 'unknown', 'cus_1', '2026-12-20 15:49:14.748528+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_old', 'att_cbd429d50c4de3ec2713ede9470d0552', 'cus_1', '2026-12-20 15:49:14.916987+00', NULL);
INSERT INTO public.notices VALUES ('stored_open', 1, 1, 'payment_failed', 'sent');
INSERT INTO public.notices VALUES ('stored_canceled', 1, 1, 'ended', 'sent');
INSERT INTO public.notices VALUES ('stored_recovered', 1, 1, 'payment_failed', 'dropped');
INSERT INTO public.notices VALUES ('stored_recovered', 2, 1, 'recovered', 'sent');
INSERT INTO public.notices VALUES ('stored_unknown', 1, 1, 'payment_failed', 'sent');
INSERT INTO public.secrets VALUES ('links', '1b19af2e-f447-491d-99a6-596cbffeef36db6c7a1e-7d0b-448f-b213-ec7dc2178521');
INSERT INTO public.secrets VALUES ('seeds', 'd56e3d0c-656e-4969-8f83-5019835fb11bc2088221-c88c-469a-b502-d9502e722603');
INSERT INTO public.subscriptions VALUES ('stored_canceled', 'cus_1', 'canceled', '{"id": "stored_canceled", "plan": null, "seed": "2d7cdf333915535d7caa70c442e9e380", "block": "hard", "cycle": null, "round": null, "tries": ["2026-12-20T15:49:14.529731Z"], "access": "none", "method": {"id": "pm_lost", "kind": "card"}, "orders": 2, "status": "canceled", "wanted": null, "attempt": null, "episode": {"owed": 2900, "number": 1, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "outcome": "canceled", "retries": [], "currency": "USD", "ended_at": "2026-12-20T15:49:14.553558Z", "forgiven": 0, "timezone": "UTC", "collected": 0, "exhausted": true, "paused_at": null, "reminders": [], "downgraded": false, "past_due_at": "2026-12-20T15:49:14.529731Z", "retry_count": 0, "ask_again_at": null, "recovered_by": null, "review_asked": false, "review_until": null, "fallback_plan": null, "grace_ends_at": "2026-12-20T15:49:14.529731Z", "limited_until": null, "billed_elsewhere": false, "cancel_unpaid_at": null, "ended_by_decline": true, "announced_retry_at": null, "first_decline_code": "lost_card"}, "notices": 1, "receipt": null, "episodes": 1, "invoices": [], "sequence": 8, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "lost_card", "method_tries": ["2026-12-20T15:49:14.529731Z"], "announced_wait": null, "barred_methods": ["pm_lost"], "clock_settings": 0, "access_sequence": 6, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T15:49:14.529731Z", "method_waits_until": null}', 2, 0, NULL, '2026-12-20 15:50:14.751093+00', 0, '2026-12-20 15:49:14.751093+00', false);
INSERT INTO public.subscriptions VALUES ('stored_registered', 'cus_1', 'active', '{"id": "stored_registered", "plan": null, "seed": "544f8e1698f398d33909e46ae8a62173", "block": null, "cycle": {"index": 0, "amount": 2900, "lapsed": false, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "reached": null, "calendar": {"count": 1, "anchor": "2026-12-30T15:49:14.713878Z", "interval": "month", "timezone": "UTC"}, "clock_at": "2026-12-30T15:49:14.713878Z", "currency": "USD", "reminded_of": null, "period_start": null}, "round": null, "tries": [], "access": "full", "method": {"id": "pm_1", "kind": "card"}, "orders": 0, "status": "active", "wanted": null, "attempt": null, "episode": null, "notices": 0, "receipt": null, "episodes": 0, "invoices": [], "sequence": 0, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": null, "method_tries": [], "announced_wait": null, "barred_methods": [], "clock_settings": 1, "access_sequence": 0, "billing_cancels": false, "card_updated_at": null, "method_failed_at": null, "method_waits_until": null}', 1, 0, '2026-12-30 15:49:14.713878+00', '2026-12-20 15:50:14.801519+00', 0, '2026-12-20 15:49:14.801519+00', true);
INSERT INTO public.subscriptions VALUES ('stored_open', 'cus_1', 'past_due', '{"id": "stored_open", "plan": null, "seed": "bcd69cece6317203b1b81d36d272e3d3", "block": null, "cycle": null, "round": null, "tries": ["2026-12-20T15:49:14.399210Z"], "access": "full", "method": {"id": "pm_old", "kind": "card"}, "orders": 0, "status": "past_due", "wanted": null, "attempt": null, "episode": {"owed": 2900, "number": 1, "policy": {"name": "custom", "grace": "3650d", "review": false, "notices": true, "paydays": [], "retries": ["3650d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "outcome": "open", "retries": ["2036-12-17T15:49:14.399210Z"], "currency": "USD", "ended_at": null, "forgiven": 0, "timezone": "UTC", "collected": 0, "exhausted": false, "paused_at": null, "reminders": [], "downgraded": false, "past_due_at": "2026-12-20T15:49:14.399210Z", "retry_count": 0, "ask_again_at": null, "recovered_by": null, "review_asked": false, "review_until": null, "fallback_plan": null, "grace_ends_at": "2036-12-17T15:49:14.399210Z", "limited_until": null, "billed_elsewhere": false, "cancel_unpaid_at": null, "ended_by_decline": false, "announced_retry_at": "2036-12-17T15:49:14.399210Z", "first_decline_code": "insufficient_funds"}, "notices": 1, "receipt": null, "episodes": 1, "invoices": [{"id": "open", "period": null, "status": "open", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T15:49:14.399210Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}], "sequence": 3, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "insufficient_funds", "method_tries": ["2026-12-20T15:49:14.399210Z"], "announced_wait": null, "barred_methods": [], "clock_settings": 0, "access_sequence": 0, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T15:49:14.399210Z", "method_waits_until": null}', 1, 1, '2036-12-17 15:49:14.39921+00', '2026-12-20 15:49:25.068122+00', 0, '2026-12-20 15:49:14.486956+00', false);
INSERT INTO public.subscriptions VALUES ('stored_recovered', 'cus_1', 'active', '{"id": "stored_recovered", "plan": null, "seed": "760e23062df9ef634bbeb049a8537901", "block": null, "cycle": null, "round": null, "tries": ["2026-12-20T15:49:14.617525Z"], "access": "full", "method": {"id": "pm_old", "kind": "card"}, "orders": 1, "status": "active", "wanted": null, "attempt": null, "episode": null, "notices": 2, "receipt": {"amount": 2900, "currency": "USD"}, "episodes": 1, "invoices": [], "sequence": 10, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "insufficient_funds", "method_tries": ["2026-12-20T15:49:14.617525Z"], "announced_wait": null, "barred_methods": [], "clock_settings": 0, "access_sequence": 9, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T15:49:14.617525Z", "method_waits_until": null}', 2, 0, NULL, '2026-12-20 15:50:14.716918+00', 0, '2026-12-20 15:49:14.716918+00', false);
INSERT INTO public.subscriptions VALUES ('stored_unknown', 'cus_1', 'past_due', '{"id": "stored_unknown", "plan": null, "seed": "26401926dd7573f1ae16bad2061dca26", "block": null, "cycle": null, "round": {"why": "an operator asked for it, and uses up no retry", "label": "Operator''s retry", "counted": false, "trigger": "operator"}, "tries": ["2026-12-20T15:49:14.748528Z"], "access": "none", "method": {"id": "pm_old", "kind": "card"}, "orders": 0, "status": "past_due", "wanted": null, "attempt": {"id": "att_cbd429d50c4de3ec2713ede9470d0552", "label": "Operator''s retry", "phase": "pending", "amount": 2900, "flagged": false, "trigger": "operator", "currency": "USD", "method_id": "pm_old", "invoice_id": "unknown", "started_at": "2026-12-20T15:49:14.916987Z", "customer_id": "cus_1", "card_version": 1}, "episode": {"owed": 2900, "number": 1, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "outcome": "open", "retries": ["2026-12-22T15:49:14.748528Z", "2026-12-27T15:49:14.748528Z", "2027-01-03T15:49:14.748528Z", "2027-01-10T15:49:14.748528Z"], "currency": "USD", "ended_at": null, "forgiven": 0, "timezone": "UTC", "collected": 0, "exhausted": false, "paused_at": null, "reminders": [], "downgraded": false, "past_due_at": "2026-12-20T15:49:14.748528Z", "retry_count": 0, "ask_again_at": null, "recovered_by": null, "review_asked": false, "review_until": null, "fallback_plan": null, "grace_ends_at": "2026-12-20T15:49:14.748528Z", "limited_until": null, "billed_elsewhere": false, "cancel_unpaid_at": null, "ended_by_decline": false, "announced_retry_at": "2026-12-22T15:49:14.748528Z", "first_decline_code": "insufficient_funds"}, "notices": 1, "receipt": null, "episodes": 1, "invoices": [{"id": "unknown", "period": null, "status": "open", "attempts": 1, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T15:49:14.748528Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}], "sequence": 4, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "insufficient_funds", "method_tries": ["2026-12-20T15:49:14.748528Z"], "announced_wait": null, "barred_methods": [], "clock_settings": 0, "access_sequence": 4, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T15:49:14.748528Z", "method_waits_until": null}', 3, 0, '2026-12-20 15:49:14.961572+00', '2026-12-20 15:50:14.961572+00', 0, '2026-12-20 15:49:14.968477+00', false);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (1, 'stored_open', '2026-12-20 15:49:14.465157+00', 'failure', 'The renewal of 29.00 USD failed (insufficient_funds). Policy custom applies.', 'insufficient_funds', 'open', NULL, 2900, 'USD', 1, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (2, 'stored_open', '2026-12-20 15:49:14.465157+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 1, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (3, 'stored_open', '2026-12-20 15:49:14.465157+00', 'notice', 'The customer is to be told that the renewal failed.', 'payment_failed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (4, 'stored_open', '2026-12-20 15:49:14.535644+00', 'mail', 'The payment_failed mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (5, 'stored_canceled', '2026-12-20 15:49:14.553558+00', 'failure', 'The renewal of 29.00 USD failed (lost_card). Policy three_weeks applies.', 'lost_card', 'canceled', NULL, 2900, 'USD', 2, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (6, 'stored_canceled', '2026-12-20 15:49:14.553558+00', 'blocked', 'This method is not charged again: the bank will never approve this payment method.', 'hard', NULL, NULL, NULL, NULL, 2, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (7, 'stored_canceled', '2026-12-20 15:49:14.553558+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 2, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (8, 'stored_canceled', '2026-12-20 15:49:14.553558+00', 'status', 'The bank will never approve this payment method, and the policy ends on that.', 'canceled', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (9, 'stored_canceled', '2026-12-20 15:49:14.553558+00', 'access', 'The policy gives no grace period.', 'none', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (10, 'stored_canceled', '2026-12-20 15:49:14.553558+00', 'notice', 'The customer is to be told that the subscription has stopped.', 'ended', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (11, 'stored_canceled', '2026-12-20 15:49:14.625447+00', 'mail', 'The ended mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (12, 'stored_recovered', '2026-12-20 15:49:14.64039+00', 'failure', 'The renewal of 29.00 USD failed (insufficient_funds). Policy three_weeks applies.', 'insufficient_funds', 'recovered', NULL, 2900, 'USD', 3, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (13, 'stored_recovered', '2026-12-20 15:49:14.64039+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 3, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (14, 'stored_recovered', '2026-12-20 15:49:14.64039+00', 'access', 'The policy gives no grace period.', 'none', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (15, 'stored_recovered', '2026-12-20 15:49:14.64039+00', 'notice', 'The customer is to be told that the renewal failed.', 'payment_failed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (16, 'stored_recovered', '2026-12-20 15:49:14.702541+00', 'payment', '29.00 USD was reported as paid.', NULL, 'recovered', NULL, 2900, 'USD', 4, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (17, 'stored_recovered', '2026-12-20 15:49:14.702541+00', 'status', 'Nothing is owed any more.', 'active', NULL, NULL, NULL, NULL, 4, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (18, 'stored_recovered', '2026-12-20 15:49:14.702541+00', 'access', 'Benefits are restored at once.', 'full', NULL, NULL, NULL, NULL, 4, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (19, 'stored_recovered', '2026-12-20 15:49:14.702541+00', 'notice', 'The customer is to be told that the payment arrived.', 'recovered', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (20, 'stored_canceled', '2026-12-20 15:49:14.720881+00', 'payment', '29.00 USD was reported as paid.', NULL, 'canceled', NULL, 2900, 'USD', 5, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (21, 'stored_canceled', '2026-12-20 15:49:14.720881+00', 'flag', '29.00 USD landed after the subscription was canceled.', 'refund', 'canceled', NULL, 2900, 'USD', 5, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (22, 'stored_recovered', '2026-12-20 15:49:14.771925+00', 'mail', 'The payment_failed mail was dropped: it was overtaken while it waited.', 'dropped', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (23, 'stored_registered', '2026-12-20 15:49:14.770501+00', 'registered', 'It renews at 29.00 USD every month, first on 30 Dec 2026 15:49 UTC.', NULL, NULL, NULL, NULL, NULL, 7, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (24, 'stored_unknown', '2026-12-20 15:49:14.783909+00', 'failure', 'The renewal of 29.00 USD failed (insufficient_funds). Policy three_weeks applies.', 'insufficient_funds', 'unknown', NULL, 2900, 'USD', 8, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (25, 'stored_unknown', '2026-12-20 15:49:14.783909+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 8, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (26, 'stored_unknown', '2026-12-20 15:49:14.783909+00', 'access', 'The policy gives no grace period.', 'none', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (27, 'stored_unknown', '2026-12-20 15:49:14.783909+00', 'notice', 'The customer is to be told that the renewal failed.', 'payment_failed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (28, 'stored_recovered', '2026-12-20 15:49:14.827586+00', 'mail', 'The recovered mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (29, 'stored_unknown', '2026-12-20 15:49:14.868777+00', 'mail', 'The payment_failed mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (30, 'stored_unknown', '2026-12-20 15:49:14.916987+00', 'lever', 'A retry was asked for.', 'retry', NULL, NULL, NULL, NULL, 9, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (31, 'stored_unknown', '2026-12-20 15:49:14.916987+00', 'charge', 'Operator''s retry, 29.00 USD: an operator asked for it, and uses up no retry.', 'operator', 'unknown', 'att_cbd429d50c4de3ec2713ede9470d0552', 2900, 'USD', NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (32, 'stored_unknown', '2026-12-20 15:49:14.961572+00', 'unknown', 'The payment is pending. Nothing else is tried until the gateway says what happened.', 'pending', 'unknown', 'att_cbd429d50c4de3ec2713ede9470d0552', 2900, 'USD', NULL, NULL, NULL, NULL);
SELECT pg_catalog.setval('public.events_written_seq', 25, true);
SELECT pg_catalog.setval('public.inputs_id_seq', 10, true);
SELECT pg_catalog.setval('public.timeline_id_seq', 32, true);
ALTER TABLE ONLY public.attempts
    ADD CONSTRAINT attempts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.console_sessions
    ADD CONSTRAINT console_sessions_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.customers
    ADD CONSTRAINT customers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (subscription_id, lane);
ALTER TABLE ONLY public.dunning_migrations
    ADD CONSTRAINT dunning_migrations_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.episodes
    ADD CONSTRAINT episodes_pkey PRIMARY KEY (subscription_id, number);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_id_key UNIQUE (id);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (subscription_id, sequence);
ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.inputs
    ADD CONSTRAINT inputs_once_key UNIQUE (once);
ALTER TABLE ONLY public.inputs
    ADD CONSTRAINT inputs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.method_tries
    ADD CONSTRAINT method_tries_pkey PRIMARY KEY (method_id, source);
ALTER TABLE ONLY public.notices
    ADD CONSTRAINT notices_pkey PRIMARY KEY (subscription_id, number);
ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_pkey PRIMARY KEY (subscription_id, number);
ALTER TABLE ONLY public.sandbox_charges
    ADD CONSTRAINT sandbox_charges_pkey PRIMARY KEY (attempt_id);
ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.stripe_connection
    ADD CONSTRAINT stripe_connection_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.stripe_events
    ADD CONSTRAINT stripe_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.stripe_seen
    ADD CONSTRAINT stripe_seen_pkey PRIMARY KEY (subscription_id);
ALTER TABLE ONLY public.subscriptions
    ADD CONSTRAINT subscriptions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.timeline
    ADD CONSTRAINT timeline_pkey PRIMARY KEY (subscription_id, id);
CREATE UNIQUE INDEX attempts_never_twice ON public.attempts USING btree (invoice_id) WHERE (status = ANY (ARRAY['open'::text, 'succeeded'::text]));
CREATE INDEX episodes_in_review ON public.episodes USING btree (past_due_at) WHERE (outcome = 'review'::text);
CREATE INDEX episodes_newest ON public.episodes USING btree (past_due_at);
CREATE UNIQUE INDEX events_feed ON public.events USING btree ("position") WHERE ("position" IS NOT NULL);
CREATE INDEX events_unplaced ON public.events USING btree (written) WHERE ("position" IS NULL);
CREATE INDEX inputs_by_subscription ON public.inputs USING btree (subscription_id, id);
CREATE INDEX inputs_pending ON public.inputs USING btree (subscription_id, id) WHERE (applied_at IS NULL);
CREATE INDEX inputs_unclaimed ON public.inputs USING btree (invoice_id) WHERE (subscription_id IS NULL);
CREATE INDEX invoices_by_subscription ON public.invoices USING btree (subscription_id);
CREATE INDEX sandbox_charges_by_invoice ON public.sandbox_charges USING btree (invoice_id);
CREATE INDEX stripe_events_by_customer ON public.stripe_events USING btree (customer_id);
CREATE INDEX stripe_events_to_check ON public.stripe_events USING btree (check_at) WHERE (check_at IS NOT NULL);
CREATE INDEX subscriptions_by_customer ON public.subscriptions USING btree (customer_id);
CREATE INDEX subscriptions_by_status ON public.subscriptions USING btree (status, id);
CREATE INDEX subscriptions_to_check ON public.subscriptions USING btree (check_at) WHERE (check_at IS NOT NULL);
CREATE INDEX timeline_flags ON public.timeline USING btree (id) WHERE (kind = 'flag'::text);
ALTER TABLE ONLY public.attempts
    ADD CONSTRAINT attempts_invoice_id_fkey FOREIGN KEY (invoice_id) REFERENCES public.invoices(id);
ALTER TABLE ONLY public.attempts
    ADD CONSTRAINT attempts_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.deliveries
    ADD CONSTRAINT deliveries_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.episodes
    ADD CONSTRAINT episodes_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.inputs
    ADD CONSTRAINT inputs_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.notices
    ADD CONSTRAINT notices_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.stripe_seen
    ADD CONSTRAINT stripe_seen_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
ALTER TABLE ONLY public.timeline
    ADD CONSTRAINT timeline_subscription_id_fkey FOREIGN KEY (subscription_id) REFERENCES public.subscriptions(id);
