//! When a query's epochs begin and end.

use std::time::Duration;

use super::{Journal, Question};
use crate::{Epoch, Timestamp};

/// Equal epochs, back to back, each with a window in which it takes uploads. A snapshot's window is
/// the epoch itself. A journal's opens when the epoch ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schedule {
    start: Timestamp,
    length: Duration,
    epochs: u32,
    /// The length of a journal's windows.
    collect: Option<Duration>,
}

impl Schedule {
    pub(super) fn new(question: &Question, start: Timestamp) -> Self {
        let collect = question.journal().map(Journal::collect);
        Self { start, length: question.spec().epoch, epochs: question.epochs(), collect }
    }

    /// A start that puts epochs on round clock times, so that they add up to whole hours and days.
    /// For snapshots it is the latest at or before `now`. A journal cannot record the past, so for
    /// one it is the next after `now`: at the latest, the next midnight in UTC.
    pub fn aligned_start(question: &Question, now: Timestamp) -> Timestamp {
        let length = question.spec().epoch.as_secs() * 1000;
        Timestamp::from_millis(match question.journal() {
            None => now.millis() / length * length,
            Some(_) => (now.millis() + 1).next_multiple_of(length.min(86_400_000)),
        })
    }

    /// When the first epoch begins.
    pub fn start(self) -> Timestamp {
        self.start
    }

    /// When the last epoch ends.
    pub fn end(self) -> Timestamp {
        self.start_of(Epoch(self.epochs))
    }

    /// The length of an epoch.
    pub fn epoch_length(self) -> Duration {
        self.length
    }

    /// Whether the query has this epoch.
    pub fn contains(self, epoch: Epoch) -> bool {
        epoch.0 < self.epochs
    }

    /// When an epoch begins.
    pub fn start_of(self, epoch: Epoch) -> Timestamp {
        self.start + self.length.saturating_mul(epoch.0)
    }

    /// When an epoch ends.
    pub fn end_of(self, epoch: Epoch) -> Timestamp {
        self.start_of(epoch) + self.length
    }

    /// The epoch that holds a moment, if the query is running then.
    pub fn epoch_at(self, time: Timestamp) -> Option<Epoch> {
        (self.start..self.end()).contains(&time).then(|| Epoch(self.epochs_ended_by(time)))
    }

    /// How many epochs have ended by a moment.
    pub fn epochs_ended_by(self, time: Timestamp) -> u32 {
        let ended = time.since(self.start).as_secs() / self.length.as_secs();
        ended.min(self.epochs.into()) as u32
    }

    /// When an epoch's window for uploads opens.
    pub fn opens_at(self, epoch: Epoch) -> Timestamp {
        if self.collect.is_some() { self.end_of(epoch) } else { self.start_of(epoch) }
    }

    /// When that window closes.
    pub fn closes_at(self, epoch: Epoch) -> Timestamp {
        self.end_of(epoch) + self.collect.unwrap_or_default()
    }

    /// When the last window closes.
    pub fn closes(self) -> Timestamp {
        self.end() + self.collect.unwrap_or_default()
    }

    /// How many windows have opened by a moment.
    pub fn epochs_opened_by(self, time: Timestamp) -> u32 {
        let is_open_now = self.collect.is_none() && self.epoch_at(time).is_some();
        self.epochs_ended_by(time) + u32::from(is_open_now)
    }

    /// How many windows have closed by a moment.
    pub fn epochs_closed_by(self, time: Timestamp) -> u32 {
        self.epochs_ended_by(time - self.collect.unwrap_or_default())
    }

    /// The epoch whose window holds a moment.
    pub fn epoch_open_at(self, time: Timestamp) -> Option<Epoch> {
        let first_open = self.epochs_closed_by(time);
        (first_open < self.epochs_opened_by(time)).then_some(Epoch(first_open))
    }
}
