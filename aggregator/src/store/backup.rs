//! The records that are safe to restore: enrolment, and finished epochs with their queries.
//!
//! No audit key is among them, so a restored query can never take a report or open anything.

use xyz_core::Timestamp;

use super::database::{Cell, Column, Param, params};
use super::{Result, StoreError, Transaction};

/// A kind of record. Its columns, like its place in [`KINDS`], are part of the backup's format.
pub(crate) struct Kind {
    pub(crate) table: &'static str,
    columns: &'static str,
    /// Reads the columns, where that is not every row as it stands. It ends in a `WHERE` clause.
    select: Option<&'static str>,
    /// For a table that may be large: the first column, an integer, and the rows read at a time.
    paging: Option<(&'static str, u32)>,
}

pub(crate) const KINDS: [Kind; 10] = [
    Kind::new("settings", "name, value"),
    Kind::new("restores", "first_lost, end_lost, generation"),
    Kind::new("vehicles", "id, name, expires, revoked, valid_for").paged("id", 10_000),
    Kind::new("revocations", "vehicle, generation").paged("vehicle", 10_000),
    Kind::new("relays", "name, token_hash, rate"),
    Kind::new("queries", "number, id, ends, retired, next_epoch, first_kept, purged")
        .read_by("SELECT number, id, ends, coalesce(retired, ends), next_epoch, first_kept, purged FROM queries WHERE true")
        .paged("number", 10_000),
    Kind::new("documents", "number, document").paged("number", 1),
    Kind::new("epochs", "slot, stage, accepted, rejected, released, leftover_cells, abandoned, abandoned_by")
        .read_by("SELECT slot, CAST(6 AS BIGINT), accepted, rejected, released, leftover_cells, abandoned, abandoned_by FROM epochs WHERE stage >= 5")
        .paged("slot", 10_000),
    Kind::new("rejections", "slot, reason, aggregator, reports")
        .read_by("SELECT slot, reason, aggregator, reports FROM rejections JOIN epochs USING (slot) WHERE stage >= 5"),
    Kind::new("releases", "slot, result").paged("slot", 8),
];

impl Kind {
    const fn new(table: &'static str, columns: &'static str) -> Self {
        Self { table, columns, select: None, paging: None }
    }

    const fn read_by(self, select: &'static str) -> Self {
        Self { select: Some(select), ..self }
    }

    const fn paged(self, key: &'static str, rows: u32) -> Self {
        Self { paging: Some((key, rows)), ..self }
    }
}

impl Transaction<'_> {
    /// Visits every record of a kind.
    pub(crate) fn export<E: From<StoreError>>(
        &mut self,
        kind: &Kind,
        mut visit: impl FnMut(Vec<Cell>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let null = || StoreError::damaged(format!("{} lacks a value", kind.table));
        let cell = |column: Column| column.ok_or_else(null);
        let every_row = format!("SELECT {} FROM {} WHERE true", kind.columns, kind.table);
        let select = kind.select.unwrap_or(&every_row);
        let mut after = -1;
        loop {
            let (sql, params) = match kind.paging {
                None => (select.to_owned(), params![]),
                Some((key, rows)) => (
                    format!("{select} AND {key} > $1 ORDER BY {key} LIMIT {rows}"),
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
        self.execute_each(
            &sql,
            records.iter().map(|record| record.iter().map(Cell::as_param).collect()),
        )
        .map(drop)
    }

    /// Ends the queries that were running.
    pub(crate) fn finish_import(&mut self, now: Timestamp) -> Result<()> {
        self.execute("UPDATE queries SET retired = $1 WHERE retired > $1", params![now])?;
        self.execute("UPDATE queries SET retired = NULL WHERE retired = ends", params![])
    }
}
