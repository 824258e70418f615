//! Cohorts: the reports that share one accumulator.

use super::{Job, JobError};
use crate::query::Question;

/// A cohort's number within its epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CohortId(pub u32);

impl std::fmt::Display for CohortId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// A digest of a set of reports that does not depend on the order of jobs.
///
/// It shows that aggregators have drifted apart. Privacy does not rest on it: each aggregator
/// counts to k in its own records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SetDigest(pub [u8; 32]);

impl SetDigest {
    /// Adds a report, by the hash of its public part, or every report of a disjoint set.
    pub fn add(&mut self, digest: &[u8; 32]) {
        self.0.iter_mut().zip(digest).for_each(|(own, other)| *own ^= other);
    }
}

/// What an aggregator has accepted into one cohort.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cohort {
    /// Which cohort.
    pub id: CohortId,
    /// How many reports.
    pub reports: u32,
    /// Which reports.
    pub set: SetDigest,
}

/// A query's bounds on how many reports share an accumulator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crowd {
    pub(super) threshold: u32,
    pub(super) cohort_size: u32,
    /// How many cohorts may be begun beyond the first that has room.
    pub(super) cohorts_ahead: u32,
}

impl Crowd {
    /// The most jobs an epoch has under way at once.
    pub const MAX_OPEN_JOBS: usize = 64;

    /// Room for any fleet, whose counts still fit 32 signed bits. A journal adds up to m to them, so
    /// its epoch takes 2³¹/m reports.
    const WHOLE_EPOCH: u32 = 1 << 30;

    /// The bounds of a question. Where it has no cohorts, a whole epoch is the one cohort.
    pub fn of(question: &Question) -> Self {
        let (cohort_size, cohorts_ahead) = match question.cohort_size() {
            Some(size) => (size, Self::MAX_OPEN_JOBS as u32),
            None => {
                (question.journal().map_or(Self::WHOLE_EPOCH, |it| (1 << 31) / it.entries()), 0)
            }
        };
        Self { threshold: question.spec().min_participants, cohort_size, cohorts_ahead }
    }

    /// The first cohort with room once the jobs under way have committed, and how much room. Where a
    /// whole epoch is the one cohort, there may be none.
    pub fn next_cohort(self, cohorts: &[Cohort], open_jobs: &[Job]) -> (CohortId, usize) {
        let mut loads = std::collections::HashMap::new();
        let accepted = cohorts.iter().map(|cohort| (cohort.id, cohort.reports as usize));
        for (id, reports) in
            accepted.chain(open_jobs.iter().map(|job| (job.cohort(), job.reports().len())))
        {
            *loads.entry(id).or_insert(0) += reports;
        }
        let mut id = CohortId(0);
        loop {
            match (self.cohort_size as usize).saturating_sub(loads.get(&id).copied().unwrap_or(0)) {
                0 if self.cohorts_ahead > 0 => id.0 += 1,
                room => return (id, room),
            }
        }
    }

    /// The job's cohort with its accepted reports added.
    ///
    /// No table may overflow. Nor may the leader scatter reports over more cohorts than
    /// [`Crowd::next_cohort`] could have opened, since each one costs a table on disk.
    pub fn extend(
        self,
        cohorts: &[Cohort],
        id: CohortId,
        accepted: u32,
        set: SetDigest,
    ) -> Result<Cohort, JobError> {
        let total: u64 = cohorts.iter().map(|cohort| u64::from(cohort.reports)).sum();
        let full = if self.cohorts_ahead > 0 { total / u64::from(self.cohort_size) } else { 0 };
        if u64::from(id.0) > full + u64::from(self.cohorts_ahead) {
            return Err(JobError::CohortTooEarly(id));
        }
        let empty = Cohort { id, reports: 0, set: SetDigest::default() };
        let mut cohort = cohorts.iter().find(|cohort| cohort.id == id).copied().unwrap_or(empty);
        cohort.reports = cohort.reports.saturating_add(accepted);
        cohort.set.add(&set.0);
        if cohort.reports > self.cohort_size {
            return Err(JobError::CohortFull(id));
        }
        Ok(cohort)
    }
}

#[cfg(test)]
mod tests;
