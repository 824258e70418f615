//! The search for parameters that meet a target. It tries round numbers, most private first, and
//! judges each by the real estimator.

use xyz_core::domain::DomainSpec;
use xyz_core::estimate::Estimator;
use xyz_core::mechanism::{Mechanism, MechanismSpec};
use xyz_core::privacy::{Epsilon, Guarantee};
use xyz_core::query::{QueryTerms, Question};
use xyz_core::scheme::Scheme;
use xyz_core::{DomainSize, ParameterError, Parties};
use xyz_terminal::failure::{BadInput, Failure, Outcome};

use super::Fleet;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Targets {
    /// The root-mean-square error at the fleet's count.
    pub(super) error: Option<f64>,
    /// The total for one epoch.
    pub(super) epsilon: Option<f64>,
    /// Whether to fit the rates to the population, when there is no error to fit them to.
    pub(super) calibrate: bool,
}

/// The query with its `mechanism`, `epsilon` and `population_epsilon` chosen to meet the targets.
pub(super) fn tune(
    question: &Question,
    rates: &MechanismSpec,
    parties: Parties,
    fleet: Fleet,
    targets: Targets,
) -> Outcome<QueryTerms> {
    let mut terms = question.terms().clone();
    let spec = &mut terms.spec;
    if let Some(total) = targets.epsilon {
        let tenth = round_down(total / 10.0).unwrap_or(Epsilon::MIN);
        spec.population_epsilon = spec.population_epsilon.min(tenth);
    }
    let search = Search {
        terms: stand_in(question),
        size: question.domain().size(),
        parties,
        fleet,
        population_epsilon: spec.population_epsilon,
        total: targets.epsilon,
        epsilons: round_numbers(-4..2).chain([Epsilon::MAX]).map(Epsilon::Finite).collect(),
    };
    let given = search.candidate(rates, spec.epsilon).bad_input()?;
    let found = match targets.error {
        Some(error) => search.meet_error(&given, error)?,
        None if targets.calibrate => search.calibrate(&given)?,
        None => search.at_limit(&given.rates, given.epsilon).ok_or_else(|| search.too_strict())?,
    };
    (spec.mechanism, spec.epsilon) = (found.rates, found.epsilon);
    Ok(terms)
}

/// A question's terms over a domain that is quick to check. Where shares are added up, error and ε
/// depend only on whether there is more than one value.
pub(super) fn stand_in(question: &Question) -> QueryTerms {
    let mut terms = question.terms().clone();
    terms.spec.domain = match question.domain().size().get() {
        1 => DomainSpec::Binary {},
        _ => DomainSpec::Buckets { edges: vec![0.0, 1.0, 2.0] },
    };
    terms
}

#[derive(Clone)]
struct Candidate {
    rates: MechanismSpec,
    epsilon: Epsilon,
    error: f64,
    total: Option<f64>,
}

struct Search {
    terms: QueryTerms,
    size: DomainSize,
    parties: Parties,
    fleet: Fleet,
    population_epsilon: f64,
    total: Option<f64>,
    /// Rising.
    epsilons: Vec<Epsilon>,
}

impl Search {
    /// The most private rates that meet `error` within the limit on ε, with the least ε that does.
    /// With no target for ε, the limit is the query's own, and rises only if it must.
    fn meet_error(&self, given: &Candidate, error: f64) -> Outcome<Candidate> {
        let mut closest = None;
        let higher = [1.0, 2.0, 5.0, Epsilon::MAX].map(Epsilon::Finite);
        let own = given.epsilon.get().map(Epsilon::Finite);
        for limit in own.into_iter().chain(higher.into_iter().filter(|&next| Some(next) > own)) {
            for found in self.ladder(&given.rates, limit) {
                if found.error <= error {
                    let too_noisy = self.count_epsilons(&found.rates, |tried| tried.error > error);
                    let least = self.epsilons.get(too_noisy).filter(|&&it| it < found.epsilon);
                    return Ok(self.candidate(&found.rates, *least.unwrap_or(&found.epsilon))?);
                }
                closest = Some(found.error.min(closest.unwrap_or(f64::INFINITY)));
            }
        }
        let closest = closest.ok_or_else(|| self.too_strict())?;
        Err(Failure::input(format!(
            "--target-error {error} is out of reach: at a count of {}, the least error of \"{}\"{} \
             is {:.1}. Raise the target, or add up several epochs",
            self.fleet.count,
            given.rates.kind(),
            self.total.map(|total| format!(" within ε = {total}")).unwrap_or_default(),
            (closest * 10.0).ceil() / 10.0,
        )))
    }

    /// The most private rates at which the rest of the fleet at most doubles the variance.
    fn calibrate(&self, given: &Candidate) -> Outcome<Candidate> {
        let ladder: Vec<_> = match given.rates {
            // Its error does not depend on the rest of the fleet.
            MechanismSpec::Xyz { .. } => Vec::from_iter(self.at_limit(&given.rates, given.epsilon)),
            _ => self.ladder(&given.rates, given.epsilon).collect(),
        };
        let least = ladder.iter().map(|found| found.error).fold(f64::INFINITY, f64::min);
        let fits = |found: &Candidate| found.error <= least * std::f64::consts::SQRT_2;
        ladder.into_iter().find(fits).ok_or_else(|| self.too_strict())
    }

    fn ladder(&self, rates: &MechanismSpec, limit: Epsilon) -> impl Iterator<Item = Candidate> {
        variations(rates, self.terms.scheme)
            .into_iter()
            .filter_map(move |rates| self.at_limit(&rates, limit))
    }

    /// These rates with the greatest ε within the target, or with `otherwise` if there is none.
    fn at_limit(&self, rates: &MechanismSpec, otherwise: Epsilon) -> Option<Candidate> {
        let epsilon = match self.total {
            Some(total) => {
                let within = self.count_epsilons(rates, |tried| tried.total <= Some(total));
                self.epsilons[within.checked_sub(1)?]
            }
            None => otherwise,
        };
        self.candidate(rates, epsilon).ok()
    }

    /// How many of the lowest ε pass a test that all higher ones fail.
    fn count_epsilons(&self, rates: &MechanismSpec, test: impl Fn(Candidate) -> bool) -> usize {
        self.epsilons.partition_point(|&epsilon| self.candidate(rates, epsilon).is_ok_and(&test))
    }

    fn candidate(
        &self,
        rates: &MechanismSpec,
        epsilon: Epsilon,
    ) -> Result<Candidate, ParameterError> {
        let (rates, estimator) = if self.terms.scheme.adds_shares() {
            let mut terms = self.terms.clone();
            let spec = &mut terms.spec;
            (spec.mechanism, spec.epsilon) = (rates.clone(), epsilon);
            spec.population_epsilon = self.population_epsilon;
            (rates.clone(), Question::from_terms(terms)?.among(self.parties)?.estimator().clone())
        } else {
            let mechanism = Mechanism::new(rates, self.size)?;
            (mechanism.spec(), Estimator::new(&mechanism, epsilon, self.population_epsilon)?)
        };
        Ok(Candidate {
            rates,
            epsilon,
            error: self.fleet.error(&estimator),
            total: Guarantee::new(&estimator).epoch_epsilon,
        })
    }

    fn too_strict(&self) -> Failure {
        Failure::input(format!(
            "--target-epsilon is too small: epsilon and population_epsilon are each at least {}",
            Epsilon::MIN
        ))
    }
}

/// The rates to try, from the most private to the most accurate. One rate moves: `sampling` up, or
/// down the chance of a false yes, which is what makes the error grow with the population.
fn variations(given: &MechanismSpec, scheme: Scheme) -> Vec<MechanismSpec> {
    let falling_from = |top: f64| {
        let lower = round_numbers(-9..0).step_by(10).filter(|&rate| rate < top);
        lower.chain([top]).collect::<Vec<_>>().into_iter().rev()
    };
    match *given {
        MechanismSpec::Xyz { sampling, chaff } => {
            let most = if scheme.adds_shares() { 100 } else { 49 };
            let higher = (1..=most).map(|n| (f64::from(n) / 100.0, f64::from(100 - n) / 100.0));
            let higher = higher.filter(|&(next, _)| next > sampling).map(|(sampling, room)| {
                MechanismSpec::Xyz { sampling, chaff: chaff.map(|chaff| chaff.min(room)) }
            });
            std::iter::once(given.clone()).chain(higher).collect()
        }
        MechanismSpec::RandomizedResponse { truthful, .. } => falling_from(0.5)
            .map(|random_yes| MechanismSpec::RandomizedResponse { truthful, random_yes })
            .collect(),
        MechanismSpec::Calibrated { yes_round1, yes_round2, .. } => falling_from(yes_round2)
            .map(|no| MechanismSpec::Calibrated { yes_round1, yes_round2, no })
            .collect(),
    }
}

/// The greatest number of two digits that is not above `limit` but for rounding, if one can be an ε.
pub(super) fn round_down(limit: f64) -> Option<f64> {
    round_numbers(-4..2).take_while(|&number| number <= limit * (1.0 + 1e-12)).last()
}

/// The numbers of two digits, rising, from 10^start to just below 10^end.
fn round_numbers(powers: std::ops::Range<i32>) -> impl Iterator<Item = f64> {
    // One division of whole numbers gives the float that prints as these two digits.
    powers.flat_map(|power| {
        (10..100).map(move |digits| f64::from(digits) / 10u64.pow((1 - power) as u32) as f64)
    })
}

#[cfg(test)]
mod tests;
