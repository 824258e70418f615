//! A promise for the whole day: a vehicle gives its true answer in m of a day's T epochs, and
//! "none" in the rest.

use std::time::Duration;

use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::noise::Stream;
use crate::{Epoch, ParameterError, QueryId};

/// A query's days, and how many true answers each takes. They are counted from the query's start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Daily {
    answers: u32,
    epochs: u32,
}

/// What picks one vehicle's epochs. Whoever holds it knows in which of them the vehicle is silent.
///
/// It must outlive restarts: a vehicle that changes it may give a day's answers again.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct DailySecret([u8; 32]);

impl DailySecret {
    /// From 32 random bytes that only this vehicle holds.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The secret itself, for storage.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0
    }
}

crate::hidden_debug!(DailySecret, "DailySecret");

impl Daily {
    const DAY_SECONDS: u64 = 86_400;

    /// `epoch` is whole seconds, and at least one.
    pub(super) fn new(answers: u32, epoch: Duration) -> Result<Self, ParameterError> {
        if !Self::DAY_SECONDS.is_multiple_of(epoch.as_secs()) {
            let epoch = humantime::format_duration(epoch);
            let problem =
                format!("= \"{epoch}\" must divide a day, since there is a daily_answers");
            return Err(ParameterError::new("epoch", problem));
        }
        let epochs = (Self::DAY_SECONDS / epoch.as_secs()) as u32;
        if !(1..=epochs).contains(&answers) {
            let problem = format!("= {answers} must be 1 to {epochs}, the epochs in a day");
            return Err(ParameterError::new("daily_answers", problem));
        }
        Ok(Self { answers, epochs })
    }

    /// The true answers in a day (m).
    pub fn answers(self) -> u32 {
        self.answers
    }

    /// The epochs in a day (T).
    pub fn epochs(self) -> u32 {
        self.epochs
    }

    /// The chance that an epoch is one of those chosen.
    pub fn sampling(self) -> f64 {
        f64::from(self.answers) / f64::from(self.epochs)
    }

    /// The number of an epoch's day, from 0.
    pub fn day_of(self, epoch: Epoch) -> u32 {
        epoch.0 / self.epochs
    }

    /// Whether a vehicle gives its true answer in an epoch. Every set of m epochs is as likely as
    /// any other, and nothing but the secret, the query and the day's number has a say.
    pub fn is_chosen(self, secret: &DailySecret, query: QueryId, epoch: Epoch) -> bool {
        // The order of these draws is a format: changed in mid-day, it would choose anew.
        let day = self.day_of(epoch).to_le_bytes();
        let mut dice = Stream::new("xyz v1 daily answers", &[&secret.0, &query.0, &day]);
        let (mut left, mut is_chosen) = (self.answers, false);
        for turn in 0..=epoch.0 % self.epochs {
            is_chosen = dice.below(self.epochs - turn) < left;
            left -= u32::from(is_chosen);
        }
        is_chosen
    }
}

#[cfg(test)]
mod tests;
