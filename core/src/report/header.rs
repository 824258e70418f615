//! The first bytes of a share, under every scheme.

use super::{ShareError, VERSION};
use crate::{Epoch, QueryId, ReportId};

/// What a share says it is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The query that it answers.
    pub query: QueryId,
    /// The epoch that it counts in.
    pub epoch: Epoch,
    /// The report that it is a share of.
    pub report: ReportId,
}

impl Header {
    pub(crate) const BYTES: usize = 1 + 32 + 4 + 16;

    /// The header of a new report, with a random ID.
    pub(crate) fn fresh(query: QueryId, epoch: Epoch, rng: &mut impl rand::CryptoRng) -> Self {
        let mut report = ReportId([0; 16]);
        rng.fill_bytes(&mut report.0);
        Self { query, epoch, report }
    }

    /// Reads the header alone, to find the query whose layout the rest must have.
    pub fn peek(share: &[u8]) -> Result<Self, ShareError> {
        let truncated = ShareError::Truncated { found: share.len() };
        let (&version, rest) = share.split_first().ok_or(truncated)?;
        if version != VERSION {
            return Err(ShareError::Version { found: version });
        }
        let (&query, rest) = rest.split_first_chunk().ok_or(truncated)?;
        let (&epoch, rest) = rest.split_first_chunk().ok_or(truncated)?;
        let &report = rest.first_chunk().ok_or(truncated)?;
        let epoch = Epoch(u32::from_le_bytes(epoch));
        Ok(Self { query: QueryId(query), epoch, report: ReportId(report) })
    }

    pub(crate) fn write(&self, share: &mut Vec<u8>) {
        share.push(VERSION);
        share.extend(self.query.0);
        share.extend(self.epoch.0.to_le_bytes());
        share.extend(self.report.0);
    }
}
