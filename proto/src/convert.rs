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
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_job_is_read_only_when_its_ids_are_whole_and_distinct(ids in prop::collection::vec(0u8..6, 0..5), stray in 0usize..2) {
            let mut report_ids: Vec<u8> = ids.iter().flat_map(|&id| [id; 16]).collect();
            report_ids.extend(vec![0; stray]);
            let message = v1::Job { id: 1, cohort: 2, report_ids };
            let distinct = ids.iter().collect::<std::collections::HashSet<_>>().len() == ids.len();
            let valid = distinct && stray == 0 && !ids.is_empty();
            prop_assert_eq!(Job::try_from(&message).ok().map(|job| v1::Job::from(&job)), valid.then_some(message));
        }
    }
}
