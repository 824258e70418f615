CREATE TABLE settings (name TEXT PRIMARY KEY, value BYTEA NOT NULL);

CREATE TABLE vehicles (
    id BIGINT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    expires BIGINT NOT NULL,
    revoked BIGINT NOT NULL DEFAULT 0
);

-- Every upload looks here, so it holds only vehicles that were ever revoked. Others are at generation 0.
CREATE TABLE revocations (vehicle BIGINT PRIMARY KEY, generation BIGINT NOT NULL);

-- A purged query keeps its row, so that its ID is never admitted afresh.
CREATE TABLE queries (
    number BIGINT PRIMARY KEY,
    id BYTEA NOT NULL UNIQUE,
    contribution BYTEA,
    audit_key BYTEA,
    ends BIGINT NOT NULL,
    retired BIGINT,
    next_epoch BIGINT NOT NULL,
    first_kept BIGINT NOT NULL DEFAULT 0,
    purged BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE documents (number BIGINT PRIMARY KEY, document BYTEA NOT NULL);

-- A slot is one epoch of one query: number * 2^32 + epoch.
CREATE TABLE epochs (
    slot BIGINT PRIMARY KEY,
    stage BIGINT NOT NULL DEFAULT 0,
    next_job BIGINT NOT NULL DEFAULT 0,
    accepted BIGINT NOT NULL DEFAULT 0,
    rejected BIGINT NOT NULL DEFAULT 0,
    released BIGINT NOT NULL DEFAULT 0,
    leftover_cells BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX unfinished_epochs ON epochs (slot) WHERE stage < 6;

CREATE TABLE receipts (
    slot BIGINT NOT NULL,
    vehicle BIGINT NOT NULL,
    fingerprint BYTEA NOT NULL,
    PRIMARY KEY (slot, vehicle)
);

CREATE TABLE shares (
    slot BIGINT NOT NULL,
    report BYTEA NOT NULL,
    vehicle BIGINT NOT NULL,
    fingerprint BYTEA NOT NULL,
    share BYTEA NOT NULL,
    PRIMARY KEY (slot, report)
);

CREATE TABLE waiting (
    slot BIGINT NOT NULL,
    due BIGINT NOT NULL,
    report BYTEA NOT NULL,
    arrived BIGINT NOT NULL,
    PRIMARY KEY (slot, due, report)
);

CREATE TABLE jobs (
    slot BIGINT NOT NULL,
    id BIGINT NOT NULL,
    lease BIGINT NOT NULL,
    job BYTEA NOT NULL,
    PRIMARY KEY (slot, id)
);

CREATE TABLE decisions (slot BIGINT NOT NULL, job BIGINT NOT NULL, decision BYTEA NOT NULL, PRIMARY KEY (slot, job));

CREATE TABLE commits (
    slot BIGINT NOT NULL,
    job BIGINT NOT NULL,
    digest BYTEA NOT NULL,
    PRIMARY KEY (slot, job)
);

CREATE TABLE cohorts (
    slot BIGINT NOT NULL,
    id BIGINT NOT NULL,
    reports BIGINT NOT NULL,
    digest BYTEA NOT NULL,
    PRIMARY KEY (slot, id)
);

CREATE TABLE table_shares (slot BIGINT NOT NULL, cohort BIGINT NOT NULL, share BYTEA NOT NULL, PRIMARY KEY (slot, cohort));

CREATE TABLE rejections (
    slot BIGINT NOT NULL,
    reason TEXT NOT NULL,
    aggregator TEXT NOT NULL,
    reports BIGINT NOT NULL,
    PRIMARY KEY (slot, reason, aggregator)
);

CREATE TABLE groupings (slot BIGINT PRIMARY KEY, proposal BYTEA NOT NULL);

CREATE TABLE releases (slot BIGINT PRIMARY KEY, result BYTEA NOT NULL);

-- Shares are random, so trying to compress them is wasted work.
ALTER TABLE shares ALTER share SET STORAGE EXTERNAL;
ALTER TABLE table_shares ALTER share SET STORAGE EXTERNAL;
ALTER TABLE decisions ALTER decision SET STORAGE EXTERNAL;
ALTER TABLE jobs ALTER job SET STORAGE EXTERNAL;

-- These rows live for seconds: vacuum them early, and at full speed.
ALTER TABLE shares SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, autovacuum_vacuum_cost_delay = 0);
ALTER TABLE waiting SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, autovacuum_vacuum_cost_delay = 0);
