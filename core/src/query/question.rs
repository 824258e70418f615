//! A checked question, and what follows from its parameters.

use super::{Daily, Journal, QuerySpec, QueryTerms};
use crate::domain::Domain;
use crate::estimate::Estimator;
use crate::mechanism::{Mechanism, MechanismSpec};
use crate::report::Layout;
use crate::scheme::Scheme;
use crate::{DomainSize, ParameterError, Parties};

/// A question whose parameters are in range and agree with each other.
#[derive(Debug)]
pub struct Question {
    pub(super) terms: QueryTerms,
    pub(super) days: Option<Daily>,
    journal: Option<Journal>,
    domain: Domain,
    mechanism: Mechanism,
    estimator: Estimator,
}

impl Question {
    /// Checks every parameter of a question under the default scheme, `tables`.
    pub fn new(spec: QuerySpec) -> Result<Self, ParameterError> {
        Self::from_terms(spec.into())
    }

    /// Checks every parameter of a question under any scheme.
    pub fn from_terms(mut terms: QueryTerms) -> Result<Self, ParameterError> {
        terms.spec.check_name()?;
        terms.spec.check_durations()?;
        terms.spec.check_threshold()?;
        terms.check_cohort()?;
        let days = if terms.journal.is_some() { None } else { terms.check_daily()? };
        let domain = Domain::new(&terms.spec.domain)?;
        let journal = Journal::check(&mut terms, &domain)?;
        let QueryTerms { spec, scheme, daily_answers, .. } = &mut terms;
        // "Left out" is counted and gets its noise like one more value.
        let counts = DomainSize::new(domain.size().get() + usize::from(journal.is_some()))?;
        scheme.check_size(counts)?;
        let mut mechanism = if scheme.adds_shares() {
            Mechanism::without_chaff(&spec.mechanism, counts)?
        } else {
            let mechanism = Mechanism::new(&spec.mechanism, domain.size())?;
            spec.mechanism = mechanism.spec();
            mechanism
        };
        let mut estimator = Estimator::new(&mechanism, spec.epsilon, spec.population_epsilon)?;
        if let Some(days) = days {
            let sampled = |sampling| {
                Mechanism::without_chaff(&MechanismSpec::Xyz { sampling, chaff: None }, counts)
            };
            if daily_answers.is_some() {
                mechanism = sampled(days.sampling())?;
            }
            estimator = Estimator::new(&sampled(1.0)?, spec.epsilon, spec.population_epsilon)?
                .with_uncredited_sampling(&mechanism);
        }
        if let Some(journal) = journal {
            estimator = estimator.of_marks(journal, spec.epsilon)?;
        }
        Self { terms, days, journal, domain, mechanism, estimator }.among(Parties::TWO)
    }

    /// The question as put to this many aggregators, if its scheme allows that. Under `tree` and
    /// `prio3` each adds noise, so the estimator changes. Until then it is that for two.
    pub fn among(mut self, parties: Parties) -> Result<Self, ParameterError> {
        self.scheme().check_parties(parties)?;
        if self.scheme().adds_shares() {
            self.estimator = self.estimator.with_noise_from_each(parties);
        }
        Ok(self)
    }

    /// The parameters but for the scheme, with defaults filled in.
    pub fn spec(&self) -> &QuerySpec {
        &self.terms.spec
    }

    /// All the parameters, with defaults filled in.
    pub fn terms(&self) -> &QueryTerms {
        &self.terms
    }

    /// How answers are shared and added up.
    pub fn scheme(&self) -> Scheme {
        self.terms.scheme
    }

    /// How many vehicles share a table, under a scheme that has cohorts.
    pub fn cohort_size(&self) -> Option<u32> {
        self.terms.cohort_size()
    }

    /// Its daily promise, if it has `daily_answers`.
    pub fn daily(&self) -> Option<Daily> {
        self.days.filter(|_| self.terms.daily_answers.is_some())
    }

    /// The most true answers that a vehicle gives in a day while it drives, if it has `daily_limit`.
    pub fn daily_limit(&self) -> Option<u32> {
        self.terms.daily_limit
    }

    /// How it samples a whole epoch's driving, if it has a `[journal]`.
    pub fn journal(&self) -> Option<Journal> {
        self.journal
    }

    /// How many counts a release has: one for each value, and a journal's "left out" after them.
    pub fn counts(&self) -> DomainSize {
        self.mechanism.size()
    }

    /// The possible answers.
    pub fn domain(&self) -> &Domain {
        &self.domain
    }

    /// How a vehicle randomises its answer, seen one epoch at a time. Vehicles call
    /// [`Query::respond`](super::Query::respond), which also keeps a daily promise.
    pub fn mechanism(&self) -> &Mechanism {
        &self.mechanism
    }

    /// The mechanism's parameters, with the `sampling` that follows from any `daily_answers`.
    pub fn rates(&self) -> MechanismSpec {
        let sampled = |daily: Daily| MechanismSpec::Xyz { sampling: daily.sampling(), chaff: None };
        self.daily().map_or_else(|| self.spec().mechanism.clone(), sampled)
    }

    /// How tallies become releases, and releases estimates.
    pub fn estimator(&self) -> &Estimator {
        &self.estimator
    }

    /// The number of whole epochs in its life.
    pub fn epochs(&self) -> u32 {
        (self.spec().expires.as_secs() / self.spec().epoch.as_secs()) as u32
    }

    /// The layout that its reports have under `tables`, and under no other scheme. Tables have
    /// room for a cohort and k more, so that a cohort left short can be merged into a full one.
    pub fn layout(&self, parties: Parties) -> Layout {
        let spec = self.spec();
        Layout::new(spec.cohort_size + spec.min_participants, parties, spec.check)
    }
}
