-- What customers know a subscription and its methods by. It stays out of workflow history.
ALTER TABLE subscriptions
    ADD COLUMN description text,
    -- By the method's id, or under '' for one that has none.
    ADD COLUMN method_labels jsonb NOT NULL DEFAULT '{}';

INSERT INTO dunning_destinations (lane) VALUES ('notices');
