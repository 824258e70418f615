//! From decoded tables to a noisy release, and from a release to estimates with 95 % intervals.
//!
//! A [`Tally`] is exact and secret. A [`Release`] is noisy and public, and is all that an
//! [`Estimate`] is computed from: otherwise an interval's width would give the exact count away.

mod interval;
mod roll_up;
mod summary;
mod tally;
#[cfg(test)]
mod tests;
mod trial;

use serde::{Deserialize, Serialize};

use self::interval::{ErrorModel, Sums};
pub use self::{
    roll_up::{RollUp, WrongLength},
    summary::Summary,
    tally::{DecodedRound, Tally},
    trial::Census,
};
use crate::{
    ParameterError, Parties, Value,
    mechanism::{Mechanism, MechanismSpec},
    noise::{Laplace, NoiseSeed},
    privacy::{Epsilon, loss},
    query::{Every, Journal},
};

/// A query's rules for releasing counts and reading them.
#[derive(Clone, Debug)]
pub struct Estimator {
    pub(crate) mechanism: Mechanism,
    /// The dice that the noise and the stated ε rely on.
    pub(crate) credited: Mechanism,
    pub(crate) count_noise: Option<Laplace>,
    /// How many draws of it each count has.
    draws: usize,
    pub(crate) population_noise: Laplace,
    /// If the counts are of marks. The last count is then "left out".
    pub(crate) journal: Option<Journal>,
    errors: ErrorModel,
}

/// All that is published of one epoch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    /// Round 1 minus round 2 plus noise, for each value of the domain. A journal has one more,
    /// for "left out".
    pub counts: Vec<i64>,
    /// The number of participants plus noise.
    pub population: i64,
    /// If some table was jammed, the undecoded cells rounded up to a power of two; otherwise 0.
    pub widening: u64,
}

impl Release {
    /// Whether some table was jammed, so that the intervals are wider.
    pub fn is_degraded(&self) -> bool {
        self.widening > 0
    }
}

/// An unbiased estimate of how many vehicles have a value, or for a journal of how much they drove
/// there. Noise can make any part negative.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// The number of vehicles, or the amount in a journal's unit.
    pub estimate: f64,
    /// The lower end of the 95 % interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Estimate {
    /// Whether the interval holds `truth`.
    pub fn covers(&self, truth: f64) -> bool {
        (self.low..=self.high).contains(&truth)
    }
}

/// All three figures of an estimate, divided by a number above zero.
pub fn divided(Estimate { estimate, low, high }: Estimate, divisor: f64) -> Estimate {
    Estimate { estimate: estimate / divisor, low: low / divisor, high: high / divisor }
}

impl Estimator {
    /// Checks both ε, and works out the noise that they call for.
    pub fn new(
        mechanism: &Mechanism,
        epsilon: Epsilon,
        population_epsilon: f64,
    ) -> Result<Self, ParameterError> {
        let epsilon = epsilon.get().map(|number| Epsilon::check("epsilon", number)).transpose()?;
        let count_noise = epsilon.map(|number| loss::noise_for_counts(mechanism.effects(), number));
        let population_noise =
            loss::noise_for_population(Epsilon::check("population_epsilon", population_epsilon)?);
        let errors = ErrorModel::new(mechanism, count_noise, 1, population_noise);
        Ok(Self {
            mechanism: mechanism.clone(),
            credited: mechanism.clone(),
            count_noise,
            draws: 1,
            population_noise,
            journal: None,
            errors,
        })
    }

    /// The same, where each of these aggregators adds a whole draw of its own to every count.
    pub fn with_noise_from_each(self, parties: Parties) -> Self {
        Self { draws: parties.get(), ..self }.with_errors()
    }

    /// The same noise and the same ε, for vehicles that answer only as often as `mechanism` has
    /// them. Their epochs are not sampled independently, so no gain in privacy is claimed. Those
    /// of one day make up for each other, which leaves the intervals of a roll-up on the safe side.
    pub(crate) fn with_uncredited_sampling(self, mechanism: &Mechanism) -> Self {
        Self { mechanism: mechanism.clone(), ..self }.with_errors()
    }

    /// For a journal, whose m entries share `epsilon`. No gain is claimed from sampling trips.
    pub(crate) fn of_marks(
        self,
        journal: Journal,
        epsilon: Epsilon,
    ) -> Result<Self, ParameterError> {
        let unsampled = MechanismSpec::Xyz { sampling: 1.0, chaff: None };
        let credited = Mechanism::without_chaff(&unsampled, self.mechanism.size())?;
        let each = epsilon.get().map(|epsilon| epsilon / f64::from(journal.entries()));
        let count_noise = each.map(|each| loss::noise_for_counts(credited.effects(), each));
        Ok(Self { credited, count_noise, journal: Some(journal), ..self }.with_errors())
    }

    fn with_errors(self) -> Self {
        let errors =
            ErrorModel::new(&self.mechanism, self.count_noise, self.draws, self.population_noise);
        let spaced = self.journal.filter(|journal| journal.every() != Every::Trip);
        let errors = spaced.map_or(errors.clone(), |journal| errors.of_marks(journal.per_mark()));
        Self { errors, ..self }
    }

    /// The count that one vehicle at a value makes on average, or one unit of a journal's driving.
    pub fn rate(&self) -> f64 {
        self.errors.rate()
    }

    /// The driving that did not fit the vehicles' journals. It is in no other estimate.
    pub fn left_out(&self, release: &Release) -> Option<Estimate> {
        let mut sum = RollUp::new(self);
        sum.add(release).ok().and(sum.left_out())
    }

    /// Adds noise to every count, empty ones too. The same tally and seed give the same release.
    pub fn release(&self, tally: &Tally, seed: &NoiseSeed) -> Release {
        let mut release = self.release_noisy(tally, seed);
        let mut noise = self.noise(seed);
        for count in &mut release.counts {
            *count += noise.by_ref().take(self.draws).sum::<i64>();
        }
        release
    }

    /// Endless draws of the counts' noise. They are all 0 under `epsilon = "none"`.
    pub(crate) fn noise(&self, seed: &NoiseSeed) -> impl Iterator<Item = i64> + use<> {
        let (noise, mut stream) = (self.count_noise, seed.for_counts());
        std::iter::repeat_with(move || noise.map_or(0, |noise| noise.sample(&mut stream)))
    }

    /// Releases counts that have their noise already. Only the population takes the seed's.
    pub(crate) fn release_noisy(&self, tally: &Tally, seed: &NoiseSeed) -> Release {
        let counts = tally.differences().to_vec();
        let noise = self.population_noise.sample(&mut seed.for_population());
        let population = noise.saturating_add_unsigned(tally.reports());
        Release { counts, population, widening: tally.widening() }
    }

    /// The estimate for one value.
    ///
    /// # Panics
    ///
    /// If the release has no count for `value`.
    pub fn estimate(&self, release: &Release, value: Value) -> Estimate {
        self.errors.estimate(Sums {
            epochs: 1.0,
            values: 1.0,
            count: release.counts[value.index()] as f64,
            population: release.population as f64,
            widening: release.widening as f64,
        })
    }

    /// The root-mean-square error of an estimate, when `truth` of `population` vehicles have the
    /// value.
    pub fn standard_error(&self, truth: f64, population: f64) -> f64 {
        self.errors.standard_error(truth, population)
    }

    /// The estimate and interval of a release that happens to have no error.
    pub fn typical_estimate(&self, truth: f64, population: f64) -> Estimate {
        let count = self.errors.expected_count(truth, population);
        self.errors.estimate(Sums { epochs: 1.0, values: 1.0, count, population, widening: 0.0 })
    }

    /// The root-mean-square error of a release's population.
    pub fn population_error(&self) -> f64 {
        self.errors.population_error()
    }
}
