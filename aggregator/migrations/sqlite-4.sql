-- Shares lose their index by report ID, which is kept in memory instead.
CREATE TABLE arrivals (
    entry INTEGER PRIMARY KEY,
    slot INTEGER NOT NULL,
    report BLOB NOT NULL,
    vehicle INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    share BLOB NOT NULL
) STRICT;
INSERT INTO arrivals SELECT rowid, * FROM shares;
DROP TABLE shares;
ALTER TABLE arrivals RENAME TO shares;
