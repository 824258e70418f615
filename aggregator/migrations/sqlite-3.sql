-- Why an epoch was abandoned, as xyz.v1.AbandonCause, and the position of the aggregator concerned.
ALTER TABLE epochs ADD abandoned INTEGER NOT NULL DEFAULT 0;
ALTER TABLE epochs ADD abandoned_by INTEGER NOT NULL DEFAULT 0;
CREATE INDEX abandoned_epochs ON epochs (slot) WHERE abandoned > 0;

-- Queries that were withdrawn before their offer arrived.
CREATE TABLE withdrawals (number INTEGER PRIMARY KEY, id BLOB NOT NULL UNIQUE) STRICT;

-- Leaders used to pass over the epochs from before they admitted a query.
UPDATE queries SET next_epoch = 0;

-- For each restore from a backup: the vehicles' numbers that the lost store may have given out since,
-- and a generation that it cannot have reached.
CREATE TABLE restores (first_lost INTEGER NOT NULL, end_lost INTEGER PRIMARY KEY, generation INTEGER NOT NULL) STRICT;
