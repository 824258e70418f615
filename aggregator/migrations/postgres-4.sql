-- Earlier releases would ignore the settings that bar epochs after a restore, so this version also
-- makes them refuse the store.

-- An epoch's waiting shares are the sum of its rows here, which each batch that comes or goes adds to.
-- Counting the shares themselves would read them all, and one counter would make writers take turns.
CREATE TABLE backlog (slot BIGINT NOT NULL, change BIGINT NOT NULL);
CREATE INDEX backlog_by_slot ON backlog (slot);
INSERT INTO backlog SELECT slot, count(*) FROM shares GROUP BY slot;
ALTER TABLE backlog SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
