//! The paper's scheme behind the seam.

use rand::CryptoRng;

use super::batch::Evaluation;
use super::rules::Rules;
use super::sums::{OwnNoise, Sums};
use super::{Accumulator, Handover, Hashes, Received, Rejected, SumError, Work};
use crate::audit::{Accepted, AuditKey, AuditShare, Auditor, verdict};
use crate::dpf::Kernel;
use crate::estimate::Tally;
use crate::report::{Layout, Report, Share, ShareError};
use crate::table::{KEYS, TableShare, decode};
use crate::{DomainSize, Epoch, QueryId, Response};

pub(super) struct Tables {
    layout: Layout,
    size: DomainSize,
}

impl Tables {
    pub(super) fn new(layout: Layout, size: DomainSize) -> Self {
        Self { layout, size }
    }

    fn xor<'a>(&self, all: impl IntoIterator<Item = &'a [u8]>) -> Result<TableShare, SumError> {
        let mut sum = TableShare::zero(self.layout.shape());
        for bytes in all {
            sum.xor(&TableShare::from_bytes(self.layout.shape(), bytes)?);
        }
        Ok(sum)
    }
}

impl Rules for Tables {
    fn share_bytes(&self, _: usize) -> usize {
        self.layout.share_bytes()
    }

    fn audit_share_bytes(&self) -> usize {
        AuditShare::BYTES
    }

    fn work(&self) -> Work {
        let segment = self.layout.shape().segment();
        Work {
            aes_blocks: (KEYS * segment.cells() * segment.row_seeds()) as u64,
            accumulator_bytes: TableShare::encoded_len(self.layout.shape()) as u64,
        }
    }

    fn build(
        &self,
        query: QueryId,
        epoch: Epoch,
        response: &Response,
        mut rng: &mut dyn CryptoRng,
    ) -> Report {
        Report::build(&self.layout, query, epoch, response, &mut rng)
    }

    #[cfg(any(test, feature = "forgery"))]
    fn forge(&self, query: QueryId, epoch: Epoch, mut rng: &mut dyn CryptoRng) -> Report {
        crate::report::forgery::failing_audit(&self.layout, query, epoch, &mut rng)
    }

    fn parse(&self, party: usize, bytes: &[u8]) -> Result<Hashes, ShareError> {
        let share = Share::parse(&self.layout, party, bytes)?;
        let digest = share.digest();
        Ok(Hashes::new(digest, digest, share.fingerprint()))
    }

    fn evaluation(&self, _: usize, key: &AuditKey, kernel: Kernel) -> Box<dyn Evaluation> {
        Box::new(Delta {
            layout: self.layout,
            auditor: Auditor::new(&self.layout, key, kernel),
            tables: TableShare::zero(self.layout.shape()),
        })
    }

    fn sums(&self) -> &dyn Sums {
        self
    }
}

impl Sums for Tables {
    fn merge(&self, one: &[u8], other: &[u8]) -> Result<Accumulator, SumError> {
        Ok(Accumulator::from_bytes(self.xor([one, other])?.to_bytes()))
    }

    fn own_noise(&self) -> Option<&dyn OwnNoise> {
        None
    }

    fn check_handover(&self, bytes: &[u8]) -> Result<(), SumError> {
        Ok(TableShare::from_bytes(self.layout.shape(), bytes).map(drop)?)
    }

    fn count(
        &self,
        (query, epoch): (QueryId, Epoch),
        reports: u64,
        handovers: &[Handover],
        tally: &mut Tally,
    ) -> Result<(), SumError> {
        let tables = self.xor(handovers.iter().map(Handover::as_bytes))?;
        tally.add_group(reports, decode(&tables, query, epoch, self.size, reports));
        Ok(())
    }
}

/// A job's reports, XORed into tables of their own.
struct Delta {
    layout: Layout,
    auditor: Auditor,
    tables: TableShare,
}

impl Delta {
    fn share<'a>(&self, share: &Received<'a>) -> Share<'a> {
        Share::again(&self.layout, share.header, share.digest(), share.bytes)
    }
}

impl Evaluation for Delta {
    fn add(&mut self, shares: &[Received<'_>]) -> Vec<Vec<u8>> {
        let add = |share| self.auditor.add(&self.share(share), &mut self.tables).to_bytes();
        shares.iter().map(add).collect()
    }

    fn judge(&mut self, _: usize, audit_shares: &[&[u8]]) -> Result<Accepted, Rejected> {
        let read = |(party, bytes): (usize, &&[u8])| {
            AuditShare::from_bytes(bytes).map_err(|_| Rejected::Unreadable(party))
        };
        Ok(verdict(&audit_shares.iter().enumerate().map(read).collect::<Result<Vec<_>, _>>()?)?)
    }

    fn remove(&mut self, shares: &[Received<'_>]) {
        shares.iter().for_each(|share| self.auditor.remove(&self.share(share), &mut self.tables));
    }

    fn finish(self: Box<Self>) -> Accumulator {
        Accumulator::from_bytes(self.tables.to_bytes())
    }
}
