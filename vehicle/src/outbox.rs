//! Reports that some aggregator has yet to acknowledge.

use std::time::Duration;

use bytes::Bytes;
use rand::Rng;
use serde::{Deserialize, Serialize};
use xyz_core::{Epoch, PartyName, QueryId, Timestamp};
use xyz_proto::Refusal;
use zeroize::Zeroizing;

use super::clock::{Moment, Timer};
use super::store::{Attachment, Store};
use crate::{ReportShares, StorageError};

const UPLOADS_AT_ONCE: usize = 4;
const LONGEST_RETRY: Duration = Duration::from_secs(20);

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
}

/// The length of each of a report's shares.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Lengths {
    Equal(usize),
    Each(Vec<usize>),
}

/// How an attempt ended.
pub(super) enum Fate {
    Delivered,
    Waiting(Refusal),
    Refused(Refusal),
}

impl Outbox {
    /// Writes the report's file. It is in the outbox for good once the state is committed.
    pub(super) fn put(
        &mut self,
        store: &mut Store,
        report: &ReportShares,
        end: Timestamp,
        first_attempt: Timer,
    ) -> Result<(), StorageError> {
        let (aggregators, shares): (Vec<_>, Vec<_>) =
            report.shares.iter().map(|(name, share)| (name.clone(), &share[..])).unzip();
        let content = Zeroizing::new(shares.concat());
        let parcel = Parcel {
            query: report.query,
            epoch: report.epoch,
            end,
            share_bytes: match shares.iter().map(|share| share.len()).collect::<Vec<_>>() {
                lengths if lengths.iter().all(|it| *it == lengths[0]) => Lengths::Equal(lengths[0]),
                lengths => Lengths::Each(lengths),
            },
            aggregators,
            hash: blake3::hash(&content).to_string(),
            acknowledged: 0,
            timer: first_attempt,
        };
        store.write(parcel.attachment(), &content)?;
        self.0.push(parcel);
        Ok(())
    }

    /// The unacknowledged shares of the reports that are due, as far as `bytes_left` goes.
    pub(super) fn start(
        &mut self,
        store: &Store,
        bytes_left: u64,
        now: Moment,
    ) -> Result<Vec<ReportShares>, StorageError> {
        let under_way = || self.0.iter().filter(|parcel| parcel.timer.is_under_way());
        let room = UPLOADS_AT_ONCE.saturating_sub(under_way().count());
        let mut bytes_left = bytes_left.saturating_sub(under_way().map(Parcel::owed).sum());
        let mut started = Vec::new();
        for parcel in &mut self.0 {
            if started.len() < room && parcel.owed() <= bytes_left && parcel.timer.start(now) {
                bytes_left -= parcel.owed();
                started.push(parcel.read(store)?);
            }
        }
        Ok(started)
    }

    /// Takes the result of an attempt in which `acknowledged` more shares arrived. `None` if the
    /// report was dropped meanwhile.
    pub(super) fn finish(
        &mut self,
        (query, epoch): (QueryId, Epoch),
        acknowledged: usize,
        refusal: Option<Refusal>,
        now: Moment,
        rng: &mut impl Rng,
    ) -> Option<Fate> {
        let at = self.0.iter().position(|parcel| (parcel.query, parcel.epoch) == (query, epoch))?;
        match refusal {
            Some(refusal) if refusal.is_retryable() => {
                self.0[at].acknowledged += acknowledged;
                self.0[at].timer.fail(now, LONGEST_RETRY, rng);
                Some(Fate::Waiting(refusal))
            }
            _ => {
                self.0.remove(at);
                Some(refusal.map_or(Fate::Delivered, Fate::Refused))
            }
        }
    }

    /// Drops the reports of epochs that had ended by `time`, and counts them.
    pub(super) fn drop_ended_by(&mut self, time: Timestamp) -> u64 {
        self.0.extract_if(.., |parcel| parcel.end <= time).count() as u64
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

impl Parcel {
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
