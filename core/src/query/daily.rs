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

impl std::fmt::Debug for DailySecret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("DailySecret(..)")
    }
}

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
mod tests {
    use super::*;
    use crate::mechanism::tests::assert_fits;

    const QUERY: QueryId = QueryId([7; 32]);

    fn daily(answers: u32, epochs: u64) -> Daily {
        Daily::new(answers, Duration::from_secs(86_400 / epochs)).unwrap()
    }

    fn chosen(daily: Daily, vehicle: u32, query: QueryId, day: u32) -> Vec<u32> {
        let secret = DailySecret(*blake3::hash(&vehicle.to_le_bytes()).as_bytes());
        let is_chosen =
            |turn: &u32| daily.is_chosen(&secret, query, Epoch(day * daily.epochs + turn));
        (0..daily.epochs).filter(is_chosen).collect()
    }

    #[test]
    fn every_day_has_exactly_its_answers() {
        for (answers, epochs) in [(1, 1), (1, 24), (4, 24), (23, 24), (24, 24), (12, 288)] {
            for day in 0..20 {
                assert_eq!(chosen(daily(answers, epochs), 1, QUERY, day).len(), answers as usize);
            }
        }
    }

    #[test]
    fn every_epoch_and_every_set_of_epochs_is_chosen_equally_often() {
        let (mut epochs, mut sets) = ([0.0; 24], std::collections::BTreeMap::new());
        for vehicle in 0..6000 {
            chosen(daily(4, 24), vehicle, QUERY, 0)
                .iter()
                .for_each(|&it| epochs[it as usize] += 1.0);
            *sets.entry(chosen(daily(3, 6), 0, QUERY, vehicle)).or_insert(0.0) += 1.0;
        }
        assert_fits(epochs.into_iter().map(|seen| (seen, 1000.0)), "epochs");
        assert_eq!(sets.len(), 20);
        assert_fits(sets.into_values().map(|seen| (seen, 300.0)), "sets");
    }

    #[test]
    fn the_choice_is_pinned_and_differs_by_vehicle_query_and_day() {
        let first = chosen(daily(4, 288), 0, QUERY, 0);
        assert_eq!(first, [41, 158, 170, 241]);
        for (vehicle, query, day) in [(1, QUERY, 0), (0, QueryId([8; 32]), 0), (0, QUERY, 1)] {
            assert_ne!(chosen(daily(4, 288), vehicle, query, day), first);
        }
    }
}
