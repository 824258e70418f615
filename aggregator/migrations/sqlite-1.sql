CREATE TABLE settings (name TEXT PRIMARY KEY, value BLOB NOT NULL) STRICT;

CREATE TABLE vehicles (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    expires INTEGER NOT NULL,
    revoked INTEGER NOT NULL DEFAULT 0
) STRICT;

-- Every upload looks here, so it holds only vehicles that were ever revoked. Others are at generation 0.
CREATE TABLE revocations (vehicle INTEGER PRIMARY KEY, generation INTEGER NOT NULL) STRICT;

-- A purged query keeps its row, so that its ID is never admitted afresh.
CREATE TABLE queries (
    number INTEGER PRIMARY KEY,
    id BLOB NOT NULL UNIQUE,
    contribution BLOB,
    audit_key BLOB,
    ends INTEGER NOT NULL,
    retired INTEGER,
    next_epoch INTEGER NOT NULL,
    first_kept INTEGER NOT NULL DEFAULT 0,
    purged INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE documents (number INTEGER PRIMARY KEY, document BLOB NOT NULL) STRICT;

-- A slot is one epoch of one query: number * 2^32 + epoch.
CREATE TABLE epochs (
    slot INTEGER PRIMARY KEY,
    stage INTEGER NOT NULL DEFAULT 0,
    next_job INTEGER NOT NULL DEFAULT 0,
    accepted INTEGER NOT NULL DEFAULT 0,
    rejected INTEGER NOT NULL DEFAULT 0,
    released INTEGER NOT NULL DEFAULT 0,
    leftover_cells INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX unfinished_epochs ON epochs (slot) WHERE stage < 6;

-- Read into the temporary table `receipts`. An entry's number is never used again.
CREATE TABLE receipt_log (
    entry INTEGER PRIMARY KEY AUTOINCREMENT,
    slot INTEGER NOT NULL,
    vehicle INTEGER NOT NULL,
    fingerprint BLOB NOT NULL
) STRICT;

-- Ordered by arrival, so that a group commit appends.
CREATE TABLE shares (
    slot INTEGER NOT NULL,
    report BLOB NOT NULL,
    vehicle INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    share BLOB NOT NULL,
    UNIQUE (slot, report)
) STRICT;

CREATE TABLE waiting (
    slot INTEGER NOT NULL,
    due INTEGER NOT NULL,
    report BLOB NOT NULL,
    arrived INTEGER NOT NULL,
    PRIMARY KEY (slot, due, report)
) STRICT, WITHOUT ROWID;

CREATE TABLE jobs (
    slot INTEGER NOT NULL,
    id INTEGER NOT NULL,
    lease INTEGER NOT NULL,
    job BLOB NOT NULL,
    PRIMARY KEY (slot, id)
) STRICT;

CREATE TABLE decisions (slot INTEGER NOT NULL, job INTEGER NOT NULL, decision BLOB NOT NULL, PRIMARY KEY (slot, job)) STRICT;

CREATE TABLE commits (
    slot INTEGER NOT NULL,
    job INTEGER NOT NULL,
    digest BLOB NOT NULL,
    PRIMARY KEY (slot, job)
) STRICT, WITHOUT ROWID;

CREATE TABLE cohorts (
    slot INTEGER NOT NULL,
    id INTEGER NOT NULL,
    reports INTEGER NOT NULL,
    digest BLOB NOT NULL,
    PRIMARY KEY (slot, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE table_shares (slot INTEGER NOT NULL, cohort INTEGER NOT NULL, share BLOB NOT NULL, PRIMARY KEY (slot, cohort)) STRICT;

CREATE TABLE rejections (
    slot INTEGER NOT NULL,
    reason TEXT NOT NULL,
    aggregator TEXT NOT NULL,
    reports INTEGER NOT NULL,
    PRIMARY KEY (slot, reason, aggregator)
) STRICT, WITHOUT ROWID;

CREATE TABLE groupings (slot INTEGER PRIMARY KEY, proposal BLOB NOT NULL) STRICT;

CREATE TABLE releases (slot INTEGER PRIMARY KEY, result BLOB NOT NULL) STRICT;
