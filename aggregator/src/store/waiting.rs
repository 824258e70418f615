//! The leader's queue of the reports that are in no job yet.

use xyz_core::{ReportId, Timestamp};

use super::database::{AllAtOnce, params};
use super::{Bulk, Result, Slot, Transaction};

const ENQUEUE: Bulk = Bulk {
    each: "INSERT INTO waiting VALUES ($1, $3, $2, $4)",
    all: AllAtOnce {
        shared: 1,
        sql: "INSERT INTO waiting (slot, report, due, arrived) SELECT $1, * FROM unnest($2, $3, $4)",
    },
};
const DEQUEUE: Bulk = Bulk {
    each: "DELETE FROM waiting WHERE slot = $1 AND report = $2 AND due = $3",
    all: AllAtOnce {
        shared: 1,
        sql: "DELETE FROM waiting WHERE ctid = ANY (ARRAY (SELECT
                (SELECT ctid FROM waiting WHERE slot = $1 AND report = run.report AND due = run.due)
              FROM unnest($2, $3) run (report, due))) RETURNING report",
    },
};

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
            waiting.iter().map(|entry| params![slot, &entry.report.0, entry.due, entry.arrived]);
        self.0.execute_bulk(&ENQUEUE, &Vec::from_iter(runs)).map(drop)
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
        let runs = waiting.map(|entry| params![slot, &entry.report.0, entry.due]);
        self.0.execute_bulk(&DEQUEUE, &Vec::from_iter(runs))
    }
}
