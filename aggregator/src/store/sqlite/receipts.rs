//! Receipts in SQLite: an append-only log on disk, and the `receipts` table in memory.
//!
//! Vehicles arrive in no order, so an index by vehicle on disk would have a whole page rewritten
//! for nearly every upload. A temporary table takes part in the same transactions, and costs about
//! 50 bytes of memory for each report of an unfinished epoch.

use rusqlite::{Connection, Result};

pub(super) fn create(connection: &Connection) -> Result<()> {
    connection.execute_batch(
        "PRAGMA temp.page_size = 4096;
         CREATE TEMP TABLE receipts (
             slot INTEGER NOT NULL,
             vehicle INTEGER NOT NULL,
             fingerprint BLOB NOT NULL,
             logged INTEGER NOT NULL DEFAULT 0,
             PRIMARY KEY (slot, vehicle)
         ) STRICT, WITHOUT ROWID;
         CREATE INDEX temp.unlogged ON receipts (slot) WHERE logged = 0;
         CREATE TEMP TABLE log_read AS SELECT 0 AS entry",
    )
}

/// Whether a statement needs the table to be up to date.
pub(super) fn are_used_by(sql: &str) -> bool {
    sql.contains(" receipts")
}

/// Takes in what was logged before this connection opened, or by another one.
pub(super) fn catch_up(connection: &Connection) -> Result<()> {
    run(
        connection,
        "INSERT OR IGNORE INTO receipts SELECT slot, vehicle, fingerprint, 1 FROM receipt_log
         WHERE entry > (SELECT entry FROM log_read)",
    )?;
    mark_read(connection)
}

/// Logs the receipts that this transaction added, just before it commits.
pub(super) fn log(connection: &Connection) -> Result<()> {
    run(
        connection,
        "INSERT INTO receipt_log (slot, vehicle, fingerprint)
         SELECT slot, vehicle, fingerprint FROM receipts INDEXED BY unlogged WHERE logged = 0",
    )?;
    run(connection, "UPDATE receipts INDEXED BY unlogged SET logged = 1 WHERE logged = 0")?;
    mark_read(connection)
}

/// Drops the entries of epochs that are erased or purged. Any that a crash leaves behind belong to
/// a closed epoch, where they change nothing, and go the next time.
pub(super) fn trim(connection: &Connection) -> Result<()> {
    run(
        connection,
        "DELETE FROM receipt_log WHERE slot NOT IN (SELECT slot FROM epochs WHERE stage < 6)",
    )
}

fn mark_read(connection: &Connection) -> Result<()> {
    run(
        connection,
        "UPDATE log_read SET entry = coalesce((SELECT max(entry) FROM receipt_log), entry)",
    )
}

fn run(connection: &Connection, sql: &str) -> Result<()> {
    connection.prepare_cached(sql)?.execute([]).map(drop)
}
