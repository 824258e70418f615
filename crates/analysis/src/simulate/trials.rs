//! Many simulated epochs on every core, and how close their estimates come.

use std::{num::NonZero, thread};

use indicatif::ProgressBar;
use serde::Serialize;
use xyz_core::{
    Value,
    estimate::{Census, Estimate, Estimator},
};

/// How the estimates of one value fared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Accuracy {
    pub(crate) truth: u64,
    pub(crate) mean: f64,
    pub(crate) rmse: f64,
    /// The share of trials whose interval held the truth.
    pub(crate) coverage: f64,
}

/// The accuracy for each value of the domain. The same seed gives the same trials.
pub(crate) fn run(
    estimator: &Estimator,
    census: &Census,
    trials: u32,
    seed: u64,
    progress: &ProgressBar,
) -> Vec<Accuracy> {
    let threads = thread::available_parallelism().map_or(1, NonZero::get).min(trials as usize);
    let stripe = |first: usize| {
        let mut sums = vec![Errors::default(); census.counts.len()];
        for trial in (first as u64..trials.into()).step_by(threads) {
            let release = estimator.simulate(census, seed, trial);
            for ((sum, &truth), value) in sums.iter_mut().zip(&census.counts).zip(0..) {
                sum.add(estimator.estimate(&release, Value(value)), truth as f64);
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
    let accuracy = |(value, &truth): (usize, &u64)| {
        let mean = |of: fn(&Errors) -> f64| {
            stripes.iter().map(|stripe| of(&stripe[value])).sum::<f64>() / f64::from(trials)
        };
        Accuracy {
            truth,
            mean: truth as f64 + mean(|errors| errors.sum),
            rmse: mean(|errors| errors.squares).sqrt(),
            coverage: mean(|errors| errors.covered),
        }
    };
    census.counts.iter().enumerate().map(accuracy).collect()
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
