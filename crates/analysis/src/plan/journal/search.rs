//! The search for `every` and `entries`.
//!
//! Their product is what a journal holds. More of it leaves less out and adds more noise. At the same
//! product, more entries only lessen the chance in the marks, and make a longer report.

use xyz_core::mechanism::MechanismSpec;
use xyz_core::privacy::Statement;
use xyz_core::query::{Every, QueryTerms, Question};
use xyz_core::scheme::Protocol;
use xyz_core::{Parties, QueryId};
use xyz_terminal::failure::{Failure, Outcome};

use super::traffic::Traffic;
use crate::plan::daily::max_answers;
use crate::plan::proposal::stand_in;

const ENTRIES: [u32; 7] = [2, 4, 8, 16, 32, 64, 128];
const ROUND: [f64; 6] = [1.0, 1.5, 2.0, 3.0, 5.0, 7.0];
/// The error may pass the least by this factor, to save entries.
const SLACK: f64 = 1.05;
const MAX_FLEET: u64 = 1_000_000_000;

/// One choice of parameters, over a stand-in for the domain.
pub(super) struct Candidate {
    question: Question,
    /// The share of the driving that is not left out.
    pub(super) counted: f64,
}

/// The place that a plan's errors are for.
#[derive(Clone, Copy)]
pub(super) struct Target {
    /// What one vehicle of the fleet drives there on average.
    pub(super) per_vehicle: f64,
    /// How many of the domain's values its total is the sum of.
    pub(super) values: f64,
}

impl Candidate {
    pub(super) fn new(terms: QueryTerms, parties: Parties, traffic: &Traffic) -> Outcome<Self> {
        let question = Question::from_terms(terms)?.among(parties)?;
        let counted = question.journal().map_or(1.0, |journal| traffic.counted(journal));
        Ok(Self { question, counted })
    }

    /// The root-mean-square error of the place's total, as a share of it. What is left out counts.
    pub(super) fn error(&self, target: Target, fleet: u64) -> f64 {
        let truth = target.per_vehicle * fleet as f64;
        let variance =
            |truth| self.question.estimator().standard_error(truth, fleet as f64).powi(2);
        let chance = variance(truth * self.counted) + (target.values - 1.0) * variance(0.0);
        (chance.sqrt() / truth).hypot(1.0 - self.counted)
    }

    /// Its terms, with the real domain.
    pub(super) fn over(&self, given: &Question) -> QueryTerms {
        let mut terms = self.question.terms().clone();
        (terms.spec.domain, terms.properties) =
            (given.spec().domain.clone(), given.terms().properties.clone());
        terms
    }
}

/// By rising entries: all that fit a share, and that a vehicle with the default policy takes.
pub(super) fn candidates(
    given: &Question,
    parties: Parties,
    traffic: &Traffic,
) -> Outcome<Vec<Candidate>> {
    let (Some(journal), small) = (given.journal(), stand_in(given)) else { return Ok(Vec::new()) };
    let round = |decades: std::ops::Range<i32>| {
        decades.flat_map(|decade| ROUND.map(|it| (it * 10_f64.powi(decade + 3)).round() / 1e3))
    };
    let gaps: Vec<_> = match journal.every() {
        Every::Km(_) => round(-2..4).map(|km| (Every::Km(km), 1.0)).collect(),
        Every::Seconds(_) => {
            round(1..5).map(|seconds| (Every::Seconds(seconds as u32), 1.0)).collect()
        }
        trip => round(-2..0).chain([1.0]).map(|sampling| (trip, sampling)).collect(),
    };
    let with = |terms: &QueryTerms, entries, (every, sampling)| {
        let mut terms = terms.clone();
        terms.journal.iter_mut().for_each(|it| (it.every, it.entries) = (every, entries));
        terms.spec.mechanism = MechanismSpec::Xyz { sampling, chaff: None };
        terms
    };
    let (mut found, most) = (Vec::new(), max_answers(Statement::new(given, parties).day_epsilon));
    for entries in ENTRIES {
        let real = Question::from_terms(with(given.terms(), entries, gaps[0]))?;
        if entries * journal.reports_per_day() <= most
            && Protocol::new(&real, parties, QueryId([0; 32])).is_ok()
        {
            for &gap in &gaps {
                found.push(Candidate::new(with(&small, entries, gap), parties, traffic)?);
            }
        }
    }
    if found.is_empty() {
        return Err(Failure::input(
            "no journal with this epoch and epsilon suits a vehicle's default policy: give a longer \
             epoch, or a smaller epsilon",
        ));
    }
    Ok(found)
}

/// The best of those with the fewest entries that come close to the least error.
pub(super) fn best(candidates: &[Candidate], target: Target, fleet: u64) -> Option<&Candidate> {
    let error = |candidate: &Candidate| candidate.error(target, fleet);
    let entries = |candidate: &Candidate| candidate.question.journal().map(|it| it.entries());
    let least = candidates.iter().map(error).fold(f64::INFINITY, f64::min);
    let close = candidates.iter().filter(|it| error(it) <= SLACK * least);
    close.min_by(|one, other| {
        entries(one).cmp(&entries(other)).then(error(one).total_cmp(&error(other)))
    })
}

/// The smallest fleet in which the best candidate keeps the error to a share of the total.
pub(super) fn fleet_for(candidates: &[Candidate], target: Target, error: f64) -> Option<u64> {
    let is_enough =
        |fleet| best(candidates, target, fleet).is_some_and(|it| it.error(target, fleet) <= error);
    let (mut too_few, mut enough) = (0, Some(MAX_FLEET).filter(|&fleet| is_enough(fleet))?);
    while enough - too_few > 1 + enough / 200 {
        let fleet = too_few.midpoint(enough);
        if is_enough(fleet) { enough = fleet } else { too_few = fleet }
    }
    Some(enough)
}
