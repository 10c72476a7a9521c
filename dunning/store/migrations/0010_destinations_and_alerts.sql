-- New tables have a prefix, since an installation may share its schema with an application's.

ALTER TABLE deliveries
    ADD COLUMN failing_since timestamptz,
    -- When it is next tried. 'infinity' while its receiver has said that it is gone.
    ADD COLUMN retry_at timestamptz,
    -- How often the message at its head has been refused, and the flag that says so.
    ADD COLUMN refusals integer NOT NULL DEFAULT 0,
    ADD COLUMN flag_id bigint,
    -- Rises to tell the workflow that the wait for `retry_at` is over.
    ADD COLUMN resends integer NOT NULL DEFAULT 0;
CREATE INDEX deliveries_behind ON deliveries (lane) WHERE sent < wanted;

-- What holds for a receiver, the mail server or the billing system as a whole.
CREATE TABLE dunning_destinations (
    lane            text PRIMARY KEY,
    -- A digest of the receiver's URL, which may hold a secret.
    address         text,
    -- Nothing has been accepted since then.
    failing_since   timestamptz,
    error           text,
    -- When a message was last accepted after a failure.
    recovered_at    timestamptz,
    -- From a Retry-After header, or 'infinity' after a 410.
    not_before      timestamptz
);
INSERT INTO dunning_destinations (lane) VALUES ('benefits'), ('events'), ('mail'), ('clock'), ('orders');

-- How often it was handed to the mail server without being refused.
ALTER TABLE notices ADD COLUMN copies integer NOT NULL DEFAULT 0;

ALTER TABLE timeline ADD COLUMN event_id text;
CREATE INDEX timeline_open_flags ON timeline (id) WHERE kind = 'flag' AND resolved_at IS NULL;

CREATE TABLE dunning_alerts (
    only_row        boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    check_at        timestamptz NOT NULL DEFAULT now(),
    told            jsonb NOT NULL DEFAULT '{}'
);
INSERT INTO dunning_alerts DEFAULT VALUES;

-- Episodes and notices by outcome, so that a scrape need not count them. Each change is a row of
-- its own, since one row for each outcome would make every step wait for every other.
CREATE TABLE dunning_outcome_counts (
    source          text NOT NULL,
    outcome         text NOT NULL,
    count           bigint NOT NULL
);
CREATE FUNCTION dunning_count_outcome() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO dunning_outcome_counts
    SELECT TG_TABLE_NAME, outcome, change
    FROM (VALUES (OLD.outcome, -1), (NEW.outcome, 1)) AS each (outcome, change)
    WHERE outcome IS NOT NULL;
    RETURN NULL;
END $$;
CREATE TRIGGER count_rows AFTER INSERT OR DELETE ON episodes
    FOR EACH ROW EXECUTE FUNCTION dunning_count_outcome();
CREATE TRIGGER count_changes AFTER UPDATE OF outcome ON episodes
    FOR EACH ROW WHEN (OLD.outcome <> NEW.outcome) EXECUTE FUNCTION dunning_count_outcome();
CREATE TRIGGER count_changes AFTER UPDATE OF outcome ON notices
    FOR EACH ROW EXECUTE FUNCTION dunning_count_outcome();
INSERT INTO dunning_outcome_counts
SELECT 'episodes', outcome, count(*) FROM episodes GROUP BY outcome
UNION ALL
SELECT 'notices', outcome, count(*) FROM notices WHERE outcome IS NOT NULL GROUP BY outcome;
