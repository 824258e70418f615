//! Tree keys behind the seam.

use std::num::Wrapping;

use rand::CryptoRng;

use super::batch::Evaluation;
use super::counts::{Counts, Residue};
use super::rules::{EntryRules, Rules};
use super::sums::Sums;
use super::{Accumulator, Hashes, Received, Rejected, Work};
use crate::audit::{Accepted, AuditKey, Check, OpeningKey};
use crate::dpf::Kernel;
use crate::report::{Header, Report, ShareError};
use crate::tree::{self, Evaluator, Shape, audit};
use crate::{DomainSize, Epoch, QueryId, Response, Value};

#[derive(Clone, Copy)]
pub(super) struct Trees {
    size: DomainSize,
    shape: Shape,
    check: Check,
    counts: Counts<Wrapping<u32>>,
}

impl Trees {
    pub(super) fn new(size: DomainSize, check: Check) -> Self {
        let shape = Shape::new(size);
        Self { size, shape, check, counts: Counts::new(size, shape.slots()) }
    }
}

impl Rules for Trees {
    fn share_bytes(&self, _: usize) -> usize {
        self.shape.share_bytes()
    }

    fn audit_share_bytes(&self) -> usize {
        audit::SHARE_BYTES
    }

    fn work(&self) -> Work {
        Work {
            aes_blocks: self.shape.aes_blocks() as u64,
            accumulator_bytes: self.counts.accumulator_bytes() as u64,
        }
    }

    fn build(
        &self,
        query: QueryId,
        epoch: Epoch,
        response: &Response,
        mut rng: &mut dyn CryptoRng,
    ) -> Report {
        self.build_entry(Header::fresh(query, epoch, &mut rng), response.sampled(), rng)
    }

    #[cfg(any(test, feature = "forgery"))]
    fn forge(&self, query: QueryId, epoch: Epoch, mut rng: &mut dyn CryptoRng) -> Report {
        self.forge_entry(Header::fresh(query, epoch, &mut rng), rng)
    }

    fn parse(&self, party: usize, bytes: &[u8]) -> Result<Hashes, ShareError> {
        tree::check_share(self.shape, party, bytes)
    }

    fn evaluation(&self, party: usize, key: &AuditKey, kernel: Kernel) -> Box<dyn Evaluation> {
        let (key, added) = (key.opening_key(), Evaluator::new(self.shape, kernel));
        Box::new(Delta { trees: *self, party, key, kernel, added, removed: None })
    }

    fn sums(&self) -> &dyn Sums {
        &self.counts
    }
}

impl EntryRules for Trees {
    fn build_entry(
        &self,
        header: Header,
        slot: Option<Value>,
        mut rng: &mut dyn CryptoRng,
    ) -> Report {
        tree::build(self.shape, self.check, header, self.size.slot(slot), &mut rng)
    }

    #[cfg(any(test, feature = "forgery"))]
    fn forge_entry(&self, header: Header, mut rng: &mut dyn CryptoRng) -> Report {
        tree::forgery::weighing(self.shape, header, 0, [2; 2], &mut rng)
            .seal_at_best(self.check, &mut rng)
    }
}

/// A job's reports, added into counts of their own.
struct Delta {
    trees: Trees,
    party: usize,
    key: OpeningKey,
    kernel: Kernel,
    added: Evaluator,
    /// Most jobs need none.
    removed: Option<Evaluator>,
}

impl Evaluation for Delta {
    fn add(&mut self, shares: &[Received<'_>]) -> Vec<Vec<u8>> {
        let Trees { shape, check, .. } = self.trees;
        let mut audit_shares = Vec::with_capacity(shares.len());
        self.added.add_and_visit(shares, |share, evaluated| {
            audit_shares.push(audit::share(shape, check, &self.key, self.party, share, evaluated));
        });
        audit_shares
    }

    fn judge(&mut self, _: usize, audit_shares: &[&[u8]]) -> Result<Accepted, Rejected> {
        Ok(audit::verdict(audit_shares)?)
    }

    fn remove(&mut self, shares: &[Received<'_>]) {
        let fresh = || Evaluator::new(self.trees.shape, self.kernel);
        self.removed.get_or_insert_with(fresh).add(shares);
    }

    fn finish(mut self: Box<Self>) -> Accumulator {
        if let Some(removed) = &self.removed {
            self.added.subtract(removed);
        }
        // The shared vector is w₀ − w₁, and accumulators are shares of a sum.
        let sign = Wrapping(if self.party == 0 { 1 } else { u32::MAX });
        self.trees.counts.accumulator(self.added.sums().map(|sum| sign * Wrapping(sum)))
    }
}

impl Residue for Wrapping<u32> {
    const BYTES: usize = 4;

    #[inline]
    fn read(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(|bytes| Self(u32::from_le_bytes(bytes)))
    }

    #[inline]
    fn write(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.0.to_le_bytes());
    }

    fn from_signed(count: i64) -> Self {
        Self(count as u32)
    }

    fn to_signed(self) -> i64 {
        self.0.cast_signed().into()
    }
}
