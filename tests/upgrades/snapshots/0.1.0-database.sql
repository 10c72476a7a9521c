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
INSERT INTO public.attempts VALUES ('att_f82a4d8b72868179ace2fa17421b6a5b', 'stored_unknown', 'unknown', 'cus_1', 'pm_old', 2900, 'USD', 'operator', 'open', '2026-12-20 07:06:28.019002+00', '2026-12-20 07:06:28.159956+00', '2026-12-20 07:06:28.159956+00', true, NULL, NULL);
INSERT INTO public.customers VALUES ('cus_1', 'customer@example.com', 'Test Customer', NULL, NULL, NULL, false, DEFAULT);
INSERT INTO public.deliveries VALUES ('stored_open', 'events', 3, 3, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_open', 'mail', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_canceled', 'benefits', 6, 6, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_canceled', 'mail', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_recovered', 'benefits', 9, 9, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_recovered', 'events', 10, 10, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_canceled', 'events', 8, 8, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_registered', 'clock', 1, 1, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_recovered', 'mail', 2, 2, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_unknown', 'events', 4, 4, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_unknown', 'mail', 1, 0, NULL, false);
INSERT INTO public.deliveries VALUES ('stored_unknown', 'benefits', 4, 4, NULL, false);
INSERT INTO public.dunning_migrations VALUES ('0001_ledger', '2026-12-20 07:06:10.821065+00');
INSERT INTO public.dunning_migrations VALUES ('0002_notices', '2026-12-20 07:06:10.821065+00');
INSERT INTO public.dunning_migrations VALUES ('0003_stripe', '2026-12-20 07:06:10.821065+00');
INSERT INTO public.dunning_migrations VALUES ('0004_operators', '2026-12-20 07:06:10.821065+00');
INSERT INTO public.dunning_migrations VALUES ('0005_renewals', '2026-12-20 07:06:10.821065+00');
INSERT INTO public.dunning_migrations VALUES ('0006_handover', '2026-12-20 07:06:10.821065+00');
INSERT INTO public.episodes VALUES ('stored_open', 1, 'custom', 'USD', 2900, 0, 0, 'insufficient_funds', 'open', NULL, '2026-12-20 07:06:26.232703+00', NULL, 'cus_1');
INSERT INTO public.episodes VALUES ('stored_recovered', 1, 'three_weeks', 'USD', 2900, 2900, 0, 'insufficient_funds', 'recovered', 'payment', '2026-12-20 07:06:26.652242+00', '2026-12-20 07:06:27.408435+00', 'cus_1');
INSERT INTO public.episodes VALUES ('stored_canceled', 1, 'three_weeks', 'USD', 2900, 0, 0, 'lost_card', 'canceled', NULL, '2026-12-20 07:06:26.411099+00', '2026-12-20 07:06:26.513622+00', 'cus_1');
INSERT INTO public.episodes VALUES ('stored_unknown', 1, 'three_weeks', 'USD', 2900, 0, 0, 'insufficient_funds', 'open', NULL, '2026-12-20 07:06:27.537153+00', NULL, 'cus_1');
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_open', 1, 'evt_bc2ba1d98f194e73a8d1799909c45553', 'subscription.past_due', '2026-12-20 07:06:26.263279+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2036-12-17T07:06:26.232703Z", "subscription_id": "stored_open"}', 1, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_open', 2, 'evt_307a52e24cbf432681569e3291420444', 'subscription.updated', '2026-12-20 07:06:26.263279+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2036-12-17T07:06:26.232703Z", "previous_status": "active", "subscription_id": "stored_open"}', 2, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_open', 3, 'evt_98c2951a0cd14f80b93e87f1d39ac9c7', 'invoice.payment_failed', '2026-12-20 07:06:26.263279+00', '{"why": "The renewal of 29.00 USD failed (insufficient_funds).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "open", "customer_id": "cus_1", "retry_count": 0, "decline_code": "insufficient_funds", "next_retry_at": "2036-12-17T07:06:26.232703Z", "subscription_id": "stored_open"}', 3, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 1, 'evt_7672a6f68ae14c5fbb173e024dfee0f6', 'subscription.past_due', '2026-12-20 07:06:26.513622+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 4, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 2, 'evt_c65f4d1f05624bff8bce2eb2db9154a6', 'subscription.updated', '2026-12-20 07:06:26.513622+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "previous_status": "active", "subscription_id": "stored_canceled"}', 5, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 3, 'evt_93257324e2ea4dd5be0bcdde461d9439', 'invoice.payment_failed', '2026-12-20 07:06:26.513622+00', '{"why": "The renewal of 29.00 USD failed (lost_card).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "canceled", "customer_id": "cus_1", "retry_count": 0, "decline_code": "lost_card", "next_retry_at": null, "subscription_id": "stored_canceled"}', 6, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 4, 'evt_b735360e2d5b402cba6161f50c2f3e9f', 'subscription.canceled', '2026-12-20 07:06:26.513622+00', '{"why": "The bank will never approve this payment method, and the policy ends on that.", "plan": null, "access": "full", "status": "canceled", "currency": "USD", "sequence": 4, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 7, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 5, 'evt_594cd32255de414eb6986cf8c31d7f2e', 'subscription.updated', '2026-12-20 07:06:26.513622+00', '{"why": "The bank will never approve this payment method, and the policy ends on that.", "plan": null, "access": "full", "status": "canceled", "currency": "USD", "sequence": 5, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "previous_status": "past_due", "subscription_id": "stored_canceled"}', 8, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 6, 'evt_86118fe9f5e248f1a4369b912458a1ca', 'benefits.revoked', '2026-12-20 07:06:26.513622+00', '{"why": "The policy gives no grace period.", "plan": null, "access": "none", "status": "canceled", "currency": "USD", "sequence": 6, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 9, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 1, 'evt_2b0b13c40b9449e98b50921eb561d075', 'subscription.past_due', '2026-12-20 07:06:26.743016+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:26.652242Z", "subscription_id": "stored_recovered"}', 10, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 2, 'evt_81f87e198d4f4158bafd078ac6137b95', 'subscription.updated', '2026-12-20 07:06:26.743016+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:26.652242Z", "previous_status": "active", "subscription_id": "stored_recovered"}', 11, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 3, 'evt_06c124f3b4bc4e21b82856eac811a5a1', 'invoice.payment_failed', '2026-12-20 07:06:26.743016+00', '{"why": "The renewal of 29.00 USD failed (insufficient_funds).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "recovered", "customer_id": "cus_1", "retry_count": 0, "decline_code": "insufficient_funds", "next_retry_at": "2026-12-22T07:06:26.652242Z", "subscription_id": "stored_recovered"}', 12, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 4, 'evt_8be326da464b42ac8123411f05150bef', 'benefits.revoked', '2026-12-20 07:06:26.743016+00', '{"why": "The policy gives no grace period.", "plan": null, "access": "none", "status": "past_due", "currency": "USD", "sequence": 4, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:26.652242Z", "subscription_id": "stored_recovered"}', 13, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 5, 'evt_b7a55346ca3e425f81962f999f0abd6d', 'invoice.payment_succeeded', '2026-12-20 07:06:27.408435+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 5, "amount_due": 0, "attempt_id": null, "invoice_id": "recovered", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:26.652242Z", "subscription_id": "stored_recovered"}', 14, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 6, 'evt_147a5ad78b6c43a9b2f87c0652c1a625', 'invoice.updated', '2026-12-20 07:06:27.408435+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 0, "status": "past_due", "currency": "USD", "sequence": 6, "amount_due": 0, "invoice_id": "recovered", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:26.652242Z", "invoice_status": "paid", "subscription_id": "stored_recovered"}', 15, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 7, 'evt_042978cfa4b646909d70a68238354c73', 'subscription.active', '2026-12-20 07:06:27.408435+00', '{"why": "Nothing is owed any more.", "plan": null, "access": "full", "status": "active", "currency": null, "sequence": 7, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_recovered"}', 16, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 8, 'evt_c519febf96414f83a4e275bd1c833cbf', 'subscription.updated', '2026-12-20 07:06:27.408435+00', '{"why": "Nothing is owed any more.", "plan": null, "access": "full", "status": "active", "currency": null, "sequence": 8, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "previous_status": "past_due", "subscription_id": "stored_recovered"}', 17, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 9, 'evt_5281b1964cc442ad900a011f3fe029a2', 'benefits.restored', '2026-12-20 07:06:27.408435+00', '{"why": "Benefits are restored at once.", "plan": null, "access": "full", "status": "active", "currency": null, "sequence": 9, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_recovered"}', 18, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_recovered', 10, 'evt_4eb8e6b7018b4b89b4a91b8dbf5a3de5', 'subscription.renewed', '2026-12-20 07:06:27.408435+00', '{"why": "Nothing is owed any more.", "plan": null, "access": "full", "amount": 2900, "status": "active", "currency": "USD", "sequence": 10, "amount_due": 0, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_recovered"}', 19, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 7, 'evt_761897047ba942eb9f598d036847ecde', 'invoice.payment_succeeded', '2026-12-20 07:06:27.45749+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 2900, "status": "canceled", "currency": "USD", "sequence": 7, "amount_due": 0, "attempt_id": null, "invoice_id": "canceled", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "subscription_id": "stored_canceled"}', 20, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_canceled', 8, 'evt_db5a2da7da57441d91a635a31e5742f2', 'invoice.updated', '2026-12-20 07:06:27.45749+00', '{"why": "29.00 USD was reported as paid.", "plan": null, "access": "none", "amount": 0, "status": "canceled", "currency": "USD", "sequence": 8, "amount_due": 0, "invoice_id": "canceled", "customer_id": "cus_1", "retry_count": 0, "next_retry_at": null, "invoice_status": "paid", "subscription_id": "stored_canceled"}', 21, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 1, 'evt_acad0a7a4cd3405596ea5b4fd4d5957e', 'subscription.past_due', '2026-12-20 07:06:27.718874+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 1, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:27.537153Z", "subscription_id": "stored_unknown"}', 22, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 2, 'evt_83c253b8e16a4cb8a6dcb4268d52635f', 'subscription.updated', '2026-12-20 07:06:27.718874+00', '{"why": "A renewal is unpaid.", "plan": null, "access": "full", "status": "past_due", "currency": "USD", "sequence": 2, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:27.537153Z", "previous_status": "active", "subscription_id": "stored_unknown"}', 23, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 3, 'evt_cff2a4b675d84f66a73a62898e437861', 'invoice.payment_failed', '2026-12-20 07:06:27.718874+00', '{"why": "The renewal of 29.00 USD failed (insufficient_funds).", "plan": null, "access": "full", "amount": 2900, "status": "past_due", "currency": "USD", "sequence": 3, "amount_due": 2900, "invoice_id": "unknown", "customer_id": "cus_1", "retry_count": 0, "decline_code": "insufficient_funds", "next_retry_at": "2026-12-22T07:06:27.537153Z", "subscription_id": "stored_unknown"}', 24, NULL);
INSERT INTO public.events OVERRIDING SYSTEM VALUE VALUES ('stored_unknown', 4, 'evt_e868f12207714a8ab109b0df903bcfd9', 'benefits.revoked', '2026-12-20 07:06:27.718874+00', '{"why": "The policy gives no grace period.", "plan": null, "access": "none", "status": "past_due", "currency": "USD", "sequence": 4, "amount_due": 2900, "customer_id": "cus_1", "retry_count": 0, "next_retry_at": "2026-12-22T07:06:27.537153Z", "subscription_id": "stored_unknown"}', 25, NULL);
INSERT INTO public.idempotency_keys VALUES ('7b07423c-d36c-493b-af7f-4d03d77e7cda', '805a1c6f2c1eed6754e7c9abda4adcf94bb277c38a228c47f29bdd708666d307', '2026-12-20 07:06:26.23247+00');
INSERT INTO public.idempotency_keys VALUES ('2ba495b4-3d1d-4b13-8eb2-f314da271eb4', 'b47d18b2e49f7ca37c3c32db816e8fd389064d331cc033d40bf71fb5f230548f', '2026-12-20 07:06:26.410034+00');
INSERT INTO public.idempotency_keys VALUES ('baab16b5-feda-472b-9811-6a0bf3ca4b3b', '77b50d87c610eef1b9b2f132254a0f6df68e075e4064a4351b512fbd3fe1b8e2', '2026-12-20 07:06:26.651905+00');
INSERT INTO public.idempotency_keys VALUES ('9f8f2070-169f-4a90-ba60-3c3d62d4bbab', '3adbbfc9aa678cae8c3e1659372ec692e33e58f250a22dc2f5248c840f06310e', '2026-12-20 07:06:26.902349+00');
INSERT INTO public.idempotency_keys VALUES ('43742850-136a-47ea-8d4b-f8ffdf98682c', '9e0d9a07713030b186b8fe8540b73ca92f81aa8fd566e105fc3e43a0bd91d2ef', '2026-12-20 07:06:27.409308+00');
INSERT INTO public.idempotency_keys VALUES ('879133b2-b364-4e0f-a96d-9cba9bccac30', '500596388c55e28c9f73bf2c11e74f50a3963fda6043d26e5af443b176718f22', '2026-12-20 07:06:27.442983+00');
INSERT INTO public.idempotency_keys VALUES ('afd4203d-f761-4f0b-af39-95cbbdeb92e1', 'b0a6009db23f431a1d8a60d0c6436a74f34c367530c204743289d23bef36a1fd', '2026-12-20 07:06:27.456551+00');
INSERT INTO public.idempotency_keys VALUES ('bb63de79-e9e1-4fa5-ae45-e03683407f3b', '0dac41af14d7a8e5b18797ac1fbf23db7b7c517b482cfb92df4e5b5b7194eee7', '2026-12-20 07:06:27.534056+00');
INSERT INTO public.idempotency_keys VALUES ('e73d9282-1ef3-4c88-a152-12906e4819cc', 'c4f56fb56845aa0ad4cf2d42cce534fe89c82669c176347cb527de0d9f0fd182', '2026-12-20 07:06:27.922542+00');
INSERT INTO public.idempotency_keys VALUES ('fb1f9c82-39bf-4380-b255-6f2433d15d9e', 'fd0d15c2dc28fb5aa56ba0a54a80d78c8178e1c8465c256d37ec986edb7edcb8', '2026-12-20 07:06:28.318518+00');
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (1, 'stored_open', 'open', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_old", "kind": "card"}, "period": null, "policy": {"name": "custom", "grace": "3650d", "review": false, "notices": true, "paydays": [], "retries": ["3650d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T07:06:26.232703Z", "invoice_id": "open", "advice_code": null, "customer_id": "cus_1", "decline_code": "insufficient_funds"}', 'failed:open', '2026-12-20 07:06:26.24205+00', '2026-12-20 07:06:26.29927+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (2, 'stored_canceled', 'canceled', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_lost", "kind": "card"}, "period": null, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T07:06:26.411099Z", "invoice_id": "canceled", "advice_code": null, "customer_id": "cus_1", "decline_code": "lost_card"}', 'failed:canceled', '2026-12-20 07:06:26.449103+00', '2026-12-20 07:06:26.588292+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (3, 'stored_recovered', 'recovered', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_old", "kind": "card"}, "period": null, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T07:06:26.652242Z", "invoice_id": "recovered", "advice_code": null, "customer_id": "cus_1", "decline_code": "insufficient_funds"}', 'failed:recovered', '2026-12-20 07:06:26.665489+00', '2026-12-20 07:06:26.795921+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (6, NULL, 'early', '{"type": "invoice_paid", "attempt_id": null, "invoice_id": "early"}', 'paid:early
', '2026-12-20 07:06:27.445195+00', NULL, 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (4, 'stored_recovered', 'recovered', '{"type": "invoice_paid", "attempt_id": null, "invoice_id": "recovered"}', 'paid:recovered
', '2026-12-20 07:06:27.354356+00', '2026-12-20 07:06:27.49247+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (5, 'stored_canceled', 'canceled', '{"type": "invoice_paid", "attempt_id": null, "invoice_id": "canceled"}', 'paid:canceled
', '2026-12-20 07:06:27.421522+00', '2026-12-20 07:06:27.509552+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (7, 'stored_registered', NULL, '{"plan": null, "type": "registered", "amount": 2900, "method": {"id": "pm_1", "kind": "card"}, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "calendar": {"count": 1, "anchor": "2026-12-30T07:06:27.449623Z", "interval": "month", "timezone": "UTC"}, "currency": "USD", "trialing": false, "customer_id": "cus_1"}', 'registered:123646b022f9d190f9d0394e710afc6a6368a6a0f309fe994915bd72c2f58432', '2026-12-20 07:06:27.464679+00', '2026-12-20 07:06:27.746871+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (8, 'stored_unknown', 'unknown', '{"plan": null, "type": "renewal_failed", "amount": 2900, "method": {"id": "pm_old", "kind": "card"}, "period": null, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "review": false, "currency": "USD", "timezone": "UTC", "failed_at": "2026-12-20T07:06:27.537153Z", "invoice_id": "unknown", "advice_code": null, "customer_id": "cus_1", "decline_code": "insufficient_funds"}', 'failed:unknown', '2026-12-20 07:06:27.589267+00', '2026-12-20 07:06:27.828643+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (9, 'stored_unknown', NULL, '{"type": "retry"}', NULL, '2026-12-20 07:06:27.937129+00', '2026-12-20 07:06:28.053094+00', 'api', NULL, false);
INSERT INTO public.inputs OVERRIDING SYSTEM VALUE VALUES (10, 'stored_open', 'open', '{"type": "invoice_credited", "amount": 400, "invoice_id": "open"}', NULL, '2026-12-20 07:06:28.321736+00', NULL, 'api', NULL, false);
INSERT INTO public.invoices VALUES ('open', 'stored_open', NULL, '{"id": "open", "period": null, "status": "open", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T07:06:26.232703Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}');
INSERT INTO public.invoices VALUES ('recovered', 'stored_recovered', NULL, '{"id": "recovered", "period": null, "status": "paid", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T07:06:26.652242Z", "amount_due": 0, "reported_paid": true, "paid_by_attempt": null}');
INSERT INTO public.invoices VALUES ('canceled', 'stored_canceled', NULL, '{"id": "canceled", "period": null, "status": "paid", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T07:06:26.411099Z", "amount_due": 0, "reported_paid": true, "paid_by_attempt": null}');
INSERT INTO public.invoices VALUES ('unknown', 'stored_unknown', NULL, '{"id": "unknown", "period": null, "status": "open", "attempts": 1, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T07:06:27.537153Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}');
INSERT INTO public.method_tries VALUES ('pm_old', 'open', 'cus_1', '2026-12-20 07:06:26.232703+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_lost', 'canceled', 'cus_1', '2026-12-20 07:06:26.411099+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_old', 'recovered', 'cus_1', '2026-12-20 07:06:26.652242+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_old', 'unknown', 'cus_1', '2026-12-20 07:06:27.537153+00', NULL);
INSERT INTO public.method_tries VALUES ('pm_old', 'att_f82a4d8b72868179ace2fa17421b6a5b', 'cus_1', '2026-12-20 07:06:28.019002+00', NULL);
INSERT INTO public.notices VALUES ('stored_open', 1, 1, 'payment_failed', 'sent');
INSERT INTO public.notices VALUES ('stored_canceled', 1, 1, 'ended', 'sent');
INSERT INTO public.notices VALUES ('stored_recovered', 1, 1, 'payment_failed', 'sent');
INSERT INTO public.notices VALUES ('stored_unknown', 1, 1, 'payment_failed', NULL);
INSERT INTO public.notices VALUES ('stored_recovered', 2, 1, 'recovered', 'sent');
INSERT INTO public.secrets VALUES ('links', '672479cc-7b76-4c00-84a3-7ea335d0bdeac4071187-9979-4758-82dd-f3ac2ab3766c');
INSERT INTO public.subscriptions VALUES ('stored_recovered', 'cus_1', 'active', '{"id": "stored_recovered", "plan": null, "seed": "afdb91deea774724a0e5078a51ec7504", "block": null, "cycle": null, "round": null, "tries": ["2026-12-20T07:06:26.652242Z"], "access": "full", "method": {"id": "pm_old", "kind": "card"}, "orders": 1, "status": "active", "wanted": null, "attempt": null, "episode": null, "notices": 2, "receipt": {"amount": 2900, "currency": "USD"}, "episodes": 1, "invoices": [], "sequence": 10, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "insufficient_funds", "method_tries": ["2026-12-20T07:06:26.652242Z"], "announced_wait": null, "barred_methods": [], "clock_settings": 0, "access_sequence": 9, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T07:06:26.652242Z", "method_waits_until": null}', 2, 0, NULL, '2026-12-20 07:07:27.49247+00', 0, '2026-12-20 07:06:27.49247+00', false);
INSERT INTO public.subscriptions VALUES ('stored_canceled', 'cus_1', 'canceled', '{"id": "stored_canceled", "plan": null, "seed": "e76c511b8d304fe48a8b98bb7068cc27", "block": "hard", "cycle": null, "round": null, "tries": ["2026-12-20T07:06:26.411099Z"], "access": "none", "method": {"id": "pm_lost", "kind": "card"}, "orders": 2, "status": "canceled", "wanted": null, "attempt": null, "episode": {"owed": 2900, "number": 1, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "outcome": "canceled", "retries": [], "currency": "USD", "ended_at": "2026-12-20T07:06:26.513622Z", "forgiven": 0, "timezone": "UTC", "collected": 0, "exhausted": true, "paused_at": null, "reminders": [], "downgraded": false, "past_due_at": "2026-12-20T07:06:26.411099Z", "retry_count": 0, "ask_again_at": null, "recovered_by": null, "review_asked": false, "review_until": null, "fallback_plan": null, "grace_ends_at": "2026-12-20T07:06:26.411099Z", "limited_until": null, "billed_elsewhere": false, "cancel_unpaid_at": null, "ended_by_decline": true, "announced_retry_at": null, "first_decline_code": "lost_card"}, "notices": 1, "receipt": null, "episodes": 1, "invoices": [], "sequence": 8, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "lost_card", "method_tries": ["2026-12-20T07:06:26.411099Z"], "announced_wait": null, "barred_methods": ["pm_lost"], "clock_settings": 0, "access_sequence": 6, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T07:06:26.411099Z", "method_waits_until": null}', 2, 0, NULL, '2026-12-20 07:07:27.509552+00', 0, '2026-12-20 07:06:27.509552+00', false);
INSERT INTO public.subscriptions VALUES ('stored_registered', 'cus_1', 'active', '{"id": "stored_registered", "plan": null, "seed": "790f9aec2df849979ecc40ba553fbe0f", "block": null, "cycle": {"index": 0, "amount": 2900, "lapsed": false, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "reached": null, "calendar": {"count": 1, "anchor": "2026-12-30T07:06:27.449623Z", "interval": "month", "timezone": "UTC"}, "clock_at": "2026-12-30T07:06:27.449623Z", "currency": "USD", "reminded_of": null, "period_start": null}, "round": null, "tries": [], "access": "full", "method": {"id": "pm_1", "kind": "card"}, "orders": 0, "status": "active", "wanted": null, "attempt": null, "episode": null, "notices": 0, "receipt": null, "episodes": 0, "invoices": [], "sequence": 0, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": null, "method_tries": [], "announced_wait": null, "barred_methods": [], "clock_settings": 1, "access_sequence": 0, "billing_cancels": false, "card_updated_at": null, "method_failed_at": null, "method_waits_until": null}', 1, 0, '2026-12-30 07:06:27.449623+00', '2026-12-20 07:07:27.746871+00', 0, '2026-12-20 07:06:27.746871+00', true);
INSERT INTO public.subscriptions VALUES ('stored_open', 'cus_1', 'past_due', '{"id": "stored_open", "plan": null, "seed": "48ce9535f20e48319aa2fe39278acaa4", "block": null, "cycle": null, "round": null, "tries": ["2026-12-20T07:06:26.232703Z"], "access": "full", "method": {"id": "pm_old", "kind": "card"}, "orders": 0, "status": "past_due", "wanted": null, "attempt": null, "episode": {"owed": 2900, "number": 1, "policy": {"name": "custom", "grace": "3650d", "review": false, "notices": true, "paydays": [], "retries": ["3650d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "outcome": "open", "retries": ["2036-12-17T07:06:26.232703Z"], "currency": "USD", "ended_at": null, "forgiven": 0, "timezone": "UTC", "collected": 0, "exhausted": false, "paused_at": null, "reminders": [], "downgraded": false, "past_due_at": "2026-12-20T07:06:26.232703Z", "retry_count": 0, "ask_again_at": null, "recovered_by": null, "review_asked": false, "review_until": null, "fallback_plan": null, "grace_ends_at": "2036-12-17T07:06:26.232703Z", "limited_until": null, "billed_elsewhere": false, "cancel_unpaid_at": null, "ended_by_decline": false, "announced_retry_at": "2036-12-17T07:06:26.232703Z", "first_decline_code": "insufficient_funds"}, "notices": 1, "receipt": null, "episodes": 1, "invoices": [{"id": "open", "period": null, "status": "open", "attempts": 0, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T07:06:26.232703Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}], "sequence": 3, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "insufficient_funds", "method_tries": ["2026-12-20T07:06:26.232703Z"], "announced_wait": null, "barred_methods": [], "clock_settings": 0, "access_sequence": 0, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T07:06:26.232703Z", "method_waits_until": null}', 1, 1, '2036-12-17 07:06:26.232703+00', '2026-12-20 07:06:38.318518+00', 0, '2026-12-20 07:06:26.29927+00', false);
INSERT INTO public.subscriptions VALUES ('stored_unknown', 'cus_1', 'past_due', '{"id": "stored_unknown", "plan": null, "seed": "1f9da7e1def14890996a8b0fb4b2524a", "block": null, "cycle": null, "round": {"why": "an operator asked for it, and uses up no retry", "label": "Operator''s retry", "counted": false, "trigger": "operator"}, "tries": ["2026-12-20T07:06:27.537153Z"], "access": "none", "method": {"id": "pm_old", "kind": "card"}, "orders": 0, "status": "past_due", "wanted": null, "attempt": {"id": "att_f82a4d8b72868179ace2fa17421b6a5b", "label": "Operator''s retry", "phase": "pending", "amount": 2900, "flagged": false, "trigger": "operator", "currency": "USD", "method_id": "pm_old", "invoice_id": "unknown", "started_at": "2026-12-20T07:06:28.019002Z", "customer_id": "cus_1", "card_version": 1}, "episode": {"owed": 2900, "number": 1, "policy": {"name": "three_weeks", "grace": "0d", "review": false, "notices": true, "paydays": [], "retries": ["2d", "7d", "14d", "21d"], "declines": {}, "chosen_by": null, "reminders": [], "on_exhausted": "cancel", "fallback_plan": null, "late_recovery": "full", "limited_until": null, "rules_version": 1, "review_timeout": "3d", "on_hard_decline": "end", "cancel_unpaid_after": null}, "outcome": "open", "retries": ["2026-12-22T07:06:27.537153Z", "2026-12-27T07:06:27.537153Z", "2027-01-03T07:06:27.537153Z", "2027-01-10T07:06:27.537153Z"], "currency": "USD", "ended_at": null, "forgiven": 0, "timezone": "UTC", "collected": 0, "exhausted": false, "paused_at": null, "reminders": [], "downgraded": false, "past_due_at": "2026-12-20T07:06:27.537153Z", "retry_count": 0, "ask_again_at": null, "recovered_by": null, "review_asked": false, "review_until": null, "fallback_plan": null, "grace_ends_at": "2026-12-20T07:06:27.537153Z", "limited_until": null, "billed_elsewhere": false, "cancel_unpaid_at": null, "ended_by_decline": false, "announced_retry_at": "2026-12-22T07:06:27.537153Z", "first_decline_code": "insufficient_funds"}, "notices": 1, "receipt": null, "episodes": 1, "invoices": [{"id": "unknown", "period": null, "status": "open", "attempts": 1, "currency": "USD", "prorated": 0, "failed_at": "2026-12-20T07:06:27.537153Z", "amount_due": 2900, "reported_paid": false, "paid_by_attempt": null}], "sequence": 4, "cancel_at": null, "allowed_at": null, "notices_on": true, "customer_id": "cus_1", "due_notices": [], "card_version": 1, "decline_code": "insufficient_funds", "method_tries": ["2026-12-20T07:06:27.537153Z"], "announced_wait": null, "barred_methods": [], "clock_settings": 0, "access_sequence": 4, "billing_cancels": false, "card_updated_at": null, "method_failed_at": "2026-12-20T07:06:27.537153Z", "method_waits_until": null}', 3, 0, '2026-12-20 07:06:28.190317+00', '2026-12-20 07:07:28.217206+00', 0, '2026-12-20 07:06:28.217206+00', false);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (1, 'stored_open', '2026-12-20 07:06:26.263279+00', 'failure', 'The renewal of 29.00 USD failed (insufficient_funds). Policy custom applies.', 'insufficient_funds', 'open', NULL, 2900, 'USD', 1, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (2, 'stored_open', '2026-12-20 07:06:26.263279+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 1, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (3, 'stored_open', '2026-12-20 07:06:26.263279+00', 'notice', 'The customer is to be told that the renewal failed.', 'payment_failed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (4, 'stored_open', '2026-12-20 07:06:26.536443+00', 'mail', 'The payment_failed mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (5, 'stored_canceled', '2026-12-20 07:06:26.513622+00', 'failure', 'The renewal of 29.00 USD failed (lost_card). Policy three_weeks applies.', 'lost_card', 'canceled', NULL, 2900, 'USD', 2, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (6, 'stored_canceled', '2026-12-20 07:06:26.513622+00', 'blocked', 'This method is not charged again: the bank will never approve this payment method.', 'hard', NULL, NULL, NULL, NULL, 2, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (7, 'stored_canceled', '2026-12-20 07:06:26.513622+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 2, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (8, 'stored_canceled', '2026-12-20 07:06:26.513622+00', 'status', 'The bank will never approve this payment method, and the policy ends on that.', 'canceled', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (9, 'stored_canceled', '2026-12-20 07:06:26.513622+00', 'access', 'The policy gives no grace period.', 'none', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (10, 'stored_canceled', '2026-12-20 07:06:26.513622+00', 'notice', 'The customer is to be told that the subscription has stopped.', 'ended', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (11, 'stored_canceled', '2026-12-20 07:06:26.791745+00', 'mail', 'The ended mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (12, 'stored_recovered', '2026-12-20 07:06:26.743016+00', 'failure', 'The renewal of 29.00 USD failed (insufficient_funds). Policy three_weeks applies.', 'insufficient_funds', 'recovered', NULL, 2900, 'USD', 3, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (13, 'stored_recovered', '2026-12-20 07:06:26.743016+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 3, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (14, 'stored_recovered', '2026-12-20 07:06:26.743016+00', 'access', 'The policy gives no grace period.', 'none', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (15, 'stored_recovered', '2026-12-20 07:06:26.743016+00', 'notice', 'The customer is to be told that the renewal failed.', 'payment_failed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (16, 'stored_recovered', '2026-12-20 07:06:27.37484+00', 'mail', 'The payment_failed mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (17, 'stored_recovered', '2026-12-20 07:06:27.408435+00', 'payment', '29.00 USD was reported as paid.', NULL, 'recovered', NULL, 2900, 'USD', 4, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (18, 'stored_recovered', '2026-12-20 07:06:27.408435+00', 'status', 'Nothing is owed any more.', 'active', NULL, NULL, NULL, NULL, 4, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (19, 'stored_recovered', '2026-12-20 07:06:27.408435+00', 'access', 'Benefits are restored at once.', 'full', NULL, NULL, NULL, NULL, 4, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (20, 'stored_recovered', '2026-12-20 07:06:27.408435+00', 'notice', 'The customer is to be told that the payment arrived.', 'recovered', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (21, 'stored_canceled', '2026-12-20 07:06:27.45749+00', 'payment', '29.00 USD was reported as paid.', NULL, 'canceled', NULL, 2900, 'USD', 5, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (22, 'stored_canceled', '2026-12-20 07:06:27.45749+00', 'flag', '29.00 USD landed after the subscription was canceled.', 'refund', 'canceled', NULL, 2900, 'USD', 5, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (23, 'stored_registered', '2026-12-20 07:06:27.607342+00', 'registered', 'It renews at 29.00 USD every month, first on 30 Dec 2026 07:06 UTC.', NULL, NULL, NULL, NULL, NULL, 7, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (24, 'stored_unknown', '2026-12-20 07:06:27.718874+00', 'failure', 'The renewal of 29.00 USD failed (insufficient_funds). Policy three_weeks applies.', 'insufficient_funds', 'unknown', NULL, 2900, 'USD', 8, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (25, 'stored_unknown', '2026-12-20 07:06:27.718874+00', 'status', 'A renewal is unpaid.', 'past_due', NULL, NULL, NULL, NULL, 8, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (26, 'stored_unknown', '2026-12-20 07:06:27.718874+00', 'access', 'The policy gives no grace period.', 'none', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (27, 'stored_unknown', '2026-12-20 07:06:27.718874+00', 'notice', 'The customer is to be told that the renewal failed.', 'payment_failed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (28, 'stored_recovered', '2026-12-20 07:06:27.896575+00', 'mail', 'The recovered mail was sent.', 'sent', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (29, 'stored_unknown', '2026-12-20 07:06:28.019002+00', 'lever', 'A retry was asked for.', 'retry', NULL, NULL, NULL, NULL, 9, 'api', NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (30, 'stored_unknown', '2026-12-20 07:06:28.019002+00', 'charge', 'Operator''s retry, 29.00 USD: an operator asked for it, and uses up no retry.', 'operator', 'unknown', 'att_f82a4d8b72868179ace2fa17421b6a5b', 2900, 'USD', NULL, NULL, NULL, NULL);
INSERT INTO public.timeline OVERRIDING SYSTEM VALUE VALUES (31, 'stored_unknown', '2026-12-20 07:06:28.190317+00', 'unknown', 'The payment is pending. Nothing else is tried until the gateway says what happened.', 'pending', 'unknown', 'att_f82a4d8b72868179ace2fa17421b6a5b', 2900, 'USD', NULL, NULL, NULL, NULL);
SELECT pg_catalog.setval('public.events_written_seq', 25, true);
SELECT pg_catalog.setval('public.inputs_id_seq', 10, true);
SELECT pg_catalog.setval('public.timeline_id_seq', 31, true);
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
