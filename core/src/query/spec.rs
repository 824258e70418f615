//! The parameters an analyst chooses, and their limits.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::ParameterError;
use crate::audit::Check;
use crate::domain::DomainSpec;
use crate::mechanism::MechanismSpec;
use crate::parameter::refuse;
use crate::privacy::Epsilon;

const MAX_COHORT: u32 = 131_072;
const MAX_NAME_CHARS: usize = 200;
const DAY: Duration = Duration::from_secs(86_400);
const MAX_LIFE: Duration = DAY.saturating_mul(3_660);

/// A question as written, before any check. Its scheme is beside it, in [`QueryTerms`](super::QueryTerms).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct QuerySpec {
    /// Shown to people.
    pub name: String,
    /// How often vehicles answer.
    #[serde(default = "default_epoch", with = "crate::duration")]
    pub epoch: Duration,
    /// How long the query lives.
    #[serde(default = "default_expires", with = "crate::duration")]
    pub expires: Duration,
    /// The fewest reports that may be opened together (k).
    #[serde(default = "default_min_participants")]
    pub min_participants: u32,
    /// How many vehicles share a table.
    #[serde(default = "default_cohort_size")]
    pub cohort_size: u32,
    /// The privacy of each release.
    #[serde(default)]
    pub epsilon: Epsilon,
    /// The privacy of the published count of participants.
    #[serde(default = "default_population_epsilon")]
    pub population_epsilon: f64,
    /// The form of the unit-vector check.
    #[serde(default)]
    pub check: Check,
    /// How a vehicle randomises its answer.
    #[serde(default)]
    pub mechanism: MechanismSpec,
    /// The possible answers.
    pub domain: DomainSpec,
}

pub(super) fn default_epoch() -> Duration {
    Duration::from_secs(300)
}

pub(super) fn default_expires() -> Duration {
    DAY * 14
}

pub(super) fn default_min_participants() -> u32 {
    100
}

pub(super) fn default_cohort_size() -> u32 {
    4096
}

pub(super) fn default_population_epsilon() -> f64 {
    0.1
}

impl QuerySpec {
    /// A question with every other key at its default.
    pub fn new(name: impl Into<String>, domain: DomainSpec) -> Self {
        Self {
            name: name.into(),
            epoch: default_epoch(),
            expires: default_expires(),
            min_participants: default_min_participants(),
            cohort_size: default_cohort_size(),
            epsilon: Epsilon::default(),
            population_epsilon: default_population_epsilon(),
            check: Check::default(),
            mechanism: MechanismSpec::default(),
            domain,
        }
    }

    pub(super) fn check_name(&self) -> Result<(), ParameterError> {
        if self.name.trim().is_empty() || self.name.chars().count() > MAX_NAME_CHARS {
            return refuse("name", format!("must have 1 to {MAX_NAME_CHARS} characters"));
        }
        if self.name.chars().any(char::is_control) {
            return refuse("name", "must not hold control characters");
        }
        Ok(())
    }

    pub(super) fn check_durations(&self) -> Result<(), ParameterError> {
        let (epoch, expires) =
            (humantime::format_duration(self.epoch), humantime::format_duration(self.expires));
        if self.epoch.is_zero() || self.epoch.subsec_nanos() != 0 {
            return refuse("epoch", format!("= \"{epoch}\" must be whole seconds, at least one"));
        }
        if self.expires < self.epoch {
            return refuse(
                "expires",
                format!("= \"{expires}\" must be at least epoch = \"{epoch}\""),
            );
        }
        if self.expires > MAX_LIFE {
            return refuse("expires", format!("= \"{expires}\" must be at most ten years"));
        }
        Ok(())
    }

    pub(super) fn check_threshold(&self) -> Result<(), ParameterError> {
        let k = self.min_participants;
        if !(2..=MAX_COHORT / 2).contains(&k) {
            return refuse("min_participants", format!("= {k} must be 2 to {}", MAX_COHORT / 2));
        }
        Ok(())
    }

    pub(super) fn check_cohort(&self) -> Result<(), ParameterError> {
        let (k, cohort) = (self.min_participants, self.cohort_size);
        if !(2 * k..=MAX_COHORT).contains(&cohort) {
            let problem =
                format!("= {cohort} must be {} (twice min_participants) to {MAX_COHORT}", 2 * k);
            return refuse("cohort_size", problem);
        }
        Ok(())
    }
}
