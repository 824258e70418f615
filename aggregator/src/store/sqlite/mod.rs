//! The embedded store. One connection serves every thread in turn, so no reader can keep the
//! write-ahead log from being reused.

mod receipts;
mod shares;
mod spool;

use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use rusqlite::types::ValueRef;
use rusqlite::{CachedStatement, Connection, ErrorCode};
use xyz_server::sqlite::Schema;

use self::receipts::Log;
use self::shares::Index;
use self::spool::{Spool, Written};
use super::database::{Cell, Column, Param, Row};
use super::{Access, Database, Receipts, Result, Session, Shares, StoreError};
use crate::lock;

const SCHEMA: Schema = Schema {
    application_id: i32::from_be_bytes(*b"xyzA"),
    owner: "an aggregator's",
    // A commit rewrites some pages whatever its size, and each page costs two system calls.
    page_size: 16_384,
    migrations: &[
        include_str!("../../../migrations/sqlite-1.sql"),
        include_str!("../../../migrations/sqlite-2.sql"),
        include_str!("../../../migrations/sqlite-3.sql"),
        include_str!("../../../migrations/sqlite-4.sql"),
        include_str!("../../../migrations/sqlite-5.sql"),
    ],
};

pub(super) struct Sqlite(Mutex<State>, Spool);

struct State {
    connection: Connection,
    index: Index,
    receipts: Log,
}

impl Sqlite {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let connection = xyz_server::sqlite::open(path, &SCHEMA)?;
        connection.set_prepared_statement_cache_capacity(128);
        connection.pragma_update(None, "cache_size", -48_000)?;
        // 32 MiB of log: most pages are rewritten several times in that span, and copied once.
        connection.pragma_update(None, "wal_autocheckpoint", 2048)?;
        Ok(Self(
            Mutex::new(State { connection, index: Index::default(), receipts: Log::default() }),
            Spool::beside(path),
        ))
    }
}

impl Database for Sqlite {
    fn begin(&self, access: Access) -> Result<Box<dyn Session + '_>> {
        let state = lock(&self.0);
        state.connection.execute_batch(if access == Access::Write {
            "BEGIN IMMEDIATE"
        } else {
            "BEGIN"
        })?;
        Ok(Box::new(SqliteSession {
            state,
            spool: &self.1,
            uses_index: false,
            uses_receipts: false,
            sweeps: false,
            written: Vec::new(),
        }))
    }

    fn reclaim(&self, is_room_short: bool) -> Result<()> {
        let mut state = lock(&self.0);
        // Packing takes room of its own, which the steps below may have to free first.
        if !is_room_short || state.sweep(&self.1, 0).is_err() {
            state.remove_unused(&self.1)?;
        }
        let connection = &state.connection;
        receipts::trim(connection)?;
        // It frees one page for each row that is read from it.
        connection.pragma_query(None, "incremental_vacuum", |_| Ok(()))?;
        if xyz_server::sqlite::checkpoint(connection)? { Ok(()) } else { Err(StoreError::Held) }
    }

    fn close(&self) -> Result<()> {
        if xyz_server::sqlite::close(lock(&self.0), |state| &state.connection)? {
            Ok(())
        } else {
            Err(StoreError::Held)
        }
    }

    fn is_shared(&self) -> bool {
        false
    }
}

struct SqliteSession<'a> {
    state: MutexGuard<'a, State>,
    spool: &'a Spool,
    uses_index: bool,
    uses_receipts: bool,
    /// Whether to sweep the spool after the commit.
    sweeps: bool,
    /// What to take off the spool again unless the transaction commits.
    written: Vec<Written>,
}

impl SqliteSession<'_> {
    fn indexed(&mut self) -> Result<&mut State> {
        let state = &mut *self.state;
        if !self.uses_index {
            state.index.refresh(&state.connection)?;
            self.uses_index = true;
        }
        Ok(state)
    }

    fn with_receipts(&mut self) -> Result<&mut State> {
        let state = &mut *self.state;
        if !self.uses_receipts {
            state.receipts.refresh(&state.connection)?;
            self.uses_receipts = true;
        }
        Ok(state)
    }

    fn prepare(&mut self, sql: &str) -> Result<CachedStatement<'_>> {
        // SQLite numbers `$n` by first appearance, and `?n` by n.
        Ok(self.state.connection.prepare_cached(&sql.replace('$', "?"))?)
    }
}

fn bind(statement: &mut CachedStatement<'_>, params: &[Param<'_>]) -> rusqlite::Result<()> {
    (1..).zip(params).try_for_each(|(at, param): (usize, _)| match param {
        Param::Integer(integer) => statement.raw_bind_parameter(at, integer),
        Param::Bytes(bytes) => statement.raw_bind_parameter(at, bytes),
        Param::Text(text) => statement.raw_bind_parameter(at, text),
    })
}

fn column(value: ValueRef<'_>) -> Result<Column> {
    Ok(match value {
        ValueRef::Null => None,
        ValueRef::Integer(integer) => Some(Cell::Integer(integer)),
        ValueRef::Blob(bytes) => Some(Cell::Bytes(bytes.to_vec())),
        ValueRef::Text(text) => Some(Cell::Text(String::from_utf8_lossy(text).into_owned())),
        ValueRef::Real(_) => return Err(StoreError::damaged("a column holds a fraction")),
    })
}

impl Session for SqliteSession<'_> {
    fn execute(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<u64>> {
        let mut statement = self.prepare(sql)?;
        let run = |params: &Vec<Param<'_>>| {
            bind(&mut statement, params)?;
            Ok(statement.raw_execute()? as u64)
        };
        runs.iter().map(run).collect()
    }

    fn query(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<Vec<Row>>> {
        let mut statement = self.prepare(sql)?;
        let columns = statement.column_count();
        let run = |params: &Vec<Param<'_>>| {
            bind(&mut statement, params)?;
            let (mut cursor, mut rows) = (statement.raw_query(), Vec::new());
            while let Some(row) = cursor.next()? {
                let row: Vec<_> =
                    (0..columns).map(|at| column(row.get_ref(at)?)).collect::<Result<_>>()?;
                rows.push(Row(row.into_iter()));
            }
            Ok(rows)
        };
        runs.iter().map(run).collect()
    }

    /// A writer already excludes all others.
    fn lock(&mut self, _: i64, _: Access) -> Result<()> {
        Ok(())
    }

    fn receipts(&mut self) -> &mut dyn Receipts {
        self
    }

    fn shares(&mut self) -> &mut dyn Shares {
        self
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        let outcome = self.state.connection.execute_batch("COMMIT");
        // After any other failure the commit may be on disk, and a crash would bring it to life.
        if !outcome.as_ref().is_err_and(|it| it.sqlite_error_code() == Some(ErrorCode::DiskFull)) {
            self.written.clear();
        }
        outcome?;
        if self.uses_receipts {
            self.state.receipts.committed();
        }
        if self.uses_index {
            self.state.index.committed();
        }
        if self.sweeps
            && let Err(error) = self.state.sweep(self.spool, spool::SPARSE_FILES)
        {
            tracing::warn!(%error, "files of shares that are audited could not be removed");
        }
        Ok(())
    }
}

impl Drop for SqliteSession<'_> {
    fn drop(&mut self) {
        self.written.iter().rev().for_each(|written| self.spool.take_back(written));
        if !self.state.connection.is_autocommit() {
            // Should this fail, the next `BEGIN` fails too and says why.
            let _ = self.state.connection.execute_batch("ROLLBACK");
        }
    }
}
