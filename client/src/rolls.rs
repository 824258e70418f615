//! The dice that a vehicle has rolled: once an epoch, with the report kept for retries.

use std::collections::{HashMap, HashSet, VecDeque};

use xyz_core::{Epoch, QueryId};
use xyz_proto::MAX_RUNNING_QUERIES;
use xyz_vehicle::{ReportShares, SealedReport};

/// As many again may have ended, and still take reports.
const MAX_REPORTS: usize = 2 * MAX_RUNNING_QUERIES;

#[derive(Default)]
pub(crate) struct Rolls {
    /// Never forgotten, or a query that is listed again would get a second roll.
    epochs: HashMap<QueryId, HashSet<Epoch>>,
    /// The latest report of each query, newest first.
    reports: VecDeque<SealedReport>,
}

impl Rolls {
    /// `None` if the epoch's report was made and has since been replaced.
    pub(crate) fn report(
        &mut self,
        query: QueryId,
        epoch: Epoch,
        seal: impl FnOnce() -> SealedReport,
    ) -> Option<SealedReport> {
        let answers = |report: &SealedReport| ReportShares::of(report).query == query;
        if self.epochs.entry(query).or_default().insert(epoch) {
            self.reports.retain(|report| !answers(report));
            self.reports.truncate(MAX_REPORTS - 1);
            self.reports.push_front(seal());
        }
        let latest = self.reports.iter().find(|report| answers(report));
        latest.filter(|report| ReportShares::of(report).epoch == epoch).cloned()
    }
}

#[cfg(test)]
mod tests;
