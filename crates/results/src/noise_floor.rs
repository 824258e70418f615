//! Which values can be told from zero.
//!
//! One empty value in forty has an interval wholly above zero, which on a large map is a thousand
//! false spots. So the bar rises with the number of values, by Benjamini and Hochberg's rule, until
//! one in forty *of those that pass it* is expected to be empty.

use std::f64::consts::TAU;

use xyz_core::Value;
use xyz_core::estimate::RollUp;
use xyz_core::query::Query;

/// The chance that a 95 % interval lies wholly above the truth.
const FALSE_SHARE: f64 = 0.025;

/// The least total that passes, or infinity.
pub(super) fn noise_floor(query: &Query, sum: &RollUp) -> f64 {
    let (size, rate) = (sum.counts().len(), query.question().estimator().rate());
    let totals = (0..size as u32).map(|value| sum.total(Value(value)));
    let mut candidates: Vec<_> =
        totals.filter(|total| total.low > 0.0).map(|total| total.estimate).collect();
    candidates.sort_unstable_by(|a, b| b.total_cmp(a));

    let empty = EmptyCount::of(query, sum);
    let passes = |&(rank, total): &(usize, f64)| {
        empty.reaches(total * rate - sum.widening())
            <= FALSE_SHARE * (rank + 1) as f64 / size as f64
    };
    candidates.into_iter().enumerate().rfind(passes).map_or(f64::INFINITY, |(_, total)| total)
}

/// An empty value's count, as a sum of discrete Laplace draws.
struct EmptyCount {
    draws: f64,
    /// How much less likely each step out is, in one draw.
    ratio: f64,
}

impl EmptyCount {
    /// Where each aggregator adds noise, that is just what it is. Under `tables` it is taken for
    /// one draw, which is exact for one epoch of `xyz`. Sums and other mechanisms have thinner tails
    /// at the same variance, so there it errs towards "cannot be told".
    fn of(query: &Query, sum: &RollUp) -> Self {
        let draws = if query.question().scheme().adds_shares() {
            (sum.epochs().max(1) * sum.values_in_each()) as f64 * query.parties().get() as f64
        } else {
            1.0
        };
        let variance = sum.empty_variance() / draws;
        // The root of variance = 2·ratio / (1 − ratio)².
        Self { draws, ratio: variance / (variance + 1.0 + (2.0 * variance + 1.0).sqrt()) }
    }

    /// The chance that it is `count` or more. For several draws this is the saddlepoint
    /// approximation, which is a little too high in the tail.
    fn reaches(&self, count: f64) -> f64 {
        let Self { draws, ratio } = *self;
        if draws == 1.0 || ratio == 0.0 || count <= 0.0 {
            return ratio.powf(count) / (1.0 + ratio);
        }
        // Weighting each x by tiltˣ moves the mean of the sum to `count`.
        let (each, square) = (count / draws, ratio * ratio);
        let root = (each * (1.0 - square)).hypot(2.0 * ratio);
        let tilt = (each * (1.0 + square) + root) / (2.0 * ratio * (1.0 + each));
        let sides = [ratio * tilt, ratio / tilt];
        let log_weight: f64 = sides.iter().map(|side| ((1.0 - ratio) / (1.0 - side)).ln()).sum();
        let variance: f64 = sides.iter().map(|side| side / (1.0 - side).powi(2)).sum();
        let bound = (draws * log_weight - count * tilt.ln()).exp();
        bound / ((1.0 - 1.0 / tilt) * (TAU * draws * variance).sqrt()).max(1.0)
    }
}

#[cfg(test)]
mod tests;
