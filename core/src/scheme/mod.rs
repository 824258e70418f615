//! The one seam between the ways of sharing an answer and the parties that use them.
//!
//! Vehicles and aggregators know a scheme only through a query's [`Protocol`]. A report goes:
//!
//! 1. [`Protocol::build`] on the vehicle, and [`Protocol::parse`] at each aggregator.
//! 2. Into a job's [`Batch`], which gives audit shares, judges everyone's, and takes the rejected
//!    reports out again.
//! 3. Into its cohort's [`Accumulator`], which gets the aggregator's own [`Noise`] at the freeze if
//!    the scheme has any.
//! 4. Out as a [`Handover`]. An [`Opening`] turns all Z of those into the release.

mod batch;
mod counts;
mod journal;
mod name;
mod prio3;
mod protocol;
mod rules;
mod sums;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod tree;

pub use batch::{Batch, Judged, Rejected, TranscriptError, Verdicts};
pub use name::{Scheme, Schemes};
pub(crate) use protocol::Hashes;
pub use protocol::{Protocol, Received, Work};
pub use sums::{Accumulator, Handover, Noise, NoisyShare, Opening, SumError};
