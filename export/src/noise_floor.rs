//! Which values can be told from zero.
//!
//! One empty value in forty has an interval wholly above zero, which on a large map is a thousand
//! false spots. So the bar rises with the number of values, by Benjamini and Hochberg's rule, until
//! one in forty *of those that pass it* is expected to be empty.

use xyz_core::estimate::RollUp;
use xyz_core::query::Question;

/// The chance that a 95 % interval lies wholly above the truth.
const FALSE_SHARE: f64 = 0.025;

/// The least total that passes, or infinity.
pub(super) fn noise_floor(question: &Question, sum: &RollUp, widening: u64) -> f64 {
    let (size, rate) = (question.domain().size(), question.mechanism().sampling_rate());
    let totals = size.values().map(|value| sum.total(value));
    let mut candidates: Vec<_> =
        totals.filter(|total| total.low > 0.0).map(|total| total.estimate).collect();
    candidates.sort_unstable_by(|a, b| b.total_cmp(a));

    let ratio = tail_ratio(question, sum);
    let by_chance = |total: f64| ratio.powf(total * rate - widening as f64) / (1.0 + ratio);
    let passes = |&(rank, total): &(usize, f64)| {
        by_chance(total) <= FALSE_SHARE * (rank + 1) as f64 / size.get() as f64
    };
    candidates.into_iter().enumerate().rfind(passes).map_or(f64::INFINITY, |(_, total)| total)
}

/// An empty value's count is taken to be discrete Laplace, each step out being this much less
/// likely. That is exact for one epoch of `xyz`. Sums and other mechanisms have thinner tails at the
/// same variance, so there it errs towards "cannot be told".
fn tail_ratio(question: &Question, sum: &RollUp) -> f64 {
    let (estimator, epochs) = (question.estimator(), sum.epochs().max(1) as f64);
    let population = sum.population() as f64 / epochs + 2.0 * estimator.population_error();
    let error = estimator.standard_error(0.0, population) * question.mechanism().sampling_rate();
    let variance = epochs * error * error;
    // The root of variance = 2·ratio / (1 − ratio)².
    variance / (variance + 1.0 + (2.0 * variance + 1.0).sqrt())
}
