//! Merging cohorts into groups of at least k before any table is opened.

use std::collections::BTreeMap;

use super::{Cohort, CohortId, Crowd};

/// A proposal: which cohorts to XOR together. With no groups, the epoch is withheld.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Grouping(pub Vec<Vec<CohortId>>);

/// A grouping that passed every check against this aggregator's own records.
#[derive(Debug)]
pub struct Plan {
    groups: Vec<Openable>,
    digest: PlanDigest,
}

/// Cohorts that may be opened together: they hold at least k accepted reports.
#[derive(Debug)]
pub struct Openable {
    cohorts: Vec<CohortId>,
    reports: u64,
}

/// A hash of a plan and of the reports in each cohort, which all aggregators must share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlanDigest(pub [u8; 32]);

/// How a leader's grouping breaks the rules.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GroupingError {
    /// Named twice in a group, a cohort would cancel under XOR and expose the rest; named in two
    /// groups, it would expose their difference.
    #[error("the leader's grouping names cohort {0} twice")]
    Repeated(CohortId),
    /// This aggregator accepted nothing into that cohort.
    #[error("the leader's grouping names cohort {0}, which holds no report here")]
    Unknown(CohortId),
    /// Accepted reports would be lost.
    #[error("the leader's grouping leaves out cohort {0}")]
    LeftOut(CohortId),
    /// Below the threshold.
    #[error(
        "the leader's grouping has a group of {reports} reports, below min_participants = {threshold}"
    )]
    TooFew {
        /// Reports that this aggregator accepted.
        reports: u64,
        /// k.
        threshold: u32,
    },
    /// The table could not be decoded.
    #[error("the leader's grouping has a group of {0} reports, more than a table holds")]
    TooMany(u64),
}

impl Grouping {
    /// Opens each cohort of k or more alone, pools shorter ones until they reach k, and adds what
    /// remains to the smallest group.
    pub fn propose(cohorts: &[Cohort], crowd: Crowd) -> Self {
        let mut groups = Vec::new();
        let (mut pooled, mut pool) = (0, Vec::new());
        for cohort in cohorts {
            if cohort.reports >= crowd.threshold {
                groups.push((cohort.reports, vec![cohort.id]));
                continue;
            }
            pooled += cohort.reports;
            pool.push(cohort.id);
            if pooled >= crowd.threshold {
                groups.push((std::mem::take(&mut pooled), std::mem::take(&mut pool)));
            }
        }
        if let Some((_, smallest)) = groups.iter_mut().min_by_key(|(reports, _)| *reports) {
            smallest.append(&mut pool);
        }
        Self(groups.into_iter().map(|(_, group)| group).collect())
    }

    /// Checks that this is a partition of `own` into groups of at least k, or that `own` has fewer
    /// than k reports in all and nothing is to be opened.
    pub fn check(&self, own: &[Cohort], crowd: Crowd) -> Result<Plan, GroupingError> {
        let own: BTreeMap<CohortId, &Cohort> =
            own.iter().map(|cohort| (cohort.id, cohort)).collect();
        let mut ungrouped = own.clone();
        let mut hasher = blake3::Hasher::new_derive_key("xyz v1 plan digest");
        let mut groups = Vec::new();
        for group in &self.0 {
            hasher.update(&(group.len() as u64).to_le_bytes());
            let mut reports = 0;
            for id in group {
                let cohort = own.get(id).ok_or(GroupingError::Unknown(*id))?;
                ungrouped.remove(id).ok_or(GroupingError::Repeated(*id))?;
                reports += u64::from(cohort.reports);
                hasher
                    .update(&id.0.to_le_bytes())
                    .update(&cohort.reports.to_le_bytes())
                    .update(&cohort.set.0);
            }
            if reports < u64::from(crowd.threshold) {
                return Err(GroupingError::TooFew { reports, threshold: crowd.threshold });
            }
            if reports > u64::from(crowd.cohort_size + crowd.threshold) {
                return Err(GroupingError::TooMany(reports));
            }
            groups.push(Openable { cohorts: group.clone(), reports });
        }
        let left: u64 = ungrouped.values().map(|cohort| u64::from(cohort.reports)).sum();
        let withheld = groups.is_empty() && left < u64::from(crowd.threshold);
        match ungrouped.keys().next() {
            Some(id) if !withheld => Err(GroupingError::LeftOut(*id)),
            _ => Ok(Plan { groups, digest: PlanDigest(hasher.finalize().into()) }),
        }
    }
}

impl Plan {
    /// The groups to open; none when the epoch is withheld.
    pub fn groups(&self) -> &[Openable] {
        &self.groups
    }

    /// The hash to compare with the other aggregators'.
    pub fn digest(&self) -> PlanDigest {
        self.digest
    }
}

impl Openable {
    /// The cohorts whose tables are XORed.
    pub fn cohorts(&self) -> &[CohortId] {
        &self.cohorts
    }

    /// The reports in them.
    pub fn reports(&self) -> u64 {
        self.reports
    }
}

#[cfg(test)]
mod tests;
