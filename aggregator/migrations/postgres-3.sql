-- Why an epoch was abandoned, as xyz.v1.AbandonCause, and the position of the aggregator concerned.
ALTER TABLE epochs ADD abandoned BIGINT NOT NULL DEFAULT 0;
ALTER TABLE epochs ADD abandoned_by BIGINT NOT NULL DEFAULT 0;
CREATE INDEX abandoned_epochs ON epochs (slot) WHERE abandoned > 0;

-- Queries that were withdrawn before their offer arrived.
CREATE TABLE withdrawals (number BIGINT PRIMARY KEY, id BYTEA NOT NULL UNIQUE);

-- Leaders used to pass over the epochs from before they admitted a query.
UPDATE queries SET next_epoch = 0;

-- For each restore from a backup: the vehicles' numbers that the lost store may have given out since,
-- and a generation that it cannot have reached.
CREATE TABLE restores (first_lost BIGINT NOT NULL, end_lost BIGINT PRIMARY KEY, generation BIGINT NOT NULL);
