//! Jobs: the reports that are audited together and enter one cohort.

use std::collections::HashSet;

use super::CohortId;
use crate::ReportId;

/// A job's number within its epoch. The leader never reuses one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobId(pub u32);

/// Distinct reports, and the cohort they are to enter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    id: JobId,
    cohort: CohortId,
    reports: Vec<ReportId>,
}

/// How a leader's job breaks the rules.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JobError {
    /// Too few or too many reports.
    #[error("the leader's job has {0} reports, which is none or too many")]
    Size(usize),
    /// A report written twice would cancel, yet count twice toward k.
    #[error("the leader's job names a report twice")]
    RepeatedReport,
    /// The table would overflow.
    #[error("the leader's job overfills cohort {0}")]
    CohortFull(CohortId),
    /// Earlier cohorts have room.
    #[error("the leader's job opens cohort {0} while too many before it are not full")]
    CohortTooEarly(CohortId),
}

impl Job {
    /// The most reports in any job.
    pub const MAX_REPORTS: usize = 1024;

    /// Checks that the reports are distinct.
    pub fn new(id: JobId, cohort: CohortId, reports: Vec<ReportId>) -> Result<Self, JobError> {
        if !(1..=Self::MAX_REPORTS).contains(&reports.len()) {
            return Err(JobError::Size(reports.len()));
        }
        if reports.iter().collect::<HashSet<_>>().len() != reports.len() {
            return Err(JobError::RepeatedReport);
        }
        Ok(Self { id, cohort, reports })
    }

    /// Its number.
    pub fn id(&self) -> JobId {
        self.id
    }

    /// The cohort that its accepted reports enter.
    pub fn cohort(&self) -> CohortId {
        self.cohort
    }

    /// Its reports.
    pub fn reports(&self) -> &[ReportId] {
        &self.reports
    }
}
