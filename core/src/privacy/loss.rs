//! One vehicle's exact effect on the odds of a noisy count, and the noise that bounds it.
//!
//! The other vehicles only add independent terms to the count, which cannot raise these ratios.

use super::series::exp;
use crate::{
    mechanism::{Effect, Effects},
    noise::Laplace,
};

/// Covers the rounding errors of the ratios, so that they fall on the side of more noise.
const MARGIN: f64 = 1.0 + 1e-11;

/// The least noise under which a count changes its odds by at most e^`epsilon`, either way, between
/// a vehicle that has the value, one that has another or none, and one that is absent.
///
/// For `xyz` this is ε₀ = ln(1 + (e^ε − 1) / sampling).
pub(crate) fn noise_for_counts(Effects { own, other }: Effects, epsilon: f64) -> Laplace {
    let cases = [own, other, Effect::ABSENT];
    let allowed = exp(epsilon);
    let suffices = |noise| {
        cases.iter().all(|&a| cases.iter().all(|&b| worst_ratio(a, b, noise) * MARGIN <= allowed))
    };
    // Over the ranges of the parameters, the first is always enough and the second never is.
    let (mut enough, mut too_little) = (1, 256 * Laplace::UNIT);
    while too_little - enough > 1 {
        let decay = enough.midpoint(too_little);
        if suffices(Laplace { decay }) { enough = decay } else { too_little = decay }
    }
    Laplace { decay: enough }
}

/// The least noise that gives `epsilon` to a count that each vehicle raises by 1.
pub(crate) fn noise_for_population(epsilon: f64) -> Laplace {
    Laplace { decay: (epsilon * Laplace::UNIT as f64) as u64 }
}

/// ε₀.
pub(crate) fn decay_rate(noise: Laplace) -> f64 {
    noise.decay as f64 / Laplace::UNIT as f64
}

/// The greatest P(count | `a`) / P(count | `b`) over all noisy counts.
pub(crate) fn worst_ratio(a: Effect, b: Effect, noise: Laplace) -> f64 {
    let step = exp(decay_rate(noise));
    // Beyond ±1 both fall off at the same rate, so three counts stand for all.
    let weights = |Effect { down, still, up }| {
        [
            down * step + still + up / step,
            still + (down + up) / step,
            down / step + still + up * step,
        ]
    };
    weights(a).into_iter().zip(weights(b)).map(|(a, b)| a / b).fold(1.0, f64::max)
}
