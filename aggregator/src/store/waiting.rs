//! The leader's queue of the reports that are in no job yet.

use xyz_core::{ReportId, Timestamp};

use super::database::params;
use super::{Result, Slot, Transaction};

/// On the leader, a report that is in no job yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Waiting {
    pub(crate) report: ReportId,
    pub(crate) arrived: Timestamp,
    /// When next to ask whether the others have it.
    pub(crate) due: Timestamp,
}

impl Transaction<'_> {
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
