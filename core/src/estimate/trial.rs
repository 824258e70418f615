//! One epoch in the clear: the real dice, tally and noise, without the cryptography.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{Estimator, Release, Tally};
use crate::{
    mechanism::{Effect, Mechanism},
    noise::NoiseSeed,
};

/// The true answers of a fleet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Census {
    /// How many vehicles have each value of the domain.
    pub counts: Vec<u64>,
    /// How many answer "none".
    pub outside: u64,
}

impl Census {
    /// The number of vehicles.
    pub fn vehicles(&self) -> u64 {
        self.counts.iter().sum::<u64>() + self.outside
    }
}

impl Estimator {
    /// What an epoch with this fleet would release. Each pair of `seed` and `trial` gives
    /// independent dice and noise.
    pub fn simulate(&self, census: &Census, seed: u64, trial: u64) -> Release {
        let key = [seed.to_le_bytes(), trial.to_le_bytes()].concat();
        let mut rng = StdRng::from_seed(blake3::derive_key("xyz v1 simulated trial", &key));
        let noise = NoiseSeed(rng.random());
        self.release(&tally(&self.mechanism, census, &mut rng), &noise)
    }
}

pub(super) fn tally(mechanism: &Mechanism, census: &Census, rng: &mut StdRng) -> Tally {
    let mut tally = Tally::new(mechanism.size());
    let mut add = |answer, vehicles| {
        for _ in 0..vehicles {
            tally.add_response(&mechanism.roll(answer, rng));
        }
    };
    for (value, &vehicles) in mechanism.size().values().zip(&census.counts) {
        add(Some(value), vehicles);
    }
    if mechanism.effects().other == Effect::ABSENT {
        // Under `xyz` these vehicles write the same in both rounds, whatever their dice show.
        tally.add_group(census.outside, Default::default());
    } else {
        add(None, census.outside);
    }
    tally
}
