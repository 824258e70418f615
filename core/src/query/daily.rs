//! A daily promise: a vehicle gives its true answer in at most m of a day's T epochs, and "none" in
//! the rest. Under `daily_answers` a secret picks the epochs. Under `daily_limit` they are the
//! first in which the vehicle has something to say.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::{Zeroize, ZeroizeOnDrop};

use super::{Query, Question};
use crate::noise::Stream;
use crate::{Epoch, ParameterError, QueryId, Response, Timestamp, Value};

/// More than one, so that a visit to a later day by every clock at once does not close those between.
const OPEN_DAYS: usize = 3;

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

/// How many true answers one vehicle has given to one query, in each of its latest days. Earlier
/// days are closed for good. Under `daily_limit` it shows on which days the vehicle drove.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct DailyCount(BTreeMap<u32, u32>);

impl DailyCount {
    /// Rolls the dice for an epoch of any query that takes snapshots, and keeps its daily promise if
    /// it has one. Store the count before the response leaves.
    ///
    /// Under `daily_answers` the secret alone keeps a day to m epochs. The count keeps it to m
    /// reports, even if every clock goes back over those epochs.
    pub fn respond(
        &mut self,
        query: &Query,
        epoch: Epoch,
        answer: Option<Value>,
        secret: &DailySecret,
        rng: &mut impl CryptoRng,
    ) -> Response {
        let question = query.question();
        let Some(days) = promised_days(question) else {
            return query.respond(epoch, answer, secret, rng);
        };
        let (answer, is_counted) = match question.daily() {
            Some(daily) => (answer, daily.is_chosen(secret, query.id(), epoch)),
            None => {
                let sampled = question.mechanism().respond(answer, rng).sampled();
                (sampled, sampled.is_some())
            }
        };
        self.0.entry(days.day_of(epoch)).or_default();
        if self.0.len() > OPEN_DAYS {
            self.0.pop_first();
        }
        let used = self.0.get_mut(&days.day_of(epoch));
        let taken = used.filter(|used| is_counted && **used < days.answers).map(|used| *used += 1);
        Response::of(question.domain().size(), taken.and(answer))
    }
}

/// A question's days and the most true answers in each, under either kind of daily promise.
pub fn promised_days(question: &Question) -> Option<Daily> {
    question.days
}

/// When a vehicle takes its snapshot for an epoch. Every instant of the epoch is as likely, and a
/// restart does not change it. The upload shows it, so it has a hash label of its own.
pub fn snapshot_moment(query: &Query, epoch: Epoch, secret: &DailySecret) -> Timestamp {
    const STEPS: u32 = 1 << 30;
    let parts: [&[u8]; 3] = [&secret.0, &query.id().0, &epoch.0.to_le_bytes()];
    let step = Stream::new("xyz v1 snapshot moment", &parts).below(STEPS);
    let schedule = query.schedule();
    let millis = schedule.epoch_length().as_millis() * u128::from(step) / u128::from(STEPS);
    schedule.start_of(epoch) + Duration::from_millis(millis as u64)
}

impl Daily {
    const DAY_SECONDS: u64 = 86_400;

    /// `epoch` is whole seconds, and at least one.
    pub(super) fn new(key: &str, answers: u32, epoch: Duration) -> Result<Self, ParameterError> {
        if !Self::DAY_SECONDS.is_multiple_of(epoch.as_secs()) {
            let epoch = humantime::format_duration(epoch);
            let problem = format!("= \"{epoch}\" must divide a day, since there is a {key}");
            return Err(ParameterError::new("epoch", problem));
        }
        let epochs = (Self::DAY_SECONDS / epoch.as_secs()) as u32;
        if !(1..=epochs).contains(&answers) {
            let problem = format!("= {answers} must be 1 to {epochs}, the epochs in a day");
            return Err(ParameterError::new(key, problem));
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
