//! Waiting shares in PostgreSQL: one table, keyed by epoch and report ID.

use std::ops::RangeInclusive;

use xyz_core::ReportId;

use super::PostgresSession;
use crate::store::database::params;
use crate::store::{Arrival, Held, Param, Result, Session, Shares, Slot, VehicleId};

impl Shares for PostgresSession<'_> {
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>> {
        let sql = "INSERT INTO shares VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
        let runs: Vec<_> = arrivals
            .iter()
            .map(|it| params![slot, &it.report.0, it.vehicle, it.fingerprint, it.share])
            .collect();
        Ok(self.execute(sql, &runs)?.into_iter().map(|added| added > 0).collect())
    }

    fn holds(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<bool>> {
        let sql = "SELECT slot FROM shares WHERE slot = $1 AND report = $2";
        Ok(self.query(sql, &keys(slot, reports))?.iter().map(|rows| !rows.is_empty()).collect())
    }

    fn read(&mut self, slot: Slot, reports: &[ReportId]) -> Result<Vec<Option<Held>>> {
        let sql = "SELECT vehicle, fingerprint, share FROM shares WHERE slot = $1 AND report = $2";
        let mut found = self.query(sql, &keys(slot, reports))?;
        found.iter_mut().map(|rows| rows.first_mut().map(Held::from_row).transpose()).collect()
    }

    fn take(&mut self, slot: Slot, shares: &[(ReportId, VehicleId)]) -> Result<bool> {
        let sql = "DELETE FROM shares WHERE slot = $1 AND report = $2 AND vehicle = $3";
        let runs: Vec<_> =
            shares.iter().map(|(report, vehicle)| params![slot, &report.0, *vehicle]).collect();
        Ok(!self.execute(sql, &runs)?.contains(&0))
    }

    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<u64> {
        let sql = "DELETE FROM shares WHERE slot BETWEEN $1 AND $2";
        Ok(self.execute(sql, &[params![*slots.start(), *slots.end()]])?.iter().sum())
    }

    fn backlog(&mut self) -> Result<Vec<(Slot, u64)>> {
        let mut rows =
            self.query("SELECT slot, count(*) FROM shares GROUP BY slot", &[params![]])?;
        rows.iter_mut().flatten().map(|row| Ok((row.next()?, row.next()?))).collect()
    }
}

fn keys(slot: Slot, reports: &[ReportId]) -> Vec<Vec<Param<'_>>> {
    reports.iter().map(|report| params![slot, &report.0]).collect()
}
