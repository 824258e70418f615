//! Waiting shares and receipts in PostgreSQL: a table each.
//!
//! A lookup of many keys is written as a subquery for each. Given a join or `= ANY`, a planner that
//! takes the table for empty may search by the epoch alone, and read all its rows for every call.

use std::ops::RangeInclusive;

use xyz_core::ReportId;

use super::PostgresSession;
use crate::store::database::{AllAtOnce, params, read_each};
use crate::store::{Arrival, Held, Param, Receipts, Result, Row, Session, Shares, Slot, VehicleId};

/// Each statement is about one epoch.
const fn in_epoch(sql: &'static str) -> AllAtOnce {
    AllAtOnce { shared: 1, sql }
}

impl PostgresSession<'_> {
    /// Each change also sums up the epoch's earlier ones, but for those that another writer is summing.
    fn note_backlog(&mut self, slot: Slot, changed: &[bool], sign: i64) -> Result<()> {
        let change = sign * changed.iter().filter(|it| **it).count() as i64;
        let sql = "WITH earlier AS (DELETE FROM backlog WHERE ctid = ANY (ARRAY (
                     SELECT ctid FROM backlog WHERE slot = $1 FOR UPDATE SKIP LOCKED)) RETURNING change)
                   INSERT INTO backlog SELECT $1, $2 + coalesce(sum(change), 0) FROM earlier";
        let runs = (change != 0).then(|| vec![slot.into(), Param::Integer(change)]);
        self.execute(sql, runs.as_slice()).map(drop)
    }
}

impl Shares for PostgresSession<'_> {
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>> {
        let sql = "INSERT INTO shares SELECT $1, unnest($2), unnest($3), unnest($4), unnest($5)
                   ON CONFLICT DO NOTHING RETURNING report";
        let runs: Vec<_> = arrivals
            .iter()
            .map(|it| params![slot, &it.report.0, it.vehicle, it.fingerprint, it.share])
            .collect();
        let added = self.changed(&in_epoch(sql), &runs)?;
        self.note_backlog(slot, &added, 1).map(|()| added)
    }

    fn holds(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<bool>> {
        let sql = "SELECT (SELECT report FROM shares WHERE slot = $1 AND report = key) FROM unnest($2) key";
        Ok(self.found(&in_epoch(sql), &keys(slot, reports))?.iter().map(Option::is_some).collect())
    }

    fn read(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<Option<Held>>> {
        let sql = "SELECT found.* FROM unnest($2) key, LATERAL (SELECT report, vehicle, fingerprint, share
                   FROM shares WHERE slot = $1 AND report = key OFFSET 0) found";
        read_each(self.found(&in_epoch(sql), &keys(slot, reports))?, Held::from_row)
    }

    fn take(&mut self, slot: Slot, shares: &[(ReportId, VehicleId)]) -> Result<bool> {
        let sql = "DELETE FROM shares WHERE ctid = ANY (ARRAY (SELECT (SELECT ctid FROM shares
                   WHERE slot = $1 AND report = run.report AND vehicle = run.vehicle)
                   FROM unnest($2, $3) run (report, vehicle))) RETURNING report";
        let runs: Vec<_> =
            shares.iter().map(|(report, vehicle)| params![slot, &report.0, *vehicle]).collect();
        let taken = self.changed(&in_epoch(sql), &runs)?;
        self.note_backlog(slot, &taken, -1).map(|()| !taken.contains(&false))
    }

    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<u64> {
        let range = &[params![*slots.start(), *slots.end()]];
        self.execute("DELETE FROM backlog WHERE slot BETWEEN $1 AND $2", range)?;
        Ok(self.execute("DELETE FROM shares WHERE slot BETWEEN $1 AND $2", range)?.iter().sum())
    }

    fn backlog(&mut self) -> Result<Vec<(Slot, u64)>> {
        let sql =
            "SELECT slot, sum(change)::BIGINT FROM backlog GROUP BY slot HAVING sum(change) > 0";
        let mut rows = self.query(sql, &[params![]])?;
        rows.iter_mut().flatten().map(|row| Ok((row.next()?, row.next()?))).collect()
    }
}

impl Receipts for PostgresSession<'_> {
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>> {
        let sql = "INSERT INTO receipts SELECT $1, * FROM unnest($2, $3)
                   ON CONFLICT DO NOTHING RETURNING vehicle";
        let runs: Vec<_> =
            arrivals.iter().map(|it| params![slot, it.vehicle, it.fingerprint]).collect();
        self.changed(&in_epoch(sql), &runs)
    }

    fn undo(&mut self, slot: Slot, vehicle: VehicleId) -> Result<()> {
        let sql = "DELETE FROM receipts WHERE slot = $1 AND vehicle = $2";
        self.execute(sql, &[params![slot, vehicle]]).map(drop)
    }

    fn read(&mut self, slot: Slot, vehicles: &[VehicleId]) -> Result<Vec<Option<[u8; 16]>>> {
        let sql = "SELECT found.* FROM unnest($2) key, LATERAL (SELECT vehicle, fingerprint
                   FROM receipts WHERE slot = $1 AND vehicle = key OFFSET 0) found";
        let runs: Vec<_> = vehicles.iter().map(|&vehicle| params![slot, vehicle]).collect();
        read_each(self.found(&in_epoch(sql), &runs)?, Row::next)
    }

    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<()> {
        let sql = "DELETE FROM receipts WHERE slot BETWEEN $1 AND $2";
        self.execute(sql, &[params![*slots.start(), *slots.end()]]).map(drop)
    }
}

fn keys(slot: Slot, reports: &[ReportId]) -> Vec<Vec<Param<'_>>> {
    reports.iter().map(|report| params![slot, &report.0]).collect()
}
