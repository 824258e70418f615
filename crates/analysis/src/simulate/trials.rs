//! Many simulated epochs on every core, and how close their estimates come.

use std::{num::NonZero, thread};

use indicatif::ProgressBar;
use rand::{SeedableRng, rngs::StdRng};
use serde::{Serialize, Serializer};
use xyz_core::{
    Value,
    estimate::{Census, Estimate, Estimator},
};

/// How the estimates of one value fared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Accuracy {
    #[serde(serialize_with = "plainly")]
    pub(crate) truth: f64,
    pub(crate) mean: f64,
    pub(crate) rmse: f64,
    /// The share of trials whose interval held the truth.
    pub(crate) coverage: f64,
}

/// Independent dice for each pair of a seed and a trial.
pub(crate) fn dice(seed: u64, trial: u64) -> StdRng {
    let mut key = [0; 32];
    key[..16].copy_from_slice([seed, trial].map(u64::to_le_bytes).as_flattened());
    StdRng::from_seed(key)
}

/// A count of vehicles has no decimal point.
fn plainly<S: Serializer>(&truth: &f64, to: S) -> Result<S::Ok, S::Error> {
    if truth.fract() == 0.0 { to.serialize_u64(truth as u64) } else { to.serialize_f64(truth) }
}

/// The accuracy for each value of the domain. The same seed gives the same trials.
pub(crate) fn run(
    estimator: &Estimator,
    census: &Census,
    trials: u32,
    seed: u64,
    progress: &ProgressBar,
) -> Vec<Accuracy> {
    let truth = Vec::from_iter(census.counts.iter().map(|&count| count as f64));
    repeat(&truth, trials, progress, |trial| {
        let release = estimator.simulate(census, seed, trial);
        (0..).map(Value).map(move |value| estimator.estimate(&release, value))
    })
}

/// The accuracy for each truth, where `estimates` gives one trial's estimates in the same order.
pub(crate) fn repeat<I: Iterator<Item = Estimate>>(
    truth: &[f64],
    trials: u32,
    progress: &ProgressBar,
    estimates: impl Fn(u64) -> I + Sync,
) -> Vec<Accuracy> {
    let threads = thread::available_parallelism().map_or(1, NonZero::get).min(trials as usize);
    let stripe = |first: usize| {
        let mut sums = vec![Errors::default(); truth.len()];
        for trial in (first as u64..trials.into()).step_by(threads) {
            for ((sum, &truth), estimate) in sums.iter_mut().zip(truth).zip(estimates(trial)) {
                sum.add(estimate, truth);
            }
            progress.inc(1);
        }
        sums
    };
    let stripes: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> =
            (0..threads).map(|first| scope.spawn(move || stripe(first))).collect();
        workers.into_iter().map(|worker| worker.join().expect("a trial panicked")).collect()
    });
    let accuracy = |(value, &truth): (usize, &f64)| {
        let mean = |of: fn(&Errors) -> f64| {
            stripes.iter().map(|stripe| of(&stripe[value])).sum::<f64>() / f64::from(trials)
        };
        Accuracy {
            truth,
            mean: truth + mean(|errors| errors.sum),
            rmse: mean(|errors| errors.squares).sqrt(),
            coverage: mean(|errors| errors.covered),
        }
    };
    truth.iter().enumerate().map(accuracy).collect()
}

#[derive(Clone, Copy, Default)]
struct Errors {
    sum: f64,
    squares: f64,
    covered: f64,
}

impl Errors {
    fn add(&mut self, estimate: Estimate, truth: f64) {
        let error = estimate.estimate - truth;
        self.sum += error;
        self.squares += error * error;
        self.covered += f64::from(estimate.covers(truth));
    }
}

#[cfg(test)]
mod tests;
