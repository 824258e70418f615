//! One aggregator's part in a job: from its shares, through the audit, to the accepted reports' sum.

use std::collections::{BTreeMap, VecDeque};

use super::{Accumulator, Received};
use crate::Parties;
use crate::audit::{self, Accepted, Rejection};
use crate::closing::SetDigest;

/// A scheme's work on one job.
pub(super) trait Evaluation: Send {
    /// Takes shares in, and gives an audit share for each. That depends on nothing but the share
    /// and the audit key, so a cheating aggregator cannot probe a report.
    fn add(&mut self, shares: &[Received<'_>]) -> Vec<Vec<u8>>;

    /// Decides on the `nth` share added, from every aggregator's audit share. They have the right
    /// version and length, and every aggregator must reach the same verdict from them.
    fn judge(&mut self, nth: usize, audit_shares: &[&[u8]]) -> Result<Accepted, Rejected>;

    /// Takes the verdict on a whole report, once all its entries have been judged or one has failed.
    fn settle(&mut self, _is_accepted: bool) {}

    /// Undoes [`add`](Self::add) for shares that were not accepted.
    fn remove(&mut self, shares: &[Received<'_>]);

    fn finish(self: Box<Self>) -> Accumulator;
}

/// A job's reports, evaluated into an accumulator of their own.
pub struct Batch {
    evaluation: Box<dyn Evaluation>,
    party: usize,
    parties: Parties,
    audit_share_bytes: usize,
    /// `None` for a report whose share was unreadable.
    entries: Vec<Option<Entry>>,
}

struct Entry {
    fingerprint: [u8; 16],
    audit_share: Vec<u8>,
}

/// A job with its verdicts, whose accumulator may still hold rejected reports.
pub struct Judged {
    evaluation: Box<dyn Evaluation>,
    accepted: Vec<Accepted>,
    rejected: BTreeMap<Rejected, u64>,
    /// Their places in the job, and their fingerprints.
    to_remove: VecDeque<(usize, [u8; 16])>,
}

/// What a job adds to its cohort.
#[derive(Debug)]
pub struct Verdicts {
    /// How many reports passed.
    pub accepted: u32,
    /// Which.
    pub set: SetDigest,
    /// This aggregator's share of their sum.
    pub sum: Accumulator,
    /// How many of the others failed in each way.
    pub rejected: BTreeMap<Rejected, u64>,
}

/// Why a report in a job counts nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejected {
    /// The aggregator at this position gave no audit share that can be read.
    Unreadable(usize),
    /// The aggregators were not given the same public part.
    PublicPartsDiffer,
    /// The report is malformed, or an aggregator's audit share is wrong.
    AuditFailed,
}

impl From<Rejection> for Rejected {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::PublicPartsDiffer => Self::PublicPartsDiffer,
            Rejection::CheckFailed => Self::AuditFailed,
        }
    }
}

/// How a leader's transcript breaks the rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TranscriptError {
    /// It has the wrong shape.
    #[error("the leader's transcript lacks an audit share from each aggregator for each report")]
    Incomplete,
    /// It misquotes this aggregator.
    #[error("the leader's transcript holds an audit share that this aggregator never sent")]
    Misquoted,
}

impl Batch {
    pub(super) fn new(
        evaluation: Box<dyn Evaluation>,
        party: usize,
        parties: Parties,
        audit_share_bytes: usize,
    ) -> Self {
        Self { evaluation, party, parties, audit_share_bytes, entries: Vec::new() }
    }

    /// Evaluates the job's next shares. `None` stands for one that is unreadable. Many at a time
    /// are faster than one by one.
    ///
    /// # Panics
    /// It may, if a share was parsed for another query or aggregator.
    pub fn add(&mut self, shares: &[Option<Received<'_>>]) {
        let readable: Vec<_> = shares.iter().flatten().cloned().collect();
        let mut audit_shares = self.evaluation.add(&readable).into_iter();
        self.entries.extend(shares.iter().map(|share| {
            let fingerprint = share.as_ref()?.fingerprint();
            Some(Entry { fingerprint, audit_share: audit_shares.next()? })
        }));
    }

    /// What this aggregator says of each report. It is empty where the share was unreadable.
    pub fn audit_shares(&self) -> impl Iterator<Item = &[u8]> {
        self.entries.iter().map(|entry| entry.as_ref().map_or(&[][..], |it| &it.audit_share))
    }

    /// Reaches a verdict on each report, from every aggregator's audit shares in the query's order.
    pub fn judge<S: AsRef<[u8]>>(self, transcript: &[&[S]]) -> Result<Judged, TranscriptError> {
        self.check(transcript)?;
        let mut judged = Judged {
            evaluation: self.evaluation,
            accepted: Vec::new(),
            rejected: BTreeMap::new(),
            to_remove: VecDeque::new(),
        };
        let is_unreadable =
            |said: &&[u8]| said.len() != self.audit_share_bytes || said[0] != audit::VERSION;
        let (mut added, mut said) = (0, Vec::new());
        for (at, entry) in self.entries.iter().enumerate() {
            said.clear();
            said.extend(transcript.iter().map(|party| party[at].as_ref()));
            // Ours is among the unreadable ones unless the share was added.
            let verdict = match said.iter().position(is_unreadable) {
                Some(party) => Err(Rejected::Unreadable(party)),
                None => judged.evaluation.judge(added, &said),
            };
            judged.evaluation.settle(verdict.is_ok());
            added += usize::from(entry.is_some());
            match verdict {
                Ok(accepted) => judged.accepted.push(accepted),
                Err(why) => {
                    *judged.rejected.entry(why).or_default() += 1;
                    judged.to_remove.extend(entry.as_ref().map(|entry| (at, entry.fingerprint)));
                }
            }
        }
        Ok(judged)
    }

    fn check<S: AsRef<[u8]>>(&self, transcript: &[&[S]]) -> Result<(), TranscriptError> {
        if transcript.len() != self.parties.get()
            || transcript.iter().any(|party| party.len() != self.entries.len())
        {
            return Err(TranscriptError::Incomplete);
        }
        // Leaving ours out only rejects the report, which a leader can always bring about.
        let mut quotes = transcript[self.party].iter().map(S::as_ref).zip(self.audit_shares());
        if quotes.any(|(relayed, own)| !relayed.is_empty() && relayed != own) {
            return Err(TranscriptError::Misquoted);
        }
        Ok(())
    }
}

impl Judged {
    /// The places in the job of the reports that must be [removed](Self::remove), in order.
    pub fn to_remove(&self) -> impl Iterator<Item = usize> {
        self.to_remove.iter().map(|(at, _)| *at)
    }

    /// Takes the next rejected reports out again. A share that is not the one that was added is
    /// passed over.
    pub fn remove(&mut self, shares: &[Option<Received<'_>>]) {
        let is_next = |share: &&Received<'_>| {
            self.to_remove.pop_front_if(|(_, added)| *added == share.fingerprint()).is_some()
        };
        let due: Vec<_> = shares.iter().flatten().filter(is_next).cloned().collect();
        self.evaluation.remove(&due);
    }

    /// `None` while the accumulator holds a report that was not accepted.
    pub fn finish(self) -> Option<Verdicts> {
        let mut set = SetDigest::default();
        self.accepted.iter().for_each(|accepted| set.add(&accepted.digest));
        self.to_remove.is_empty().then(|| Verdicts {
            accepted: self.accepted.len() as u32,
            set,
            sum: self.evaluation.finish(),
            rejected: self.rejected,
        })
    }
}
