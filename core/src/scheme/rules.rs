//! What a scheme must do.

use std::panic::{RefUnwindSafe, UnwindSafe};

use rand::CryptoRng;

use super::batch::Evaluation;
use super::sums::Sums;
use super::{Hashes, Work};
use crate::audit::AuditKey;
use crate::dpf::Kernel;
use crate::report::{Header, Report, ShareError};
use crate::{Epoch, QueryId, Response, Value};

/// All that a scheme is. Aggregators are counted from 0, in the query's order.
pub(super) trait Rules: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The length of every share for one aggregator.
    fn share_bytes(&self, party: usize) -> usize;

    /// The length of every audit share.
    fn audit_share_bytes(&self) -> usize;

    fn work(&self) -> Work;

    fn build(
        &self,
        query: QueryId,
        epoch: Epoch,
        response: &Response,
        rng: &mut dyn CryptoRng,
    ) -> Report;

    /// A journal with an entry in each of these slots, and "none" in the rest.
    fn build_entries(&self, _: QueryId, _: Epoch, _: &[Value], _: &mut dyn CryptoRng) -> Report {
        panic!("the query has no journal")
    }

    /// A report whose shares all parse, and which fails the audit.
    #[cfg(any(test, feature = "forgery"))]
    fn forge(&self, query: QueryId, epoch: Epoch, rng: &mut dyn CryptoRng) -> Report;

    /// Checks what one aggregator can check alone, in bytes of the right version and length.
    fn parse(&self, party: usize, bytes: &[u8]) -> Result<Hashes, ShareError>;

    /// An empty accumulator, and the means to audit shares into it.
    fn evaluation(&self, party: usize, key: &AuditKey, kernel: Kernel) -> Box<dyn Evaluation>;

    fn sums(&self) -> &dyn Sums;
}

/// A scheme whose reports can be the entries of a journal: each is one slot, under a given header.
pub(super) trait EntryRules: Rules {
    fn build_entry(&self, header: Header, slot: Option<Value>, rng: &mut dyn CryptoRng) -> Report;

    #[cfg(any(test, feature = "forgery"))]
    fn forge_entry(&self, header: Header, rng: &mut dyn CryptoRng) -> Report;
}
