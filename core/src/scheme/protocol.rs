//! The face that every scheme shows to vehicles and aggregators.

use rand::CryptoRng;
use serde::Serialize;

use super::batch::Batch;
use super::rules::{EntryRules, Rules};
use super::{Scheme, journal, prio3, tables, tree};
use crate::audit::AuditKey;
use crate::closing::Job;
use crate::dpf::Kernel;
use crate::estimate::Estimator;
use crate::query::{Entries, Question};
use crate::report::{Header, Report, ShareError};
use crate::{Epoch, ParameterError, Parties, QueryId, Response, Value};

/// Bounds the shares that one job has in memory.
const JOB_SHARE_BYTES: usize = 8 << 20;
/// Bounds a job's audit shares from all aggregators, which travel as one message.
const TRANSCRIPT_BYTES: usize = 7 << 19;

/// One query's reports under its scheme.
pub struct Protocol {
    pub(super) query: QueryId,
    pub(super) parties: Parties,
    pub(super) estimator: Estimator,
    pub(super) rules: Box<dyn Rules>,
}

/// What parsing works out about a share.
#[derive(Clone)]
pub(crate) struct Hashes {
    /// Of all that the vehicle fixes before it learns the audit's challenge.
    pub(crate) committed: [u8; 32],
    /// Of the public part, which all shares of a report have in common.
    pub(crate) digest: [u8; 32],
    /// Of the whole share.
    pub(crate) fingerprint: [u8; 16],
    /// Those of each entry, in a journal.
    pub(crate) entries: Vec<Self>,
}

impl Hashes {
    pub(crate) fn new(committed: [u8; 32], digest: [u8; 32], fingerprint: [u8; 16]) -> Self {
        Self { committed, digest, fingerprint, entries: Vec::new() }
    }
}

/// A share that has passed every check that its aggregator can make alone.
#[derive(Clone)]
pub struct Received<'a> {
    pub(crate) header: Header,
    pub(crate) hashes: Hashes,
    pub(crate) bytes: &'a [u8],
}

/// What evaluating one report takes of an aggregator, as far as it can be counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Work {
    /// The AES blocks. Prio3 uses none.
    pub aes_blocks: u64,
    /// The size of the accumulator that it is added to.
    pub accumulator_bytes: u64,
}

impl Protocol {
    /// The length of the longest share. An upload has room for a little more.
    pub const MAX_SHARE_BYTES: usize = (1 << 20) - 1024;

    /// The protocol of the query with this ID, which puts `question` to so many aggregators.
    pub fn new(
        question: &Question,
        parties: Parties,
        query: QueryId,
    ) -> Result<Self, ParameterError> {
        let (scheme, size) = (question.scheme(), question.counts());
        scheme.check_parties(parties)?;
        let wrap = |inner: Box<dyn EntryRules>| -> Box<dyn Rules> {
            match question.journal() {
                Some(it) => Box::new(journal::Journals::new(inner, it.entries(), parties)),
                None => inner,
            }
        };
        let rules = match scheme {
            Scheme::Tables => Box::new(tables::Tables::new(question.layout(parties), size)),
            Scheme::Tree => wrap(Box::new(tree::Trees::new(size, question.spec().check))),
            Scheme::Prio3 => wrap(Box::new(prio3::Histogram::new(size, parties)?)),
        };
        let protocol = Self { query, parties, estimator: question.estimator().clone(), rules };
        let (longest, limit) = (protocol.longest_share_bytes(), Self::MAX_SHARE_BYTES);
        if let Some(entries) = question.journal().map(|it| it.entries()).filter(|_| longest > limit)
        {
            let problem = format!(
                "= {entries} makes a share of {longest} bytes, and one may have {limit}: use fewer \
                 entries or values, or scheme = \"tree\""
            );
            return Err(ParameterError::new("journal.entries", problem));
        }
        Ok(protocol)
    }

    /// The length of every share for the aggregator at a position in the query's order.
    pub fn share_bytes(&self, party: usize) -> usize {
        self.rules.share_bytes(party)
    }

    /// The length of all of a report's shares together.
    pub fn report_bytes(&self) -> usize {
        self.share_lengths().sum()
    }

    /// The mean length of a share, rounded up.
    pub fn mean_share_bytes(&self) -> usize {
        self.report_bytes().div_ceil(self.parties.get())
    }

    /// The length of the longest share.
    pub fn longest_share_bytes(&self) -> usize {
        self.share_lengths().fold(0, usize::max)
    }

    /// The length of what an aggregator says of one report in the audit.
    pub fn audit_share_bytes(&self) -> usize {
        self.rules.audit_share_bytes()
    }

    /// What one report takes of an aggregator.
    pub fn work(&self) -> Work {
        self.rules.work()
    }

    /// The most reports in one job.
    pub fn job_capacity(&self) -> usize {
        let entries = self.estimator.journal.map_or(1, |it| it.entries() as usize);
        let by_transcript = TRANSCRIPT_BYTES / (self.parties.get() * self.audit_share_bytes());
        (JOB_SHARE_BYTES / self.longest_share_bytes())
            .min(by_transcript)
            .clamp(1, Job::MAX_REPORTS / entries)
    }

    /// Splits a response among the aggregators. The shares' sizes are the same for every response.
    pub fn build(&self, epoch: Epoch, response: &Response, rng: &mut impl CryptoRng) -> Report {
        self.rules.build(self.query, epoch, response, rng)
    }

    /// Splits a journal among the aggregators. The shares' sizes are the same for every journal.
    /// Entries beyond the query's number are dropped.
    ///
    /// # Panics
    /// If the query has no journal.
    pub fn build_journal(
        &self,
        epoch: Epoch,
        entries: &Entries,
        rng: &mut impl CryptoRng,
    ) -> Report {
        let left_out = Value(self.estimator.mechanism.size().get() as u32 - 1);
        self.rules.build_entries(self.query, epoch, &Vec::from_iter(entries.slots(left_out)), rng)
    }

    /// A report whose shares all parse, and which fails the audit.
    #[cfg(any(test, feature = "forgery"))]
    pub fn forge(&self, epoch: Epoch, rng: &mut impl CryptoRng) -> Report {
        self.rules.forge(self.query, epoch, rng)
    }

    /// Checks the share of the aggregator at position `party`. It is for the caller to check that
    /// the [header](Received::header) names this query.
    pub fn parse<'a>(&self, party: usize, bytes: &'a [u8]) -> Result<Received<'a>, ShareError> {
        let header = Header::peek(bytes)?;
        let (found, expected) = (bytes.len(), self.share_bytes(party));
        if found != expected {
            return Err(ShareError::Length { found, expected });
        }
        Ok(Received { header, hashes: self.rules.parse(party, bytes)?, bytes })
    }

    /// A job with no reports yet, at the aggregator at position `party`.
    pub fn batch(&self, party: usize, key: &AuditKey, kernel: Kernel) -> Batch {
        let evaluation = self.rules.evaluation(party, key, kernel);
        Batch::new(evaluation, party, self.parties, self.audit_share_bytes())
    }

    fn share_lengths(&self) -> impl Iterator<Item = usize> {
        (0..self.parties.get()).map(|party| self.share_bytes(party))
    }
}

impl std::fmt::Debug for Protocol {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Protocol").field("query", &self.query).finish_non_exhaustive()
    }
}

impl Received<'_> {
    /// What the share is for.
    pub fn header(&self) -> Header {
        self.header
    }

    /// The hash of the public part, which all shares of a report have in common.
    pub fn digest(&self) -> [u8; 32] {
        self.hashes.digest
    }

    /// A hash of all the bytes, to tell a retry from a different share.
    pub fn fingerprint(&self) -> [u8; 16] {
        self.hashes.fingerprint
    }
}

impl std::fmt::Debug for Received<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Received").field("header", &self.header).finish_non_exhaustive()
    }
}
