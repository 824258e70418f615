//! Waiting shares and receipts in PostgreSQL: a table each.

use std::ops::RangeInclusive;

use xyz_core::ReportId;

use super::PostgresSession;
use crate::store::database::params;
use crate::store::{Arrival, Held, Param, Receipts, Result, Row, Session, Shares, Slot, VehicleId};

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

impl Receipts for PostgresSession<'_> {
    fn add(&mut self, slot: Slot, arrivals: &[Arrival<'_>]) -> Result<Vec<bool>> {
        let sql = "INSERT INTO receipts VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        let runs: Vec<_> =
            arrivals.iter().map(|it| params![slot, it.vehicle, it.fingerprint]).collect();
        Ok(self.execute(sql, &runs)?.into_iter().map(|added| added > 0).collect())
    }

    fn undo(&mut self, slot: Slot, vehicle: VehicleId) -> Result<()> {
        let sql = "DELETE FROM receipts WHERE slot = $1 AND vehicle = $2";
        self.execute(sql, &[params![slot, vehicle]]).map(drop)
    }

    fn read(&mut self, slot: Slot, vehicles: &[VehicleId]) -> Result<Vec<Option<[u8; 16]>>> {
        let sql = "SELECT fingerprint FROM receipts WHERE slot = $1 AND vehicle = $2";
        let runs: Vec<_> = vehicles.iter().map(|&vehicle| params![slot, vehicle]).collect();
        let mut found = self.query(sql, &runs)?;
        found.iter_mut().map(|rows| rows.first_mut().map(Row::next).transpose()).collect()
    }

    fn discard(&mut self, slots: RangeInclusive<Slot>) -> Result<()> {
        let sql = "DELETE FROM receipts WHERE slot BETWEEN $1 AND $2";
        self.execute(sql, &[params![*slots.start(), *slots.end()]]).map(drop)
    }
}

fn keys(slot: Slot, reports: &[ReportId]) -> Vec<Vec<Param<'_>>> {
    reports.iter().map(|report| params![slot, &report.0]).collect()
}
