//! One epoch's result, in about a byte a value.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use serde::Serialize;
use xyz_core::estimate::{Estimate, Release};
use xyz_core::query::Query;
use xyz_core::{Epoch, Value};
use xyz_proto::{Reason, Refusal};
use xyz_results::{EpochOutcome, Heading, Period, View};

/// Stands for a count that is kept apart.
const LARGE: i8 = i8::MIN;

pub(super) struct Packed {
    pub(super) heading: Heading,
    /// A release here has lost its counts.
    reading: EpochOutcome,
    small: Vec<i8>,
    large: BTreeMap<u32, i64>,
    noise_floor: f64,
}

/// What a noisy count means. Within an epoch, that is the same for every value.
#[derive(Serialize)]
pub(super) struct Level {
    pub(super) count: i64,
    #[serde(flatten)]
    pub(super) estimate: Estimate,
    pub(super) above_noise: bool,
}

impl Packed {
    pub(super) fn new(
        query: &Query,
        epoch: Epoch,
        mut reading: EpochOutcome,
    ) -> Result<Self, Refusal> {
        let period = Period::of(query, epoch, &reading)
            .map_err(|error| Refusal::new(Reason::Violation, error))?;
        let view = View::all_values(query.question().domain());
        let noise_floor = period.figures(&view).map_or(f64::INFINITY, |it| it.noise_floor());
        let counts = match &mut reading {
            EpochOutcome::Released(release) => std::mem::take(&mut release.counts),
            _ => Vec::new(),
        };
        let small: Vec<_> = counts.iter().map(|&count| count.try_into().unwrap_or(LARGE)).collect();
        let large = (0..).zip(counts).filter(|&(at, _)| small[at as usize] == LARGE).collect();
        Ok(Self { heading: period.heading(&TimeZone::UTC), reading, small, large, noise_floor })
    }

    pub(super) fn bytes(&self) -> usize {
        self.small.len() + 32 * self.large.len()
    }

    /// `None` unless the epoch is released and the value is in the domain.
    pub(super) fn count(&self, value: Value) -> Option<i64> {
        match *self.small.get(value.index())? {
            LARGE => self.large.get(&value.0).copied(),
            small => Some(small.into()),
        }
    }

    /// In the domain's order.
    pub(super) fn counts(&self) -> impl Iterator<Item = i64> {
        (0..).map_while(|at| self.count(Value(at)))
    }

    pub(super) fn level(&self, query: &Query, count: i64) -> Option<Level> {
        let EpochOutcome::Released(release) = &self.reading else { return None };
        let alone = Release { counts: vec![count], ..*release };
        let estimate = query.question().estimator().estimate(&alone, Value(0));
        Some(Level { count, estimate, above_noise: estimate.estimate >= self.noise_floor })
    }

    /// As the aggregators gave it.
    pub(super) fn reading(&self) -> EpochOutcome {
        match &self.reading {
            EpochOutcome::Released(release) => {
                EpochOutcome::Released(Release { counts: self.counts().collect(), ..*release })
            }
            other => other.clone(),
        }
    }
}

#[cfg(test)]
mod tests;
