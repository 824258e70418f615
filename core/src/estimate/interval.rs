//! Every source of error in a count, and the 95 % interval that follows.
//!
//! The interval holds each truth from which the noisy count would be no surprise. The variance is
//! that of the truth being tried, not of the estimate, which keeps small counts covered.

use super::{Estimate, summary::Bucket};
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

/// The public figures for some values, summed over them and over some epochs.
#[derive(Clone, Copy)]
pub(super) struct Sums {
    pub(super) epochs: f64,
    pub(super) values: f64,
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

    /// The same noise on a count of marks, each of which stands for `per_mark` of the truth. Marks
    /// are a Poisson process, whose variance is its mean.
    pub(super) fn of_marks(&self, per_mark: f64) -> Self {
        Self { sampling_rate: 1.0 / per_mark, own_variance: 1.0 / per_mark, ..self.clone() }
    }

    /// The count that one unit of the truth makes on average.
    pub(super) fn rate(&self) -> f64 {
        self.sampling_rate
    }

    pub(super) fn estimate(&self, sums: Sums) -> Estimate {
        let (sampled, population) = (self.sampled(sums), self.greatest_population(sums));
        let noise = self.noise_reach_squared(sums) + self.background_reach_squared(sums);

        // For truths from 0 up, the dice's variance is the greatest of these lines in the truth.
        // The second rules beyond the population. The flat third gives any count an interval.
        let (own, other) = self.dice_variances(sums);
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

    /// One count among several that will be weighed together, but for the error that they share,
    /// which is [`Self::background_reach_squared`].
    pub(super) fn bucket(&self, sums: Sums) -> Bucket {
        let (count, (own, other)) = (self.sampled(sums), self.dice_variances(sums));
        // A bucket that shows no vehicle may have a few that the dice passed over.
        let truth = (count.max(0.0) + 1.0) / self.sampling_rate;
        let dice = own * truth + other * (self.greatest_population(sums) - truth).max(0.0);
        let reach = (Z_SQUARED * dice + self.noise_reach_squared(sums)).sqrt() + sums.widening;
        Bucket { count, reach_squared: reach * reach }
    }

    /// How far the background that is taken off may be from the true one.
    pub(super) fn background_reach_squared(&self, sums: Sums) -> f64 {
        (self.background * sums.values).powi(2) * self.population_noise.reach_squared(sums.epochs)
    }

    /// The variance of a count, less its background, when no vehicle has any of its values.
    pub(super) fn empty_variance(&self, sums: Sums) -> f64 {
        let margin = 2.0 * self.population_error() * sums.epochs;
        self.dice_variances(sums).1 * (sums.population + margin).max(0.0)
            + self.count_noise.variance * sums.epochs * sums.values
            + (self.background * sums.values).powi(2) * self.population_noise.variance * sums.epochs
    }

    fn sampled(&self, sums: Sums) -> f64 {
        sums.count - self.background * sums.values * sums.population
    }

    fn noise_reach_squared(&self, sums: Sums) -> f64 {
        self.count_noise.reach_squared(sums.epochs * sums.values)
    }

    /// The population is only known with noise, and too small a one would narrow the interval.
    fn greatest_population(&self, sums: Sums) -> f64 {
        (sums.population + self.population_noise.reach_squared(sums.epochs).sqrt()).max(0.0)
    }

    /// What a vehicle that has one of the values adds to the variance, and what any other does.
    fn dice_variances(&self, sums: Sums) -> (f64, f64) {
        let others = self.other_variance * (sums.values - 1.0);
        (self.own_variance + others, self.other_variance + others)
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
