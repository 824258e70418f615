//! What a scheme must do.

use std::panic::{RefUnwindSafe, UnwindSafe};

use rand::CryptoRng;

use super::batch::Evaluation;
use super::sums::Sums;
use super::{Hashes, Work};
use crate::audit::AuditKey;
use crate::dpf::Kernel;
use crate::report::{Report, ShareError};
use crate::{Epoch, QueryId, Response};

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

    /// A report whose shares all parse, and which fails the audit.
    #[cfg(any(test, feature = "forgery"))]
    fn forge(&self, query: QueryId, epoch: Epoch, rng: &mut dyn CryptoRng) -> Report;

    /// Checks what one aggregator can check alone, in bytes of the right version and length.
    fn parse(&self, party: usize, bytes: &[u8]) -> Result<Hashes, ShareError>;

    /// An empty accumulator, and the means to audit shares into it.
    fn evaluation(&self, party: usize, key: &AuditKey, kernel: Kernel) -> Box<dyn Evaluation>;

    fn sums(&self) -> &dyn Sums;
}
