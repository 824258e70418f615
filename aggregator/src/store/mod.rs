//! The aggregator's durable state.
//!
//! A [`Transaction`] reads and writes records and decides nothing. Its SQL is written once, over the
//! narrow [`Database`] interface that SQLite and PostgreSQL each implement. Only
//! [`Shares`] and [`Receipts`] are written for each.

mod backup;
mod cohorts;
mod database;
mod epochs;
mod inbox;
mod jobs;
mod postgres;
mod queries;
mod relays;
mod restores;
mod sqlite;
mod vehicles;
mod waiting;

#[cfg(test)]
pub(crate) mod scratch;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use xyz_core::Epoch;
use xyz_proto::{Reason, Refusal};

pub(crate) use backup::KINDS;
use database::params;
pub(crate) use database::{Access, Bulk, Cell, Database, Param, Row, Session};
pub(crate) use epochs::{EpochRecord, Stage};
pub(crate) use inbox::{Arrival, Held, Receipts, Shares};
pub(crate) use queries::QueryRecord;
pub use relays::EnrolledRelay;
pub use vehicles::EnrolledVehicle;
pub(crate) use vehicles::{Standing, VehicleId};
pub(crate) use waiting::Waiting;

/// The store failed, or holds something it should not.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The file cannot be used.
    #[error(transparent)]
    Open(#[from] xyz_server::sqlite::OpenError),
    /// SQLite failed.
    #[error("the store failed: {0}")]
    Sqlite(#[from] rusqlite::Error),
    /// The files of waiting shares failed.
    #[error("the store failed: {}: {}", .0.display(), .1)]
    Files(std::path::PathBuf, std::io::Error),
    /// PostgreSQL failed, or cannot be reached.
    #[error("the PostgreSQL store failed: {0}")]
    Postgres(String),
    /// A record cannot be read.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// No aggregator has started on it.
    #[error(
        "there is no store {0}, and only the aggregator's first start or `xyz restore` creates one: if the daemon has XYZ_AGGREGATOR_STORE in its environment, set it here too"
    )]
    Missing(String),
    /// Deleted records cannot leave its files yet.
    #[error("another program has the store open in a transaction, which keeps its -wal file")]
    Held,
    /// The store is sound, but not for this aggregator or release.
    #[error("the store {0}; it was left untouched")]
    Unsuitable(String),
}

impl StoreError {
    pub(crate) fn damaged(problem: impl std::fmt::Display) -> Self {
        Self::Damaged(problem.to_string())
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Self::new(Reason::Storage, error)
    }
}

pub(crate) type Result<T> = std::result::Result<T, StoreError>;

#[derive(Clone)]
pub(crate) enum StoreLocation {
    Sqlite(PathBuf),
    Postgres { url: String, ca: Option<PathBuf> },
}

impl StoreLocation {
    /// The ways in which it could lose a commit, as far as can be told from here. It blocks.
    pub(crate) fn risks(&self) -> Result<Vec<String>> {
        match self {
            Self::Sqlite(_) => Ok(Vec::new()),
            Self::Postgres { url, ca } => postgres::Postgres::new(url, ca.as_deref())?.risks(),
        }
    }
}

pub(crate) struct Store(Box<dyn Database>);

impl Store {
    /// Opens or creates a store, and migrates it to the current version. It blocks.
    pub(crate) fn open(location: &StoreLocation) -> Result<Self> {
        Ok(Self(match location {
            StoreLocation::Sqlite(path) => Box::new(sqlite::Sqlite::open(path)?),
            StoreLocation::Postgres { url, ca } => {
                Box::new(postgres::Postgres::open(url, ca.as_deref())?)
            }
        }))
    }

    /// As [`Self::open`], but it creates nothing.
    pub(crate) fn open_existing(location: &StoreLocation) -> Result<Self> {
        let (exists, place) = match location {
            StoreLocation::Sqlite(path) => {
                (!matches!(path.try_exists(), Ok(false)), format!("at {}", path.display()))
            }
            StoreLocation::Postgres { url, ca } => (
                postgres::Postgres::new(url, ca.as_deref())?.has_tables()?,
                "in the database".into(),
            ),
        };
        if exists {
            let store = Self::open(location)?;
            if store.read()?.is_claimed()? {
                return Ok(store);
            }
        }
        Err(StoreError::Missing(place))
    }

    #[cfg(test)]
    pub(crate) fn wrap<D: Database + 'static>(
        self,
        wrapper: impl FnOnce(Box<dyn Database>) -> D,
    ) -> Self {
        Self(Box::new(wrapper(self.0)))
    }

    /// A consistent view. Hold one transaction at a time, and none across a call to a peer.
    pub(crate) fn read(&self) -> Result<Transaction<'_>> {
        self.0.begin(Access::Read).map(Transaction)
    }

    /// Changes that happen together, on [`Transaction::commit`], or not at all.
    pub(crate) fn write(&self) -> Result<Transaction<'_>> {
        self.0.begin(Access::Write).map(Transaction)
    }

    /// Gives the space of deleted records back, and with it their content. If room is short it
    /// also packs what is left, which only the process that takes the uploads may do.
    pub(crate) fn reclaim(&self, is_room_short: bool) -> Result<()> {
        self.0.reclaim(is_room_short)
    }

    /// For a process about to end: leaves the store whole in its file. Any later use may block.
    pub(crate) fn close(&self) -> Result<()> {
        self.0.close()
    }

    /// Whether replicas may be using it too.
    pub(crate) fn is_shared(&self) -> bool {
        self.0.is_shared()
    }
}

pub(crate) struct Transaction<'a>(Box<dyn Session + 'a>);

/// What a writer must hold before it reads what it will act on. Take them in this order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lock {
    /// Admitting a query, or enrolling vehicles.
    Registry,
    /// Adding uploads to an epoch. Many can hold it at once.
    Uploads(Slot),
    /// Ending an epoch's uploads: it waits for those under way.
    Gate(Slot),
    /// An epoch's jobs, cohorts and stage.
    Ledger(Slot),
}

impl Transaction<'_> {
    pub(crate) fn lock(&mut self, lock: Lock) -> Result<()> {
        match lock {
            Lock::Registry => self.0.lock(0, Access::Write),
            Lock::Uploads(slot) => self.0.lock(slot.key(), Access::Read),
            Lock::Gate(slot) => self.0.lock(slot.key(), Access::Write),
            Lock::Ledger(slot) => self.0.lock(-slot.key(), Access::Write),
        }
    }

    /// Returns once the changes are on disk.
    pub(crate) fn commit(self) -> Result<()> {
        self.0.commit()
    }

    /// Whether an aggregator has made the store its own.
    pub(crate) fn is_claimed(&mut self) -> Result<bool> {
        self.row("SELECT count(*) FROM settings", params![])?.next()
    }

    /// A value that is set once: the stored one, or else `fresh`, now stored.
    pub(crate) fn setting(&mut self, name: &str, fresh: &[u8]) -> Result<Vec<u8>> {
        self.execute(
            "INSERT INTO settings VALUES ($1, $2) ON CONFLICT DO NOTHING",
            params![name, fresh],
        )?;
        self.row("SELECT value FROM settings WHERE name = $1", params![name])?.next()
    }
}

/// A query's short name within one store, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct QueryNumber(u32);

/// One epoch of one query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot {
    pub(crate) query: QueryNumber,
    pub(crate) epoch: Epoch,
}

impl QueryNumber {
    pub(crate) fn slot(self, epoch: Epoch) -> Slot {
        Slot { query: self, epoch }
    }
}

impl Slot {
    fn key(self) -> i64 {
        i64::from(self.query.0) << 32 | i64::from(self.epoch.0)
    }

    fn from_key(key: i64) -> Self {
        Self { query: QueryNumber((key >> 32) as u32), epoch: Epoch(key as u32) }
    }
}
