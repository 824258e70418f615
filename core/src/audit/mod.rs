//! The audit: in one round, the aggregators check that a report writes one cell in each segment,
//! and the same message in all three of a round, without learning which or what. Tree keys use
//! the same sketch and proof on their leaves.
//!
//! This is the paper's share verification in a form that is sound in GF(2¹²⁸). What an aggregator
//! sends depends only on its own share and the audit key, never on what another aggregator said,
//! so a cheating aggregator cannot probe a report. `docs/protocol-reports.md` has the maths.

mod auditor;
mod challenge;
mod field;
mod key;
mod proof;
mod sketch;
mod verdict;

pub use auditor::Auditor;
pub(crate) use challenge::{Challenge, Vectors};
pub(crate) use key::OpeningKey;
pub use key::{AuditKey, Contribution};
pub(crate) use proof::{ProofShare, prove};
pub use sketch::Check;
pub(crate) use sketch::{Points, Single, Sketch};
pub(crate) use verdict::VERSION;
#[cfg(test)]
pub(crate) use verdict::shortfall;
pub use verdict::{Accepted, AuditShare, Masked, Rejection, verdict};

/// The products in the audited identity: two for each of a key's two vectors.
const PRODUCTS: usize = 4 * crate::table::KEYS;

/// Bytes that are not the audit key or audit share they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    /// Another release wrote them.
    #[error("the audit share has unknown format {found}: run one release on all aggregators")]
    Version {
        /// The version in the bytes.
        found: u8,
    },
    /// They are too few or too many.
    #[error("the audit {what} has {found} bytes, not {expected}: it is damaged")]
    Length {
        /// `key` or `share`.
        what: &'static str,
        /// The bytes given.
        found: usize,
        /// The bytes needed.
        expected: usize,
    },
}
