ALTER TABLE subscriptions ADD COLUMN registered boolean NOT NULL DEFAULT false;
