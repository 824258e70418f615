//! The rules by which audited reports enter cohorts, and cohorts may be opened.
//!
//! The leader proposes; every aggregator, the leader too, applies these rules to its own records.
//! They are what lets one honest aggregator keep every table closed below k.

mod cohort;
mod grouping;
mod job;

pub use cohort::{Cohort, CohortId, Crowd, SetDigest};
pub use grouping::{Grouping, GroupingError, Openable, Plan, PlanDigest};
pub use job::{Job, JobError, JobId};
