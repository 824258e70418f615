//! The search for a query that keeps a daily promise.
//!
//! With the day's ε fixed, an estimate's noise depends on the epochs in a day and hardly on the
//! answers, since fewer answers get as much more ε each. More answers lessen the error of sampling,
//! so the best is nearly always an answer in every epoch, as far as owners allow.

use std::time::Duration;

use xyz_core::Parties;
use xyz_core::mechanism::MechanismSpec;
use xyz_core::privacy::Epsilon;
use xyz_core::query::{Policy, QueryTerms, Question};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_vehicle::OwnerPolicy;

use super::Fleet;
use super::proposal::{round_down, stand_in};

const DAY_SECONDS: u64 = 86_400;
const HOUR: Duration = Duration::from_secs(3600);
const EPOCH_MINUTES: [u64; 15] = [1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440];
/// With no target for the error, the aim is this share of the count.
const DEFAULT_ERROR: f64 = 0.1;

struct Candidate {
    terms: QueryTerms,
    error: f64,
}

/// The shortest epoch, from the query's own up, at which the best number of answers keeps one epoch's
/// error to the target. With no target, the epoch grows to an hour at most. The question's scheme
/// must add shares.
pub(super) fn tune(
    given: &Question,
    parties: Parties,
    fleet: Fleet,
    day_epsilon: f64,
    target_error: Option<f64>,
) -> Outcome<QueryTerms> {
    let spec = given.spec();
    let small = stand_in(given);
    let mut closest = None;
    for epoch in epochs(spec.epoch).take_while(|&epoch| epoch <= spec.expires) {
        if target_error.is_none() && epoch > HOUR && closest.is_some() {
            break;
        }
        let all = candidates(&small, epoch, day_epsilon, parties, fleet)?;
        closest = all.into_iter().min_by(|one, other| one.error.total_cmp(&other.error));
        let aim = target_error.unwrap_or(DEFAULT_ERROR * fleet.count as f64);
        if let Some(found) = closest.as_ref().filter(|found| found.error <= aim) {
            return Ok(found.over(given));
        }
    }
    match (closest, target_error) {
        (Some(found), None) => Ok(found.over(given)),
        (Some(least), Some(error)) => Err(Failure::input(format!(
            "--target-error {error} is out of reach: at a count of {}, the least error within \
             ε = {day_epsilon} a day is {:.1}. Raise a target, or add up several days",
            fleet.count,
            (least.error * 10.0).ceil() / 10.0,
        ))),
        (None, _) => Err(Failure::input(format!(
            "--target-daily-epsilon must be at least {}, for a query with room for an epoch that \
             divides a day",
            Epsilon::MIN
        ))),
    }
}

/// Those that divide a day, rising from the query's own.
fn epochs(own: Duration) -> impl Iterator<Item = Duration> {
    let round = EPOCH_MINUTES.into_iter().map(|minutes| Duration::from_secs(60 * minutes));
    let all = std::iter::once(own).chain(round.filter(move |&epoch| epoch > own));
    all.filter(|epoch| DAY_SECONDS.is_multiple_of(epoch.as_secs()))
}

/// One for each number of answers, rising.
fn candidates(
    given: &QueryTerms,
    epoch: Duration,
    day_epsilon: f64,
    parties: Parties,
    fleet: Fleet,
) -> Outcome<Vec<Candidate>> {
    let judge = |terms: QueryTerms| {
        let error = fleet.error(Question::from_terms(terms.clone())?.among(parties)?.estimator());
        Ok(Candidate { terms, error })
    };
    // Only a sample of driving can say what another limit would lose.
    let keeps_limit = |terms: &QueryTerms| {
        let epochs = (DAY_SECONDS / epoch.as_secs()) as u32;
        let most = epochs.min(max_answers(Some(day_epsilon)));
        terms.daily_limit == given.daily_limit.map(|limit| limit.min(most))
    };
    promises(given, epoch, day_epsilon).filter(keeps_limit).map(judge).collect()
}

/// The terms that keep to a day's ε, for each number of true answers from 1 up to the most that a
/// default owner allows. They have a `daily_limit` if the given ones do.
pub(super) fn promises(
    given: &QueryTerms,
    epoch: Duration,
    day_epsilon: f64,
) -> impl Iterator<Item = QueryTerms> {
    let epochs = (DAY_SECONDS / epoch.as_secs()) as u32;
    let greatest = Policy::DEFAULT_GREATEST_EPSILON.get().unwrap_or(Epsilon::MAX);
    let tenth = round_down(day_epsilon / 10.0 / f64::from(epochs)).unwrap_or(Epsilon::MIN);
    (1..=epochs.min(max_answers(Some(day_epsilon)))).filter_map(move |answers| {
        let mut terms = given.clone();
        if given.daily_limit.is_some() {
            terms.daily_limit = Some(answers);
        } else {
            terms.daily_answers = Some(answers);
            terms.spec.mechanism = MechanismSpec::Xyz { sampling: 1.0, chaff: None };
        }
        terms.spec.epoch = epoch;
        terms.spec.population_epsilon = terms.spec.population_epsilon.min(tenth);
        terms.spec.epsilon =
            Epsilon::Finite(round_down(greatest.min(day_epsilon / f64::from(answers)))?);
        Some(terms)
    })
}

/// The most true answers a day that a vehicle with the default policy gives under such a promise.
pub(super) fn max_answers(day_epsilon: Option<f64>) -> u32 {
    match day_epsilon.is_some_and(|it| it <= OwnerPolicy::DEFAULT_PROMISED_EPSILON) {
        true => OwnerPolicy::MAX_PROMISED_ANSWERS,
        false => OwnerPolicy::DEFAULT_REPEATS,
    }
}

impl Candidate {
    /// Its terms, with the real domain.
    fn over(&self, given: &Question) -> QueryTerms {
        let mut terms = self.terms.clone();
        terms.spec.domain = given.spec().domain.clone();
        terms
    }
}

/// How many epochs tell of one hour of the day over a query's life: those within it on every whole
/// day, or the one that it lies in. `None` if the query lasts less than a day, or an epoch more.
pub(super) fn epochs_of_an_hour(question: &Question) -> Option<u64> {
    let epoch = question.spec().epoch.as_secs();
    let days = u64::from(question.epochs()) * epoch / DAY_SECONDS;
    (days > 0 && epoch <= DAY_SECONDS).then(|| days * (HOUR.as_secs() / epoch).max(1))
}
