-- Events are first sent straight from the worker. This is set once that has failed, and the
-- workflow then retries them.
ALTER TABLE deliveries ADD COLUMN handed_over boolean NOT NULL DEFAULT false;
