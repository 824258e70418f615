CREATE TABLE queries (
    number INTEGER PRIMARY KEY,
    id BLOB NOT NULL UNIQUE,
    name TEXT NOT NULL,
    starts INTEGER NOT NULL,
    ends INTEGER NOT NULL,
    -- withdrawing: retired, and some aggregator has yet to hear of it.
    stage TEXT NOT NULL CHECK (stage IN ('pending', 'active', 'refused', 'withdrawing', 'retired')),
    detail TEXT NOT NULL DEFAULT '',
    retired INTEGER
) STRICT;

CREATE TABLE documents (number INTEGER PRIMARY KEY, document BLOB NOT NULL) STRICT;
