//! Published queries, in SQLite.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use rusqlite::{Connection, OptionalExtension, Row, Transaction, params};
use xyz_core::query::Query;
use xyz_core::{QueryId, Timestamp};
use xyz_proto::{Reason, Refusal};
use xyz_server::server::blocking;
use xyz_server::sqlite::{OpenError, Schema};

const SCHEMA: Schema = Schema {
    application_id: i32::from_be_bytes(*b"xyzC"),
    owner: "a coordinator's",
    page_size: 4096,
    migrations: &[
        include_str!("../migrations/sqlite-1.sql"),
        include_str!("../migrations/sqlite-2.sql"),
    ],
};

const ENDED_BEFORE: &str = "ends < ?1 OR (retired < ?1 AND stage = 'retired')";

#[derive(Clone)]
pub(crate) struct Store(Arc<Mutex<Connection>>);

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) id: QueryId,
    pub(crate) name: String,
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
    pub(crate) stage: Stage,
    pub(crate) detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Pending,
    Active,
    Refused,
    /// Retired, and some aggregator has yet to hear of it.
    Withdrawing,
    Retired,
}

impl Stage {
    const ALL: [Self; 5] =
        [Self::Pending, Self::Active, Self::Refused, Self::Withdrawing, Self::Retired];

    fn stored(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Active => "active",
            Self::Refused => "refused",
            Self::Withdrawing => "withdrawing",
            Self::Retired => "retired",
        }
    }
}

impl Store {
    pub(crate) fn open(path: &Path) -> Result<Self, OpenError> {
        xyz_server::sqlite::open(path, &SCHEMA)
            .map(|connection| Self(Arc::new(Mutex::new(connection))))
    }

    /// The last call: it leaves the store whole in its file, and any other would block.
    pub(crate) fn close(&self) {
        if !matches!(
            xyz_server::sqlite::close(
                self.0.lock().unwrap_or_else(PoisonError::into_inner),
                |it| it
            ),
            Ok(true)
        ) {
            tracing::warn!("the latest commits are only in the -wal file");
        }
    }

    /// Oldest first.
    pub(crate) async fn entries(&self) -> Result<Vec<Entry>, Refusal> {
        self.run(|store| {
            let mut statement = store.prepare_cached(
                "SELECT id, name, starts, ends, stage, detail FROM queries ORDER BY number",
            )?;
            statement.query_map([], entry)?.collect()
        })
        .await
    }

    pub(crate) async fn entry(&self, id: QueryId) -> Result<Option<Entry>, Refusal> {
        let sql = "SELECT id, name, starts, ends, stage, detail FROM queries WHERE id = ?1";
        self.run(move |store| store.query_row(sql, [id.0], entry).optional()).await
    }

    pub(crate) async fn document(&self, id: QueryId) -> Result<Option<Vec<u8>>, Refusal> {
        let sql = "SELECT document FROM documents JOIN queries USING (number) WHERE id = ?1";
        self.run(move |store| store.query_row(sql, [id.0], |row| row.get(0)).optional()).await
    }

    pub(crate) async fn properties(&self, id: QueryId) -> Result<Option<Vec<u8>>, Refusal> {
        let sql = "SELECT properties FROM documents JOIN queries USING (number) WHERE id = ?1";
        self.run(move |store| store.query_row(sql, [id.0], |row| row.get(0)).optional()).await
    }

    pub(crate) async fn set_properties(&self, id: QueryId, bytes: Vec<u8>) -> Result<(), Refusal> {
        let sql = "UPDATE documents SET properties = ?2 WHERE number = (SELECT number FROM queries WHERE id = ?1)";
        self.run(move |store| store.execute(sql, params![id.0, bytes]).map(drop)).await
    }

    /// Adds a pending query, unless it is there.
    pub(crate) async fn add(&self, query: Query) -> Result<(), Refusal> {
        self.run(move |store| {
            let (name, schedule) = (&query.question().spec().name, query.schedule());
            let added = store.execute(
                "INSERT INTO queries (id, name, starts, ends, stage) VALUES (?1, ?2, ?3, ?4, 'pending') ON CONFLICT DO NOTHING",
                params![query.id().0, name, millis(schedule.start()), millis(schedule.closes())],
            )?;
            if added > 0 {
                store.execute("INSERT INTO documents (number, document) VALUES (last_insert_rowid(), ?1)", [query.document()])?;
            }
            Ok(())
        })
        .await
    }

    /// Does nothing if the query has left `from` meanwhile.
    pub(crate) async fn advance(
        &self,
        id: QueryId,
        from: Stage,
        to: Stage,
        detail: String,
    ) -> Result<(), Refusal> {
        let sql = "UPDATE queries SET stage = ?3, detail = ?4 WHERE id = ?1 AND stage = ?2 AND (stage, detail) <> (?3, ?4)";
        self.run(move |store| {
            store.execute(sql, params![id.0, from.stored(), to.stored(), detail]).map(drop)
        })
        .await
    }

    pub(crate) async fn retire(&self, id: QueryId, now: Timestamp) -> Result<(), Refusal> {
        let sql = "UPDATE queries SET stage = 'withdrawing', detail = '', retired = ?2 WHERE id = ?1 AND retired IS NULL";
        self.run(move |store| store.execute(sql, params![id.0, millis(now)]).map(drop)).await
    }

    /// Records that every aggregator has heard of a retirement. Retention counts from `now`.
    pub(crate) async fn withdrawn(&self, id: QueryId, now: Timestamp) -> Result<(), Refusal> {
        let sql = "UPDATE queries SET stage = 'retired', detail = '', retired = ?2 WHERE id = ?1 AND stage = 'withdrawing'";
        self.run(move |store| store.execute(sql, params![id.0, millis(now)]).map(drop)).await
    }

    /// Whether [`Self::purge`] would delete anything.
    pub(crate) async fn has_ended_before(&self, before: Timestamp) -> Result<bool, Refusal> {
        let sql = format!("SELECT EXISTS (SELECT 1 FROM queries WHERE {ENDED_BEFORE})");
        self.run(move |store| store.query_row(&sql, [millis(before)], |row| row.get(0))).await
    }

    /// Deletes the queries that ended before a time.
    pub(crate) async fn purge(&self, before: Timestamp) -> Result<(), Refusal> {
        self.run(move |store| {
            store
                .execute(&format!("DELETE FROM queries WHERE {ENDED_BEFORE}"), [millis(before)])?;
            store
                .execute(
                    "DELETE FROM documents WHERE number NOT IN (SELECT number FROM queries)",
                    [],
                )
                .map(drop)
        })
        .await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Transaction<'_>) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, Refusal> {
        let connection = self.0.clone();
        let transact = move || {
            let mut connection = connection.lock().unwrap_or_else(PoisonError::into_inner);
            let transaction = connection.transaction()?;
            let result = work(&transaction)?;
            transaction.commit().map(|()| result)
        };
        blocking(|| {
            transact().map_err(|error| {
                Refusal::new(Reason::Storage, format!("the coordinator's store failed: {error}"))
            })
        })
        .await
    }
}

fn millis(time: Timestamp) -> i64 {
    time.millis() as i64
}

fn entry(row: &Row<'_>) -> rusqlite::Result<Entry> {
    let time = |at| row.get(at).map(|millis: i64| Timestamp::from_millis(millis.unsigned_abs()));
    let stage: String = row.get(4)?;
    let unknown =
        || rusqlite::Error::InvalidColumnType(4, "stage".into(), rusqlite::types::Type::Text);
    Ok(Entry {
        id: QueryId(row.get(0)?),
        name: row.get(1)?,
        start: time(2)?,
        end: time(3)?,
        stage: Stage::ALL.into_iter().find(|known| known.stored() == stage).ok_or_else(unknown)?,
        detail: row.get(5)?,
    })
}
