//! Every key of a question, as a query file or a published document has them.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};

use super::spec::{
    default_cohort_size, default_epoch, default_expires, default_min_participants,
    default_population_epsilon,
};
use super::{Daily, JournalSpec, QuerySpec};
use crate::ParameterError;
use crate::audit::Check;
use crate::domain::{DomainSpec, Properties};
use crate::mechanism::{MechanismSpec, WrittenMechanism};
use crate::privacy::Epsilon;
use crate::scheme::Scheme;

/// A question as written, before any check: a [`QuerySpec`], and the keys that it has no field for.
///
/// It is read and written as one flat table. A key that is not in `QuerySpec` is left out at its
/// default, so that a party that does not know the key can still take part.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Keys<WrittenMechanism>", into = "Keys<MechanismSpec>")]
#[non_exhaustive]
pub struct QueryTerms {
    /// The keys that every scheme has. `cohort_size` serves `tables` alone.
    pub spec: QuerySpec,
    /// How answers are shared and added up. [`QueryTerms::under`] also sets its defaults.
    pub scheme: Scheme,
    /// The epochs of each day in which a vehicle gives its true answer, if not all of them.
    pub daily_answers: Option<u32>,
    /// The most true answers in a day, if a vehicle gives them whenever it is driving.
    pub daily_limit: Option<u32>,
    /// How vehicles sample a whole epoch's driving, if a report is not a snapshot of one moment.
    pub journal: Option<JournalSpec>,
    /// What its zones' or roads' files say of each. They are published beside the document.
    pub properties: Properties,
    /// Keys that the text gave and that these terms have no use for, if only at their defaults.
    has_stray_cohort: bool,
    has_stray_sampling: bool,
}

impl From<QuerySpec> for QueryTerms {
    fn from(spec: QuerySpec) -> Self {
        Self {
            spec,
            scheme: Scheme::default(),
            daily_answers: None,
            daily_limit: None,
            journal: None,
            properties: Properties::default(),
            has_stray_cohort: false,
            has_stray_sampling: false,
        }
    }
}

impl QueryTerms {
    /// The same question under a scheme. Between `tables` and the others, the mechanism and
    /// `cohort_size` do not carry over, and take the new scheme's defaults.
    pub fn under(mut self, scheme: Scheme) -> Self {
        if scheme.adds_shares() != self.scheme.adds_shares() {
            self.spec.mechanism = WrittenMechanism::default().or_sampling(default_sampling(scheme));
            let room = if scheme.adds_shares() { 0 } else { self.spec.min_participants };
            self.spec.cohort_size = default_cohort_size().max(room.saturating_mul(2));
            (self.has_stray_cohort, self.has_stray_sampling) = (false, false);
        }
        Self { scheme, ..self }
    }

    pub(super) fn cohort_size(&self) -> Option<u32> {
        (!self.scheme.adds_shares()).then_some(self.spec.cohort_size)
    }

    /// The epoch must have been checked.
    pub(super) fn check_daily(&self) -> Result<Option<Daily>, ParameterError> {
        let (key, answers) = match (self.daily_answers, self.daily_limit) {
            (None, None) => return Ok(None),
            (Some(answers), None) => ("daily_answers", answers),
            (None, Some(limit)) => ("daily_limit", limit),
            (Some(_), Some(_)) => {
                let problem = "does not go with daily_answers: keep one of the two";
                return Err(ParameterError::new("daily_limit", problem));
            }
        };
        if !self.scheme.adds_shares() {
            let problem = "needs scheme = \"tree\" or \"prio3\": under \"tables\" an aggregator \
                           sees answers with no noise";
            return Err(ParameterError::new(key, problem));
        }
        let is_set =
            matches!(self.spec.mechanism, MechanismSpec::Xyz { sampling, .. } if sampling != 1.0);
        if self.daily_answers.is_some() && (self.has_stray_sampling || is_set) {
            let problem = "follows from daily_answers and the epoch: leave it out";
            return Err(ParameterError::new("mechanism.sampling", problem));
        }
        Daily::new(key, answers, self.spec.epoch).map(Some)
    }

    pub(super) fn check_cohort(&self) -> Result<(), ParameterError> {
        if self.cohort_size().is_some() {
            return self.spec.check_cohort();
        }
        if self.has_stray_cohort || self.spec.cohort_size != default_cohort_size() {
            let problem = format!(
                "is only for scheme = \"tables\": \"{}\" adds up a whole epoch, so leave it out",
                self.scheme
            );
            return Err(ParameterError::new("cohort_size", problem));
        }
        Ok(())
    }
}

fn default_sampling(scheme: Scheme) -> f64 {
    if scheme.adds_shares() { 1.0 } else { MechanismSpec::DEFAULT_SAMPLING }
}

/// The keys in the order of a document, whose bytes make its ID.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a question", bound(deserialize = "M: Deserialize<'de>"))]
struct Keys<M> {
    name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    scheme: Scheme,
    #[serde(default = "default_epoch", with = "crate::duration")]
    epoch: Duration,
    #[serde(default = "default_expires", with = "crate::duration")]
    expires: Duration,
    #[serde(default = "default_min_participants")]
    min_participants: u32,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    cohort_size: Option<u32>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    daily_answers: Option<u32>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    daily_limit: Option<u32>,
    #[serde(default)]
    epsilon: Epsilon,
    #[serde(default = "default_population_epsilon")]
    population_epsilon: f64,
    #[serde(default)]
    check: Check,
    #[serde(default = "Option::default", deserialize_with = "not_null")]
    #[serde(skip_serializing_if = "Option::is_none")]
    mechanism: Option<M>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    journal: Option<JournalSpec>,
    domain: DomainSpec,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

impl From<Keys<WrittenMechanism>> for QueryTerms {
    fn from(keys: Keys<WrittenMechanism>) -> Self {
        let has_stray_sampling = keys.daily_answers.is_some()
            && matches!(keys.mechanism, Some(WrittenMechanism::Xyz { sampling: Some(_), .. }));
        let spec = QuerySpec {
            name: keys.name,
            epoch: keys.epoch,
            expires: keys.expires,
            min_participants: keys.min_participants,
            cohort_size: keys.cohort_size.unwrap_or_else(default_cohort_size),
            epsilon: keys.epsilon,
            population_epsilon: keys.population_epsilon,
            check: keys.check,
            mechanism: keys
                .mechanism
                .unwrap_or_default()
                .or_sampling(default_sampling(keys.scheme)),
            domain: keys.domain,
        };
        let has_stray_cohort = keys.scheme.adds_shares() && keys.cohort_size.is_some();
        Self {
            spec,
            scheme: keys.scheme,
            daily_answers: keys.daily_answers,
            daily_limit: keys.daily_limit,
            journal: keys.journal,
            properties: Properties::default(),
            has_stray_cohort,
            has_stray_sampling,
        }
    }
}

impl From<QueryTerms> for Keys<MechanismSpec> {
    fn from(terms: QueryTerms) -> Self {
        let (cohort_size, spec) = (terms.cohort_size(), terms.spec);
        Self {
            name: spec.name,
            scheme: terms.scheme,
            epoch: spec.epoch,
            expires: spec.expires,
            min_participants: spec.min_participants,
            cohort_size,
            daily_answers: terms.daily_answers,
            daily_limit: terms.daily_limit,
            epsilon: spec.epsilon,
            population_epsilon: spec.population_epsilon,
            check: spec.check,
            mechanism: terms.daily_answers.is_none().then_some(spec.mechanism),
            journal: terms.journal,
            domain: spec.domain,
        }
    }
}
