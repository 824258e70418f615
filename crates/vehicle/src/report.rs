//! A report on its way: its dice rolled, and a share addressed to each aggregator.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use rand::CryptoRng;
use xyz_core::query::{DailySecret, Query};
use xyz_core::report::Report;
use xyz_core::{Epoch, PartyName, QueryId, Value};

/// A report whose dice are rolled: one share for each aggregator. All the shares together show the
/// answer, so keep it as secret as the answer.
#[derive(Clone)]
pub struct SealedReport {
    shares: ReportShares,
    /// Stands for the credentials of the first attempt, and is shared with every clone.
    sender: Arc<OnceLock<blake3::Hash>>,
}

/// The inside of a [`SealedReport`], which `xyz-client` promises as an opaque type.
#[derive(Clone)]
pub struct ReportShares {
    /// The query that it answers.
    pub query: QueryId,
    /// The epoch that it answers.
    pub epoch: Epoch,
    /// In the order of upload: by the aggregator's name.
    pub shares: Vec<(PartyName, Bytes)>,
}

impl ReportShares {
    /// Rolls the dice for an answer, where `None` is "none of these".
    pub fn roll(
        query: &Query,
        epoch: Epoch,
        answer: Option<Value>,
        secret: &DailySecret,
        rng: &mut impl CryptoRng,
    ) -> Self {
        let response = query.respond(epoch, answer, secret, rng);
        Self::new(query, epoch, query.protocol().build(epoch, &response, rng))
    }

    /// Addresses the shares of a report that is already built.
    pub fn new(query: &Query, epoch: Epoch, report: Report) -> Self {
        struct ShareOf(Arc<Report>, usize);
        impl AsRef<[u8]> for ShareOf {
            fn as_ref(&self) -> &[u8] {
                &self.0.shares()[self.1]
            }
        }
        let report = Arc::new(report);
        let share = |(party, name): (usize, &PartyName)| {
            (name.clone(), Bytes::from_owner(ShareOf(report.clone(), party)))
        };
        let mut shares: Vec<_> = query.aggregators().iter().enumerate().map(share).collect();
        shares.sort_by(|(one, _), (other, _)| one.cmp(other));
        Self { query: query.id(), epoch, shares }
    }

    /// Looks inside a sealed report.
    pub fn of(report: &SealedReport) -> &Self {
        &report.shares
    }

    /// The same for an attempt to send it, by the vehicle whose credentials give this secret. `None`
    /// if an earlier attempt was under other credentials: an aggregator that issued new ones may have
    /// lost its store, and would audit its share a second time, which shows the answer.
    pub fn to_send<'a>(report: &'a SealedReport, secret: &DailySecret) -> Option<&'a Self> {
        let sender = blake3::hash(&secret.to_bytes());
        (*report.sender.get_or_init(|| sender) == sender).then_some(&report.shares)
    }

    /// The form that `xyz-client` takes.
    pub fn seal(self) -> SealedReport {
        SealedReport { shares: self, sender: Arc::default() }
    }
}
