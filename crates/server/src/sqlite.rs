//! Opening an SQLite store: private, durable, versioned, and left alone if it is not ours.

use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::MutexGuard;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, TransactionBehavior};

/// How long a connection waits for another program's write.
const BUSY_TIMEOUT: Duration = Duration::from_secs(20);

/// A kind of store.
pub struct Schema {
    /// Marks the file as this kind.
    pub application_id: i32,
    /// For messages: "an aggregator's".
    pub owner: &'static str,
    /// The page size of a new file.
    pub page_size: u32,
    /// Migration n takes version n to n + 1. Released ones never change.
    pub migrations: &'static [&'static str],
}

/// A store that cannot be used. The file is as it was.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct OpenError {
    path: PathBuf,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("is not {0} store")]
    Foreign(&'static str),
    #[error(
        "has format version {found}, from a newer release; this one reads up to version {supported}"
    )]
    Newer { found: i64, supported: usize },
    #[error("is damaged ({0}); it was left untouched")]
    Damaged(String),
    #[error(transparent)]
    Sqlite(rusqlite::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Problem {
    /// A crash while the store was being created leaves a journal that only a writer can roll back.
    fn is_unfinished_write(&self) -> bool {
        matches!(self, Self::Sqlite(rusqlite::Error::SqliteFailure(failure, _))
            if failure.extended_code.get() == rusqlite::ffi::SQLITE_READONLY_ROLLBACK)
    }
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode::{DatabaseCorrupt, NotADatabase};
        match error.sqlite_error_code() {
            Some(DatabaseCorrupt | NotADatabase) => Self::Damaged(error.to_string()),
            _ => Self::Sqlite(error),
        }
    }
}

/// Checks the file, or creates it with mode 0600, and brings it to the current version.
pub fn open(path: &Path, schema: &Schema) -> Result<Connection, OpenError> {
    let open = || {
        match std::fs::OpenOptions::new().write(true).create_new(true).mode(0o600).open(path) {
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                match inspect(path, schema) {
                    Err(problem) if problem.is_unfinished_write() => {
                        version(&connect(path)?)?;
                        inspect(path, schema)?
                    }
                    inspected => inspected?,
                }
            }
            created => drop(created?),
        }
        let mut connection = connect(path)?;
        // These two apply to a new file only.
        if version(&connection)? == 0 {
            connection.pragma_update(None, "page_size", schema.page_size)?;
            connection.pragma_update(None, "auto_vacuum", "INCREMENTAL")?;
        }
        connection.pragma_update(None, "journal_mode", "WAL")?;
        migrate(&mut connection, schema)?;
        Ok(connection)
    };
    open().map_err(|problem| OpenError { path: path.to_owned(), problem })
}

/// One more connection to a store that [`open`] has checked. A commit returns once it is on disk.
pub fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(
        path,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    connection.pragma_update(None, "secure_delete", "FAST")?;
    connection.pragma_update(None, "temp_store", "MEMORY")?;
    Ok(connection)
}

/// Folds the write-ahead log into the file and empties it, and tells whether it could. It does not
/// wait for another program's reader, since our own writers would wait too.
pub fn checkpoint(connection: &Connection) -> rusqlite::Result<bool> {
    connection.busy_timeout(Duration::ZERO)?;
    let busy = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
    connection.busy_timeout(BUSY_TIMEOUT)?;
    busy.map(|busy: bool| !busy)
}

/// A last [`checkpoint`]. The lock is never released, so that no thread can commit after it.
pub fn close<T>(
    lock: MutexGuard<'_, T>,
    connection: fn(&T) -> &Connection,
) -> rusqlite::Result<bool> {
    let is_complete = checkpoint(connection(&lock));
    std::mem::forget(lock);
    is_complete
}

/// Reads only: a connection that could write would fold the log into the file when it closed.
fn inspect(path: &Path, schema: &Schema) -> Result<(), Problem> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    let (application_id, found, tables): (i32, i64, i64) = connection.query_row(
        "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version",
        [],
        |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)),
    )?;
    if application_id != schema.application_id && (application_id, found, tables) != (0, 0, 0) {
        return Err(Problem::Foreign(schema.owner));
    }
    if !(0..=schema.migrations.len() as i64).contains(&found) {
        return Err(Problem::Newer { found, supported: schema.migrations.len() });
    }
    match connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))? {
        verdict if verdict == "ok" => Ok(()),
        damage => Err(Problem::Damaged(damage.replace('\n', " "))),
    }
}

fn version(connection: &Connection) -> rusqlite::Result<u32> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}

fn migrate(connection: &mut Connection, schema: &Schema) -> rusqlite::Result<()> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for (reached, migration) in
        (1u32..).zip(schema.migrations).skip(version(&transaction)? as usize)
    {
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", reached)?;
        transaction.pragma_update(None, "application_id", schema.application_id)?;
    }
    transaction.commit()
}

#[cfg(test)]
mod tests;
