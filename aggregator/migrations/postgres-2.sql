-- How long a renewed token lasts, in milliseconds. Vehicles that were enrolled earlier get 365 days.
ALTER TABLE vehicles ADD COLUMN valid_for BIGINT NOT NULL DEFAULT 31536000000;

CREATE TABLE relays (name TEXT PRIMARY KEY, token_hash BYTEA NOT NULL, rate BIGINT NOT NULL);
