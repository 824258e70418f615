//! Checked conversions between messages and core types.

use xyz_core::closing::{CohortId, Grouping, Job, JobId};
use xyz_core::{QueryId, ReportId};

use crate::{Reason, Refusal, v1};

/// Reads a `query_id` field.
pub fn query_id(bytes: &[u8]) -> Result<QueryId, Refusal> {
    QueryId::try_from(bytes).map_err(|error| Refusal::new(Reason::Malformed, error))
}

/// Writes a `report_ids` field.
pub fn join_report_ids(reports: &[ReportId]) -> Vec<u8> {
    reports.iter().flat_map(|report| report.0).collect()
}

/// Reads a `report_ids` field, which holds at most one job's worth.
pub fn split_report_ids(bytes: &[u8]) -> Result<Vec<ReportId>, Refusal> {
    match bytes.as_chunks() {
        (ids, []) if ids.len() <= Job::MAX_REPORTS => {
            Ok(ids.iter().copied().map(ReportId).collect())
        }
        _ => {
            let message =
                format!("report_ids must be at most {} IDs of 16 bytes", Job::MAX_REPORTS);
            Err(Refusal::new(Reason::Malformed, message))
        }
    }
}

impl From<&Job> for v1::Job {
    fn from(job: &Job) -> Self {
        Self { id: job.id().0, cohort: job.cohort().0, report_ids: join_report_ids(job.reports()) }
    }
}

impl TryFrom<&v1::Job> for Job {
    type Error = Refusal;

    fn try_from(job: &v1::Job) -> Result<Self, Refusal> {
        Self::new(JobId(job.id), CohortId(job.cohort), split_report_ids(&job.report_ids)?)
            .map_err(|error| Refusal::new(Reason::Violation, error))
    }
}

impl v1::Freeze {
    /// The proposed grouping, not yet checked.
    pub fn grouping(&self) -> Grouping {
        Grouping(
            self.groups
                .iter()
                .map(|group| group.cohorts.iter().copied().map(CohortId).collect())
                .collect(),
        )
    }

    /// Sets the proposed grouping.
    pub fn set_grouping(&mut self, grouping: &Grouping) {
        self.groups = grouping
            .0
            .iter()
            .map(|group| v1::Group { cohorts: group.iter().map(|id| id.0).collect() })
            .collect();
    }
}

#[cfg(test)]
mod tests;
