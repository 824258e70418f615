//! Totals and means over several epochs.

use super::{
    Estimate, Estimator, Release,
    interval::{ErrorModel, Sums},
};
use crate::Value;

/// The sum of several releases of one query.
///
/// Dice and noise are fresh in each epoch, so the interval of a total is far narrower than the sum
/// of the epochs' intervals. Add each epoch once.
#[derive(Clone, Debug)]
pub struct RollUp {
    errors: ErrorModel,
    sum: Release,
    epochs: u64,
}

/// A release that belongs to another query.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a release has {found} counts, and the query has {expected} values")]
pub struct WrongLength {
    found: usize,
    expected: usize,
}

impl RollUp {
    /// The sum of no releases.
    pub fn new(estimator: &Estimator) -> Self {
        let counts = vec![0; estimator.mechanism.size().get()];
        let sum = Release { counts, population: 0, widening: 0 };
        Self { errors: estimator.errors.clone(), sum, epochs: 0 }
    }

    /// Adds one epoch.
    pub fn add(&mut self, release: &Release) -> Result<(), WrongLength> {
        let (found, expected) = (release.counts.len(), self.sum.counts.len());
        if found != expected {
            return Err(WrongLength { found, expected });
        }
        for (sum, &count) in self.sum.counts.iter_mut().zip(&release.counts) {
            *sum = sum.saturating_add(count);
        }
        self.sum.population = self.sum.population.saturating_add(release.population);
        self.sum.widening = self.sum.widening.saturating_add(release.widening);
        self.epochs += 1;
        Ok(())
    }

    /// The number of releases added.
    pub fn epochs(&self) -> u64 {
        self.epochs
    }

    /// The sum of the noisy populations.
    pub fn population(&self) -> i64 {
        self.sum.population
    }

    /// Whether any epoch was degraded.
    pub fn is_degraded(&self) -> bool {
        self.sum.is_degraded()
    }

    /// The total for a value of the domain, in which a vehicle counts once for each epoch.
    pub fn total(&self, value: Value) -> Estimate {
        self.errors.estimate(Sums {
            epochs: self.epochs as f64,
            count: self.sum.counts[value.index()] as f64,
            population: self.sum.population as f64,
            widening: self.sum.widening as f64,
        })
    }

    /// The mean over the epochs added. That of no epochs is 0.
    pub fn mean(&self, value: Value) -> Estimate {
        let Estimate { estimate, low, high } = self.total(value);
        let epochs = self.epochs.max(1) as f64;
        Estimate { estimate: estimate / epochs, low: low / epochs, high: high / epochs }
    }
}
