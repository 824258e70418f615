//! The records that are safe to restore: enrolment, and finished epochs with their queries.
//!
//! No audit key is among them, so a restored query can never take a report or open anything.

use xyz_core::Timestamp;

use super::database::{Column, Param, params};
use super::{Result, StoreError, Transaction};

/// A kind of record. Its columns, like its place in [`KINDS`], are part of the backup's format.
pub(crate) struct Kind {
    pub(crate) table: &'static str,
    columns: &'static str,
    /// Reads the columns.
    select: &'static str,
    /// For a table that may be large: the first column, an integer, and the rows read at a time.
    paging: Option<(&'static str, u32)>,
}

pub(crate) const KINDS: [Kind; 10] = [
    Kind {
        table: "settings",
        columns: "name, value",
        select: "SELECT name, value FROM settings",
        paging: None,
    },
    Kind {
        table: "restores",
        columns: "first_lost, end_lost, generation",
        select: "SELECT first_lost, end_lost, generation FROM restores",
        paging: None,
    },
    Kind {
        table: "vehicles",
        columns: "id, name, expires, revoked, valid_for",
        select: "SELECT id, name, expires, revoked, valid_for FROM vehicles WHERE true",
        paging: Some(("id", 10_000)),
    },
    Kind {
        table: "revocations",
        columns: "vehicle, generation",
        select: "SELECT vehicle, generation FROM revocations WHERE true",
        paging: Some(("vehicle", 10_000)),
    },
    Kind {
        table: "relays",
        columns: "name, token_hash, rate",
        select: "SELECT name, token_hash, rate FROM relays",
        paging: None,
    },
    Kind {
        table: "queries",
        columns: "number, id, ends, retired, next_epoch, first_kept, purged",
        select: "SELECT number, id, ends, coalesce(retired, ends), next_epoch, first_kept, purged FROM queries WHERE true",
        paging: Some(("number", 10_000)),
    },
    Kind {
        table: "documents",
        columns: "number, document",
        select: "SELECT number, document FROM documents WHERE true",
        paging: Some(("number", 1)),
    },
    Kind {
        table: "epochs",
        columns: "slot, stage, accepted, rejected, released, leftover_cells, abandoned, abandoned_by",
        select: "SELECT slot, CAST(6 AS BIGINT), accepted, rejected, released, leftover_cells, abandoned, abandoned_by FROM epochs WHERE stage >= 5",
        paging: Some(("slot", 10_000)),
    },
    Kind {
        table: "rejections",
        columns: "slot, reason, aggregator, reports",
        select: "SELECT slot, reason, aggregator, reports FROM rejections JOIN epochs USING (slot) WHERE stage >= 5",
        paging: None,
    },
    Kind {
        table: "releases",
        columns: "slot, result",
        select: "SELECT slot, result FROM releases WHERE true",
        paging: Some(("slot", 8)),
    },
];

/// One value of a record.
#[derive(Clone, PartialEq, prost::Oneof)]
pub(crate) enum Cell {
    #[prost(sint64, tag = "1")]
    Integer(i64),
    #[prost(bytes, tag = "2")]
    Bytes(Vec<u8>),
    #[prost(string, tag = "3")]
    Text(String),
}

impl Transaction<'_> {
    /// Visits every record of a kind.
    pub(crate) fn export<E: From<StoreError>>(
        &mut self,
        kind: &Kind,
        mut visit: impl FnMut(Vec<Cell>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let cell = |column| match column {
            Column::Integer(integer) => Ok(Cell::Integer(integer)),
            Column::Bytes(bytes) => Ok(Cell::Bytes(bytes)),
            Column::Text(text) => Ok(Cell::Text(text)),
            Column::Null => Err(StoreError::damaged(format!("{} lacks a value", kind.table))),
        };
        let mut after = -1;
        loop {
            let (sql, params) = match kind.paging {
                None => (kind.select.to_owned(), params![]),
                Some((key, rows)) => (
                    format!("{} AND {key} > $1 ORDER BY {key} LIMIT {rows}", kind.select),
                    vec![Param::Integer(after)],
                ),
            };
            let page = self.0.query(&sql, &[params])?.into_iter().flatten();
            let page: Vec<Vec<Cell>> =
                page.map(|row| row.0.map(cell).collect()).collect::<Result<_>>()?;
            let last = page.last().and_then(|record| record.first()).cloned();
            page.into_iter().try_for_each(&mut visit)?;
            match last {
                Some(Cell::Integer(last)) if kind.paging.is_some() => after = last,
                _ => return Ok(()),
            }
        }
    }

    pub(crate) fn import(&mut self, kind: &Kind, records: &[Vec<Cell>]) -> Result<()> {
        fn param(cell: &Cell) -> Param<'_> {
            match cell {
                Cell::Integer(integer) => Param::Integer(*integer),
                Cell::Bytes(bytes) => Param::Bytes(bytes),
                Cell::Text(text) => Param::Text(text),
            }
        }
        let width = kind.columns.split(',').count();
        if records.iter().any(|record| record.len() != width) {
            return Err(StoreError::damaged(format!(
                "a record of {} has the wrong length",
                kind.table
            )));
        }
        let places: Vec<_> = (1..=width).map(|at| format!("${at}")).collect();
        let sql =
            format!("INSERT INTO {} ({}) VALUES ({})", kind.table, kind.columns, places.join(", "));
        self.execute_each(&sql, records.iter().map(|record| record.iter().map(param).collect()))
            .map(drop)
    }

    /// Ends the queries that were running.
    pub(crate) fn finish_import(&mut self, now: Timestamp) -> Result<()> {
        self.execute("UPDATE queries SET retired = $1 WHERE retired > $1", params![now])?;
        self.execute("UPDATE queries SET retired = NULL WHERE retired = ends", params![]).map(drop)
    }
}
