//! All that the store asks of a database.

use xyz_core::closing::{CohortId, JobId};
use xyz_core::{Epoch, QueryId, ReportId, Timestamp};

use super::{QueryNumber, Receipts, Result, Shares, Slot, StoreError, Transaction, VehicleId};

pub(crate) trait Database: Send + Sync {
    fn begin(&self, access: Access) -> Result<Box<dyn Session + '_>>;
    fn reclaim(&self, is_room_short: bool) -> Result<()>;
    fn close(&self) -> Result<()> {
        Ok(())
    }
    fn is_shared(&self) -> bool;
}

/// One transaction, rolled back when dropped. A statement runs once for each list of parameters,
/// so that a database across a network can send them all at once.
pub(crate) trait Session {
    /// The number of rows that each run changed.
    fn execute(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<u64>>;
    /// The rows of each run.
    fn query(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<Vec<Row>>>;
    /// Whether each run changed a row. Of several with one key, only the first can.
    fn execute_bulk(&mut self, sql: &Bulk, runs: &[Vec<Param<'_>>]) -> Result<Vec<bool>> {
        Ok(self.execute(sql.each, runs)?.into_iter().map(|changed| changed > 0).collect())
    }
    /// The row of each run, if it has one.
    fn query_bulk(&mut self, sql: &Bulk, runs: &[Vec<Param<'_>>]) -> Result<Vec<Option<Row>>> {
        Ok(self.query(sql.each, runs)?.into_iter().map(|mut rows| rows.pop()).collect())
    }
    /// Takes a reader-writer lock until the transaction ends.
    fn lock(&mut self, key: i64, access: Access) -> Result<()>;
    fn receipts(&mut self) -> &mut dyn Receipts;
    fn shares(&mut self) -> &mut dyn Shares;
    fn commit(self: Box<Self>) -> Result<()>;
}

/// A statement that runs for every report, in two forms. In PostgreSQL a run costs several times
/// what its row does, so there all the runs are one statement.
pub(crate) struct Bulk {
    pub(super) each: &'static str,
    pub(super) all: AllAtOnce,
}

/// A statement whose first `shared` parameters are the same in every run. The others are arrays, of
/// which the first holds the runs' keys. It gives a row for each key that it finds or changes, with
/// the key as its first column.
pub(crate) struct AllAtOnce {
    pub(super) shared: usize,
    pub(super) sql: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Param<'a> {
    Integer(i64),
    Bytes(&'a [u8]),
    Text(&'a str),
}

/// A value that is not NULL. Backups hold it in this form.
#[derive(Clone, PartialEq, prost::Oneof)]
pub(crate) enum Cell {
    #[prost(sint64, tag = "1")]
    Integer(i64),
    #[prost(bytes, tag = "2")]
    Bytes(Vec<u8>),
    #[prost(string, tag = "3")]
    Text(String),
}

impl Cell {
    pub(super) fn as_param(&self) -> Param<'_> {
        match self {
            Self::Integer(integer) => Param::Integer(*integer),
            Self::Bytes(bytes) => Param::Bytes(bytes),
            Self::Text(text) => Param::Text(text),
        }
    }
}

/// `None` is NULL.
pub(super) type Column = Option<Cell>;

/// A row's columns, taken from the left.
#[derive(Clone)]
pub(crate) struct Row(pub(super) std::vec::IntoIter<Column>);

impl Row {
    pub(super) fn next<T: FromColumn>(&mut self) -> Result<T> {
        let wrong =
            || StoreError::damaged(format!("a column is not a {}", std::any::type_name::<T>()));
        self.0.next().and_then(T::from_column).ok_or_else(wrong)
    }
}

macro_rules! params {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::database::Param::from($value)),*] };
}
pub(super) use params;

impl Transaction<'_> {
    pub(super) fn execute(&mut self, sql: &str, params: Vec<Param<'_>>) -> Result<()> {
        self.changes(sql, params).map(drop)
    }

    /// Whether the statement changed a row.
    pub(super) fn changes(&mut self, sql: &str, params: Vec<Param<'_>>) -> Result<bool> {
        Ok(self.0.execute(sql, &[params])?.iter().any(|&changed| changed > 0))
    }

    /// Whether each run changed a row.
    pub(super) fn execute_each<'a>(
        &mut self,
        sql: &str,
        runs: impl Iterator<Item = Vec<Param<'a>>>,
    ) -> Result<Vec<bool>> {
        Ok(self
            .0
            .execute(sql, &runs.collect::<Vec<_>>())?
            .into_iter()
            .map(|changed| changed > 0)
            .collect())
    }

    pub(super) fn rows<T>(
        &mut self,
        sql: &str,
        params: Vec<Param<'_>>,
        read: impl Fn(&mut Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.0.query(sql, &[params])?.iter_mut().flatten().map(read).collect()
    }

    pub(super) fn optional<T>(
        &mut self,
        sql: &str,
        params: Vec<Param<'_>>,
        read: impl Fn(&mut Row) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.rows(sql, params, read)?.pop())
    }

    /// The row of each run, if it has one.
    pub(super) fn optional_each<'a, T>(
        &mut self,
        sql: &str,
        runs: impl Iterator<Item = Vec<Param<'a>>>,
        read: impl Fn(&mut Row) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        self.0
            .query(sql, &runs.collect::<Vec<_>>())?
            .iter_mut()
            .map(|rows| rows.first_mut().map(&read).transpose())
            .collect()
    }

    /// A row that must exist.
    pub(super) fn row(&mut self, sql: &str, params: Vec<Param<'_>>) -> Result<Row> {
        let row = self.0.query(sql, &[params])?.into_iter().flatten().next();
        row.ok_or_else(|| StoreError::damaged(format!("no row for {sql}")))
    }
}

pub(super) trait FromColumn: Sized {
    fn from_column(column: Column) -> Option<Self>;
}

macro_rules! integers {
    ($($type:ty: |$value:ident| $store:expr, |$integer:ident| $load:expr;)*) => {$(
        impl From<$type> for Param<'_> {
            fn from($value: $type) -> Self {
                Self::Integer($store)
            }
        }

        impl FromColumn for $type {
            fn from_column(column: Column) -> Option<Self> {
                let Cell::Integer($integer) = column? else { return None };
                $load
            }
        }
    )*};
}

integers! {
    bool: |flag| flag.into(), |n| Some(n != 0);
    u32: |count| count.into(), |n| n.try_into().ok();
    u64: |count| count.try_into().unwrap_or(i64::MAX), |n| n.try_into().ok();
    Timestamp: |time| time.millis() as i64, |n| n.try_into().ok().map(Timestamp::from_millis);
    std::time::Duration: |time| time.as_millis() as i64, |n| n.try_into().ok().map(Self::from_millis);
    Epoch: |epoch| epoch.0.into(), |n| n.try_into().ok().map(Epoch);
    JobId: |job| job.0.into(), |n| n.try_into().ok().map(JobId);
    CohortId: |cohort| cohort.0.into(), |n| n.try_into().ok().map(CohortId);
    VehicleId: |vehicle| vehicle.0, |n| Some(VehicleId(n));
    QueryNumber: |query| query.0.into(), |n| n.try_into().ok().map(QueryNumber);
    Slot: |slot| slot.key(), |n| Some(Slot::from_key(n));
}

impl<'a> From<&'a [u8]> for Param<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes)
    }
}

impl<'a, const N: usize> From<&'a [u8; N]> for Param<'a> {
    fn from(bytes: &'a [u8; N]) -> Self {
        Self::Bytes(bytes)
    }
}

impl<'a> From<&'a str> for Param<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl FromColumn for Vec<u8> {
    fn from_column(column: Column) -> Option<Self> {
        let Cell::Bytes(bytes) = column? else { return None };
        Some(bytes)
    }
}

impl<const N: usize> FromColumn for [u8; N] {
    fn from_column(column: Column) -> Option<Self> {
        zeroize::Zeroizing::new(Vec::from_column(column)?).as_slice().try_into().ok()
    }
}

impl FromColumn for QueryId {
    fn from_column(column: Column) -> Option<Self> {
        FromColumn::from_column(column).map(Self)
    }
}

impl FromColumn for ReportId {
    fn from_column(column: Column) -> Option<Self> {
        FromColumn::from_column(column).map(Self)
    }
}

impl FromColumn for String {
    fn from_column(column: Column) -> Option<Self> {
        let Cell::Text(text) = column? else { return None };
        Some(text)
    }
}

impl<T: FromColumn> FromColumn for Option<T> {
    fn from_column(column: Column) -> Option<Self> {
        match column {
            None => Some(None),
            column => T::from_column(column).map(Some),
        }
    }
}

/// Reads a column that holds a protobuf message.
pub(super) fn message<M: prost::Message + Default>(row: &mut Row) -> Result<M> {
    M::decode(bytes::Bytes::from(row.next::<Vec<u8>>()?)).map_err(StoreError::damaged)
}

/// Reads the rows that some runs found.
pub(super) fn read_each<T>(
    rows: Vec<Option<Row>>,
    read: impl Fn(&mut Row) -> Result<T>,
) -> Result<Vec<Option<T>>> {
    rows.into_iter().map(|mut row| row.as_mut().map(&read).transpose()).collect()
}
