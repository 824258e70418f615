//! The receipts of uploads, and the leader's queue of the reports that are in no job yet.

use xyz_core::{ReportId, Timestamp};

use super::database::{Row, params};
use super::{Result, Slot, Transaction, VehicleId};

/// On the leader, a report that is in no job yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Waiting {
    pub(crate) report: ReportId,
    pub(crate) arrived: Timestamp,
    /// When next to ask whether the others have it.
    pub(crate) due: Timestamp,
}

impl Transaction<'_> {
    /// The fingerprint of the share that each vehicle sent in this epoch.
    pub(crate) fn receipts(
        &mut self,
        slot: Slot,
        vehicles: impl Iterator<Item = VehicleId>,
    ) -> Result<Vec<Option<[u8; 16]>>> {
        let sql = "SELECT fingerprint FROM receipts WHERE slot = $1 AND vehicle = $2";
        self.optional_each(sql, vehicles.map(|vehicle| params![slot, vehicle]), Row::next)
    }

    /// Tells which were added: a vehicle has one receipt an epoch.
    pub(crate) fn add_receipts<'a>(
        &mut self,
        slot: Slot,
        receipts: impl Iterator<Item = (VehicleId, &'a [u8; 16])>,
    ) -> Result<Vec<bool>> {
        let sql = "INSERT INTO receipts (slot, vehicle, fingerprint) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        self.execute_each(
            sql,
            receipts.map(|(vehicle, fingerprint)| params![slot, vehicle, fingerprint]),
        )
    }

    pub(crate) fn remove_receipt(&mut self, slot: Slot, vehicle: VehicleId) -> Result<()> {
        self.execute(
            "DELETE FROM receipts WHERE slot = $1 AND vehicle = $2",
            params![slot, vehicle],
        )
        .map(drop)
    }

    pub(crate) fn enqueue(&mut self, slot: Slot, waiting: &[Waiting]) -> Result<()> {
        let runs =
            waiting.iter().map(|entry| params![slot, entry.due, &entry.report.0, entry.arrived]);
        self.execute_each("INSERT INTO waiting VALUES ($1, $2, $3, $4)", runs).map(drop)
    }

    /// The entries due by a time, earliest first.
    pub(crate) fn waiting(
        &mut self,
        slot: Slot,
        due_by: Timestamp,
        limit: usize,
    ) -> Result<Vec<Waiting>> {
        self.rows(
            "SELECT report, arrived, due FROM waiting WHERE slot = $1 AND due <= $2 ORDER BY due LIMIT $3",
            params![slot, due_by, limit as u64],
            |row| Ok(Waiting { report: row.next()?, arrived: row.next()?, due: row.next()? }),
        )
    }

    /// Removes entries, and tells which were still there.
    pub(crate) fn dequeue<'a>(
        &mut self,
        slot: Slot,
        waiting: impl Iterator<Item = &'a Waiting>,
    ) -> Result<Vec<bool>> {
        let sql = "DELETE FROM waiting WHERE slot = $1 AND due = $2 AND report = $3";
        self.execute_each(sql, waiting.map(|entry| params![slot, entry.due, &entry.report.0]))
    }
}
