//! Fitting `daily_limit` to a sample of driving.
//!
//! With the day's ε fixed, a higher limit means more noise, and a lower one loses more of the
//! answers of those who drive a lot.

use std::collections::BTreeMap;
use std::io::{self, Write};

use rand::SeedableRng;
use rand::rngs::StdRng;
use serde::Serialize;
use xyz_core::privacy::Statement;
use xyz_core::query::{QueryTerms, Question, promised_days};
use xyz_core::{Parties, Response};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::output::write_item;
use xyz_vehicle::OwnerPolicy;

use super::daily::promises;
use super::proposal::stand_in;
use super::{Args, Fleet};
use crate::ignition::IgnitionFleet;

/// What the proposed limit costs the trace's vehicles.
#[derive(Serialize)]
pub(super) struct LimitEffect {
    /// The share of their answers that it turns into "none".
    lost_share: f64,
    /// The error at the count, with that loss in it.
    rmse_with_loss: f64,
}

/// The limit with the least error, for cars that drive as those of `--input` do.
pub(super) fn fit(
    args: &Args,
    given: &Question,
    parties: Parties,
) -> Outcome<(QueryTerms, Fleet, LimitEffect)> {
    let day_epsilon = args.target_daily_epsilon.or(Statement::new(given, parties).day_epsilon);
    let (day_epsilon, days) = day_epsilon.zip(promised_days(given)).ok_or_else(|| {
        Failure::input(
            "with epsilon = \"none\" there is nothing to fit: give --target-daily-epsilon",
        )
    })?;
    let drives = args.input.read_drives(given.domain(), &OwnerPolicy::default())?;
    eprintln!("{}", drives.summary);
    let mut unlimited = given.terms().clone();
    unlimited.daily_limit = Some(days.epochs());
    let unlimited = Question::from_terms(unlimited).bad_input()?;
    let cars =
        IgnitionFleet::drive(&unlimited, parties, &drives, None, &mut StdRng::seed_from_u64(0))?;

    let none = Response::of(given.domain().size(), None);
    let mut in_a_day = BTreeMap::new();
    for (car, reports) in cars.reports.iter().enumerate() {
        for (epoch, _) in reports.iter().filter(|(_, response)| *response != none) {
            *in_a_day.entry((car, days.day_of(*epoch))).or_insert(0_u32) += 1;
        }
    }
    let answers: f64 = in_a_day.values().copied().map(f64::from).sum();
    if answers == 0.0 {
        return Err(Failure::input("the trace has no driving within the query's domain"));
    }

    // The count that a driving car typically finds itself in.
    let (population, truth) = (args.input.population, || cars.truth.iter().flatten());
    let population = population.unwrap_or(cars.reports.len() as u64);
    let typical = truth().map(|it| it * it).sum::<f64>() / truth().sum::<f64>();
    let typical = (typical * population as f64 / cars.reports.len() as f64).ceil() as u64;
    let fleet = Fleet { population, count: args.count.unwrap_or(typical).min(population) };

    let mut best: Option<(QueryTerms, LimitEffect)> = None;
    for terms in promises(&stand_in(given), given.spec().epoch, day_epsilon) {
        let over = |&had: &u32| f64::from(had.saturating_sub(terms.daily_limit.unwrap_or(had)));
        let lost_share = in_a_day.values().map(over).sum::<f64>() / answers;
        let noise = fleet.error(Question::from_terms(terms.clone())?.among(parties)?.estimator());
        let rmse_with_loss = noise.hypot(lost_share * fleet.count as f64);
        if best.as_ref().is_none_or(|(_, best)| rmse_with_loss < best.rmse_with_loss) {
            best = Some((terms, LimitEffect { lost_share, rmse_with_loss }));
        }
    }
    let (mut terms, effect) =
        best.ok_or_else(|| Failure::input("--target-daily-epsilon is too small for any epsilon"))?;
    if let Some(target) = args.target_error.filter(|&target| effect.rmse_with_loss > target) {
        return Err(Failure::input(format!(
            "--target-error {target} is out of reach: at a count of {}, the least error within \
             ε = {day_epsilon} a day is {:.1}. Raise a target, or give a longer epoch",
            fleet.count, effect.rmse_with_loss
        )));
    }
    terms.spec.domain = given.spec().domain.clone();
    Ok((terms, fleet, effect))
}

impl LimitEffect {
    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let words = format!(
            "The limit turns {:.1} % of the answers of the trace's vehicles into \"none\". With that \
             loss, the RMSE at the count is {:.1}.",
            100.0 * self.lost_share,
            self.rmse_with_loss
        );
        write_item(out, 2, &words)
    }
}
