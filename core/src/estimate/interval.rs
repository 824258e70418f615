//! Every source of error in a count, and the 95 % interval that follows.
//!
//! The interval holds each truth from which the noisy count would be no surprise. The variance is
//! that of the truth being tried, not of the estimate, which keeps small counts covered.

use super::Estimate;
use crate::{
    mechanism::{Effects, Mechanism},
    noise::Laplace,
    privacy::{
        loss::decay_rate,
        series::{exp, ln},
    },
};

/// The square of the normal distribution's 97.5 % point.
const Z_SQUARED: f64 = 3.841_458_820_694_124;

/// Counts are whole numbers, so each stands for half a step either side.
const HALF_STEP: f64 = 0.5;

/// The public figures for one value, summed over some epochs.
pub(super) struct Sums {
    pub(super) epochs: f64,
    pub(super) count: f64,
    pub(super) population: f64,
    pub(super) widening: f64,
}

#[derive(Clone, Debug)]
pub(super) struct ErrorModel {
    sampling_rate: f64,
    /// What every participant adds to every count on average: 0 but for randomized response.
    background: f64,
    own_variance: f64,
    other_variance: f64,
    count_noise: Spread,
    population_noise: Spread,
}

impl ErrorModel {
    /// Each count has `draws` independent draws of its noise.
    pub(super) fn new(
        mechanism: &Mechanism,
        counts: Option<Laplace>,
        draws: usize,
        population: Laplace,
    ) -> Self {
        let Effects { own, other } = mechanism.effects();
        Self {
            sampling_rate: mechanism.sampling_rate(),
            background: other.mean(),
            own_variance: own.variance(),
            other_variance: other.variance(),
            count_noise: counts.map(Spread::of).unwrap_or_default().summed(draws),
            population_noise: Spread::of(population),
        }
    }

    pub(super) fn estimate(&self, sums: Sums) -> Estimate {
        let sampled = sums.count - self.background * sums.population;
        let noise = self.count_noise.reach_squared(sums.epochs)
            + self.background * self.background * self.population_noise.reach_squared(sums.epochs);
        // The population is only known with noise, and too small a one would narrow the interval.
        let population =
            (sums.population + self.population_noise.reach_squared(sums.epochs).sqrt()).max(0.0);

        // For truths from 0 up, the dice's variance is the greatest of these lines in the truth.
        // The second rules beyond the population. The flat third gives any count an interval.
        let (own, other) = (self.own_variance, self.other_variance);
        let lines =
            [(other * population, own - other), (0.0, own), (own.min(other) * population, 0.0)];
        let (mut low, mut high) = (sampled, sampled);
        for (at_zero, slope) in lines {
            // Solve (x − centre)² = constant + linear·x for x = truth × sampling rate.
            let constant = Z_SQUARED * at_zero + noise;
            let linear = Z_SQUARED * slope / self.sampling_rate;
            let root = |centre: f64, sign: f64| {
                let discriminant = linear * linear / 4.0 + linear * centre + constant;
                centre + linear / 2.0 + sign * discriminant.sqrt()
            };
            // `min` and `max` pass over the NaN of a line without a root.
            low = low.min(root(sampled - HALF_STEP, -1.0));
            high = high.max(root(sampled + HALF_STEP, 1.0));
        }
        Estimate {
            estimate: sampled / self.sampling_rate,
            low: (low - sums.widening) / self.sampling_rate,
            high: (high + sums.widening) / self.sampling_rate,
        }
    }

    pub(super) fn expected_count(&self, truth: f64, population: f64) -> f64 {
        self.sampling_rate * truth + self.background * population
    }

    pub(super) fn standard_error(&self, truth: f64, population: f64) -> f64 {
        let variance = self.own_variance * truth
            + self.other_variance * (population - truth).max(0.0)
            + self.count_noise.variance
            + self.background * self.background * self.population_noise.variance;
        variance.sqrt() / self.sampling_rate
    }

    pub(super) fn population_error(&self) -> f64 {
        self.population_noise.variance.sqrt()
    }
}

/// How far one epoch's noise strays.
#[derive(Clone, Copy, Debug, Default)]
struct Spread {
    variance: f64,
    /// How much the square of its 97.5 % point exceeds that of a normal variable.
    heavy_tail: f64,
}

impl Spread {
    fn of(noise: Laplace) -> Self {
        let ratio = 1.0 / exp(decay_rate(noise));
        let variance = 2.0 * ratio / ((1.0 - ratio) * (1.0 - ratio));
        // P(|noise| ≥ m) = 2·ratioᵐ / (1 + ratio), which is 5 % at:
        let reach = (ln(40.0 / (1.0 + ratio)) / decay_rate(noise) - HALF_STEP).max(0.0);
        Self { variance, heavy_tail: (reach * reach - Z_SQUARED * variance).max(0.0) }
    }

    /// That of a sum of draws. To first order (Cornish-Fisher) the excess over the normal does not
    /// grow with their number.
    fn summed(self, draws: usize) -> Self {
        Self { variance: self.variance * draws as f64, ..self }
    }

    /// The square of the 97.5 % point of the sum over some epochs, by the same rule.
    fn reach_squared(self, epochs: f64) -> f64 {
        Z_SQUARED * self.variance * epochs + self.heavy_tail
    }
}
