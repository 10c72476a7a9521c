-- The span that caused each piece of work, while tracing is on. See `store/traces.py`.
ALTER TABLE inputs ADD COLUMN traceparent text;
ALTER TABLE stripe_events ADD COLUMN traceparent text;
ALTER TABLE dunning_refunds ADD COLUMN traceparent text;
-- The spans of the latest step, and of the step that opened the latest episode.
ALTER TABLE subscriptions ADD COLUMN traceparent text, ADD COLUMN first_traceparent text;

CREATE FUNCTION dunning_count_collected() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO dunning_outcome_counts
    SELECT 'collected', currency, change
    FROM (VALUES (OLD.currency, -OLD.collected), (NEW.currency, NEW.collected))
        AS each (currency, change)
    WHERE change <> 0;
    RETURN NULL;
END $$;
CREATE TRIGGER count_collected_rows AFTER INSERT OR DELETE ON episodes
    FOR EACH ROW EXECUTE FUNCTION dunning_count_collected();
CREATE TRIGGER count_collected_changes AFTER UPDATE OF collected ON episodes
    FOR EACH ROW WHEN (OLD.collected <> NEW.collected) EXECUTE FUNCTION dunning_count_collected();
-- A currency's total can pass what a bigint holds, and that must not stop a step or a scrape.
ALTER TABLE dunning_outcome_counts ALTER COLUMN count TYPE numeric;
INSERT INTO dunning_outcome_counts
SELECT 'collected', currency, sum(collected) FROM episodes WHERE collected <> 0 GROUP BY currency;
