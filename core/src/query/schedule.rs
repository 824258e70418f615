//! When a query's epochs begin and end.

use std::time::Duration;

use super::Question;
use crate::{Epoch, Timestamp};

/// Equal epochs, back to back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schedule {
    start: Timestamp,
    length: Duration,
    epochs: u32,
}

impl Schedule {
    pub(super) fn new(question: &Question, start: Timestamp) -> Self {
        Self { start, length: question.spec().epoch, epochs: question.epochs() }
    }

    /// The latest start at or before `now` that puts epochs on round clock times, so that they
    /// add up to whole hours and days.
    pub fn aligned_start(question: &Question, now: Timestamp) -> Timestamp {
        let length = question.spec().epoch.as_secs() * 1000;
        Timestamp::from_millis(now.millis() / length * length)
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
}
