//! Totals and means over several epochs, and sums over several values.

use super::{
    Estimate, Estimator, Release, Summary,
    interval::{ErrorModel, Sums},
    summary::summarise,
};
use crate::Value;
use crate::query::Journal;

/// The sum of several releases of one query.
///
/// Dice and noise are fresh in each epoch, so the interval of a total is far narrower than the sum
/// of the epochs' intervals. Add each epoch once.
#[derive(Clone, Debug)]
pub struct RollUp {
    errors: ErrorModel,
    sum: Release,
    epochs: u64,
    /// How many of the query's values each count is the sum of.
    values: u64,
    /// The most values in one vehicle's message, each of which a jam may have lost.
    message_values: u64,
    /// For a journal: how much one entry in "left out" stands for, and the sum of its counts.
    left_out: Option<(f64, i64)>,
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
        let per_entry = |it: Journal| it.per_mark() * f64::from(Journal::LEFT_OUT_MARKS);
        let left_out = estimator.journal.map(|journal| (per_entry(journal), 0));
        let counts = vec![0; estimator.mechanism.size().get() - usize::from(left_out.is_some())];
        let sum = Release { counts, population: 0, widening: 0 };
        let message_values = estimator.mechanism.size().set_capacity() as u64;
        Self {
            errors: estimator.errors.clone(),
            sum,
            epochs: 0,
            values: 1,
            message_values,
            left_out,
        }
    }

    /// Adds one epoch.
    pub fn add(&mut self, release: &Release) -> Result<(), WrongLength> {
        let expected = self.sum.counts.len() + usize::from(self.left_out.is_some());
        let found = release.counts.len();
        if found != expected {
            return Err(WrongLength { found, expected });
        }
        for (sum, &count) in self.sum.counts.iter_mut().zip(&release.counts) {
            *sum = sum.saturating_add(count);
        }
        if let Some((_, sum)) = &mut self.left_out {
            *sum = sum.saturating_add(release.counts[expected - 1]);
        }
        self.sum.population = self.sum.population.saturating_add(release.population);
        self.sum.widening = self.sum.widening.saturating_add(release.widening);
        self.epochs += 1;
        Ok(())
    }

    /// The same epochs, with each value added into one of `groups` new values, or left out.
    ///
    /// # Panics
    ///
    /// If a group is not below `groups`, or the groups are not all of one size.
    pub fn regrouped(&self, groups: usize, group_of: impl Fn(Value) -> Option<Value>) -> Self {
        let (mut counts, mut sizes) = (vec![0_i64; groups], vec![0_u32; groups]);
        for (value, &count) in (0..).map(Value).zip(&self.sum.counts) {
            if let Some(group) = group_of(value).map(Value::index) {
                counts[group] = counts[group].saturating_add(count);
                sizes[group] += 1;
            }
        }
        let size = sizes.first().copied().unwrap_or(1);
        assert!(sizes.iter().all(|&other| other == size), "groups must be of one size");
        Self {
            errors: self.errors.clone(),
            sum: Release { counts, ..self.sum },
            values: self.values * u64::from(size),
            ..*self
        }
    }

    /// The sum of the noisy counts, for each value. Equal counts have equal estimates.
    pub fn counts(&self) -> &[i64] {
        &self.sum.counts
    }

    /// How many of the query's values each count is the sum of.
    pub fn values_in_each(&self) -> u64 {
        self.values
    }

    /// The most that jammed tables may have moved a count.
    pub fn widening(&self) -> f64 {
        self.sum.widening as f64 * self.values.min(self.message_values) as f64
    }

    /// The variance of the count of a value that no vehicle has.
    pub fn empty_variance(&self) -> f64 {
        self.errors.empty_variance(self.sums(0))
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
        self.errors.estimate(self.sums(self.sum.counts[value.index()]))
    }

    /// The total of the driving that did not fit the vehicles' journals, over the whole domain.
    pub fn left_out(&self) -> Option<Estimate> {
        let (per_entry, count) = self.left_out?;
        Some(self.errors.of_marks(per_entry).estimate(Sums { values: 1.0, ..self.sums(count) }))
    }

    /// The mean over the epochs added. That of no epochs is 0.
    pub fn mean(&self, value: Value) -> Estimate {
        super::divided(self.total(value), self.epochs.max(1) as f64)
    }

    /// A mean or a percentile of the vehicles at these values, which are the buckets between
    /// `edges`. `None` where the noise leaves it meaningless.
    pub fn summary(
        &self,
        summary: Summary,
        edges: &[f64],
        buckets: impl Iterator<Item = Value>,
    ) -> Option<Estimate> {
        let bucket = |value: Value| self.errors.bucket(self.sums(self.sum.counts[value.index()]));
        let buckets: Vec<_> = buckets.map(bucket).collect();
        summarise(summary, edges, &buckets, self.errors.background_reach_squared(self.sums(0)))
    }

    fn sums(&self, count: i64) -> Sums {
        Sums {
            epochs: self.epochs as f64,
            values: self.values as f64,
            count: count as f64,
            population: self.sum.population as f64,
            widening: self.widening(),
        }
    }
}
