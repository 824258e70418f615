//! Reports that some aggregator has yet to acknowledge.
//!
//! An aggregator that issues new credentials may have lost its store. It would then audit a share a
//! second time, under a new key, which shows the answer. So a share that may have been accepted is
//! never sent under other credentials.
//!
//! After a failure that cost data, or that found no network, the outbox is *held*: nothing is sent
//! until a check of the clock, which is small, has reached every aggregator.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;
use rand::Rng;
use serde::{Deserialize, Serialize};
use xyz_core::{Epoch, PartyName, QueryId, Timestamp};
use xyz_proto::{Reason, Refusal};
use zeroize::Zeroizing;

use super::clock::{Moment, Timer};
use super::ledger::Charge;
use super::repeats::GivenAnswers;
use super::store::{Attachment, Store};
use super::tokens::Origins;
use super::trips::Ended;
use crate::{ReportShares, StorageError, UploadProgress};

const MAX_CONCURRENT_UPLOADS: usize = 4;
/// The longest wait after a failure that cost next to no data.
pub(super) const MAX_RETRY: Duration = Duration::from_secs(20);
/// A report this large costs several times what a check of the clock does.
const LARGE_BYTES: u64 = 16 << 10;
/// The waits in seconds after each failure of such a report through a relay. The last is repeated.
const LARGE_RETRIES: [u64; 4] = [2, 60, 2400, 3600];
/// New tokens are tried at once, so this is only for an aggregator that refused good ones.
const TOKEN_RETRY: Duration = Duration::from_secs(300);

/// Oldest first.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Outbox(Vec<Parcel>);

/// The shares stay on disk, end to end in one file, and every attempt reads them from there.
#[derive(Serialize, Deserialize)]
struct Parcel {
    query: QueryId,
    epoch: Epoch,
    end: Timestamp,
    aggregators: Vec<PartyName>,
    share_bytes: Lengths,
    hash: String,
    /// How many of the aggregators, in order, have their share.
    acknowledged: usize,
    #[serde(skip)]
    timer: Timer,
    #[serde(skip)]
    costly_failures: usize,
    /// There until the last share may have left: the others show nothing without it. It is not
    /// stored, since that share could leave just before a power cut.
    #[serde(skip)]
    refund: Option<Refund>,
    /// The refund, while no attempt can start without a commit. A power cut does not lose it then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    at_rest: Option<Refund>,
    #[serde(default)]
    is_held: bool,
    #[serde(skip)]
    lacks_token: bool,
    /// The credentials under which each share may have been accepted. While the engine is open this
    /// names every aggregator, since a share could leave just before a power cut. `None` is from a
    /// release that did not keep them.
    #[serde(default)]
    sent_under: Option<Origins>,
    /// The aggregators that are known not to have accepted their share.
    #[serde(skip)]
    unreached: BTreeSet<PartyName>,
}

/// What a report took, and gives back if it never leaves.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Refund {
    pub(super) charge: Option<Charge>,
    pub(super) telling: Option<GivenAnswers>,
    #[serde(default)]
    pub(super) trip: Option<Ended>,
}

/// The length of each of a report's shares.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Lengths {
    Equal(usize),
    Each(Vec<usize>),
}

/// How an attempt ended.
pub(super) enum UploadOutcome {
    Delivered,
    Waiting(Refusal),
    Refused(Refusal, Option<Refund>),
    /// It waits for new credentials.
    LacksToken(Refusal),
}

impl Outbox {
    /// Writes the report's file. It is in the outbox for good once the state is committed.
    pub(super) fn put(
        &mut self,
        store: &mut Store,
        report: &ReportShares,
        end: Timestamp,
        first_attempt: Timer,
        refund: Refund,
        origins: Origins,
    ) -> Result<(), StorageError> {
        let (aggregators, shares): (Vec<_>, Vec<_>) =
            report.shares.iter().map(|(name, share)| (name.clone(), &share[..])).unzip();
        let content = Zeroizing::new(shares.concat());
        let mut parcel = Parcel {
            query: report.query,
            epoch: report.epoch,
            end,
            share_bytes: match shares.iter().map(|share| share.len()).collect::<Vec<_>>() {
                lengths if lengths.iter().all(|it| *it == lengths[0]) => Lengths::Equal(lengths[0]),
                lengths => Lengths::Each(lengths),
            },
            unreached: aggregators.iter().cloned().collect(),
            sent_under: Some(origins),
            aggregators,
            hash: blake3::hash(&content).to_string(),
            acknowledged: 0,
            timer: first_attempt,
            costly_failures: 0,
            refund: Some(refund),
            at_rest: None,
            is_held: false,
            lacks_token: false,
        };
        if self.is_held() {
            parcel.hold();
        }
        store.write(parcel.attachment(), &content)?;
        self.0.push(parcel);
        Ok(())
    }

    /// The unacknowledged shares of the reports that are due, as far as `bytes_left` goes. The flag
    /// says that the state must be committed before they leave.
    pub(super) fn start(
        &mut self,
        store: &Store,
        bytes_left: u64,
        now: Moment,
    ) -> Result<(Vec<ReportShares>, bool), StorageError> {
        let under_way = || self.0.iter().filter(|parcel| parcel.timer.is_under_way());
        let room = MAX_CONCURRENT_UPLOADS.saturating_sub(under_way().count());
        let mut bytes_left = bytes_left.saturating_sub(under_way().map(Parcel::owed).sum());
        let (mut started, mut has_changed) = (Vec::new(), false);
        for parcel in self.0.iter_mut().filter(|parcel| !parcel.is_held) {
            if started.len() < room && parcel.owed() <= bytes_left && parcel.timer.start(now) {
                bytes_left -= parcel.owed();
                has_changed |= parcel.at_rest.is_some();
                parcel.refund = parcel.at_rest.take().or(parcel.refund.take());
                started.push(parcel.read(store)?);
            }
        }
        Ok((started, has_changed))
    }

    /// Takes the result of an attempt. `None` if the report was dropped meanwhile.
    pub(super) fn finish(
        &mut self,
        UploadProgress { report, sent, acknowledged, refusal, is_relayed }: UploadProgress,
        now: Moment,
        rng: &mut impl Rng,
    ) -> Option<UploadOutcome> {
        let at = self.0.iter().position(|parcel| (parcel.query, parcel.epoch) == report)?;
        let parcel = &mut self.0[at];
        if parcel.acknowledged.saturating_add(sent.max(acknowledged)) >= parcel.aggregators.len() {
            parcel.refund = None;
        }
        let turned_away =
            (!is_relayed && refusal.as_ref().is_some_and(is_about_token)).then_some(acknowledged);
        let addressed = parcel.aggregators.iter().skip(parcel.acknowledged).take(sent);
        for (_, name) in addressed.enumerate().filter(|(at, _)| Some(*at) != turned_away) {
            parcel.unreached.remove(name);
        }
        parcel.acknowledged = parcel.acknowledged.saturating_add(acknowledged);
        let Some(refusal) = refusal else {
            self.0.remove(at);
            return Some(UploadOutcome::Delivered);
        };
        parcel.lacks_token = is_about_token(&refusal);
        Some(if parcel.lacks_token {
            parcel.timer.succeed(now, TOKEN_RETRY, rng);
            UploadOutcome::LacksToken(refusal)
        } else if refusal.is_retryable() {
            parcel.back_off(is_relayed && sent > 0, now, rng);
            if is_relayed || refusal.reason() == Reason::Unreachable && sent == acknowledged {
                self.0.iter_mut().for_each(Parcel::hold);
            }
            UploadOutcome::Waiting(refusal)
        } else {
            UploadOutcome::Refused(refusal, self.0.remove(at).refund)
        })
    }

    /// Drops the reports of epochs that had ended by `time`, and gives each one's refund, if any.
    pub(super) fn drop_ended_by(&mut self, time: Timestamp) -> Vec<Option<Refund>> {
        let dropped = self.0.extract_if(.., |parcel| parcel.end <= time);
        dropped.map(|mut parcel| parcel.take_refund()).collect()
    }

    pub(super) fn is_held(&self) -> bool {
        self.0.iter().any(|parcel| parcel.is_held)
    }

    /// Lets the reports be tried again, each when its own wait is over.
    pub(super) fn release(&mut self) {
        self.0.iter_mut().for_each(|parcel| parcel.is_held = false);
    }

    pub(super) fn is_under_way(&self) -> bool {
        self.0.iter().any(|parcel| parcel.timer.is_under_way())
    }

    pub(super) fn is_due(&self, now: Moment) -> bool {
        self.0.iter().any(|parcel| !parcel.is_held && parcel.timer.is_due(now))
    }

    /// Whether a report is waiting because a token was refused.
    pub(super) fn lacks_token(&self) -> bool {
        self.0.iter().any(|parcel| parcel.lacks_token)
    }

    /// For when a token has changed.
    pub(super) fn retry_for_tokens(&mut self) {
        self.0.iter_mut().filter(|it| it.lacks_token).for_each(|parcel| parcel.timer.make_due());
    }

    /// Lets what is known of the attempts be stored. No attempt may start afterwards.
    pub(super) fn rest(&mut self) {
        for parcel in &mut self.0 {
            parcel.at_rest = parcel.take_refund();
            if let Some(origins) = &mut parcel.sent_under
                && !parcel.timer.is_under_way()
            {
                origins.retain(|name, _| !parcel.unreached.contains(name));
            }
        }
    }

    /// Undoes [`Self::rest`]. It must be committed before an attempt starts. It drops the reports
    /// that may not be sent under these credentials, and gives each one's refund, if any. A report
    /// from a release that kept no record is taken to have gone out under `last_known`.
    pub(super) fn wake(&mut self, origins: &Origins, last_known: &Origins) -> Vec<Option<Refund>> {
        let is_barred = |parcel: &mut Parcel| {
            let earlier = parcel.sent_under.replace(origins.clone()).unwrap_or(last_known.clone());
            let waiting = parcel.aggregators.iter().skip(parcel.acknowledged);
            parcel.unreached =
                waiting.clone().filter(|name| !earlier.contains_key(name)).cloned().collect();
            { waiting }
                .any(|name| earlier.get(name).is_some_and(|it| Some(it) != origins.get(name)))
        };
        self.0.extract_if(.., is_barred).map(|parcel| parcel.at_rest).collect()
    }

    /// Checks every report's file.
    pub(super) fn verify(&self, store: &Store) -> Result<(), StorageError> {
        self.0.iter().try_for_each(|parcel| parcel.read(store).map(drop))
    }

    pub(super) fn attachments(&self) -> impl Iterator<Item = Attachment> {
        self.0.iter().map(Parcel::attachment)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The bytes still to be sent.
    pub(super) fn owed(&self) -> u64 {
        self.0.iter().map(Parcel::owed).sum()
    }
}

pub(super) fn is_about_token(refusal: &Refusal) -> bool {
    matches!(refusal.reason(), Reason::WrongToken | Reason::TokenExpired | Reason::TokenRevoked)
}

impl Parcel {
    /// An attempt that is under way may yet send the last share.
    fn take_refund(&mut self) -> Option<Refund> {
        self.refund.take().filter(|_| !self.timer.is_under_way()).or(self.at_rest.take())
    }

    fn hold(&mut self) {
        self.is_held = true;
        if !self.timer.is_under_way() {
            self.at_rest = self.take_refund();
        }
    }

    fn back_off(&mut self, was_costly: bool, now: Moment, rng: &mut impl Rng) {
        if !was_costly {
            return self.timer.fail(now, MAX_RETRY, rng);
        } else if self.owed() < LARGE_BYTES {
            return self.timer.fail_costly(now, rng);
        }
        let wait = LARGE_RETRIES[self.costly_failures.min(LARGE_RETRIES.len() - 1)];
        self.costly_failures += 1;
        self.timer.fail_for(Duration::from_secs(wait), now, rng);
    }

    fn attachment(&self) -> Attachment {
        Attachment::Report(self.query, self.epoch)
    }

    fn lengths(&self) -> Vec<usize> {
        match &self.share_bytes {
            Lengths::Equal(length) => vec![*length; self.aggregators.len()],
            Lengths::Each(lengths) => lengths.clone(),
        }
    }

    fn owed(&self) -> u64 {
        self.lengths().into_iter().skip(self.acknowledged).sum::<usize>() as u64
    }

    fn read(&self, store: &Store) -> Result<ReportShares, StorageError> {
        let mut content = store.read(self.attachment(), |content| {
            let content = Bytes::from_owner(Zeroizing::new(content));
            (blake3::hash(&content).to_string() == self.hash).then_some(content)
        })?;
        let shares =
            self.lengths().into_iter().map(|length| content.split_to(length.min(content.len())));
        let shares = self.aggregators.iter().cloned().zip(shares).skip(self.acknowledged).collect();
        Ok(ReportShares { query: self.query, epoch: self.epoch, shares })
    }
}
