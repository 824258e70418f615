//! `xyz plan` for a query with a journal: its error in the analyst's own terms, and the fleet it needs.

mod search;
mod summary;
mod traffic;

use xyz_core::domain::{Domain, Reads};
use xyz_core::estimate::{Estimate, Release};
use xyz_core::privacy::Statement;
use xyz_core::query::{Journal, Question};
use xyz_core::{Epoch, Parties, Value};
use xyz_results::{EpochOutcome, Period, Request, View};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_vehicle::OwnerPolicy;

use self::search::{Candidate, Target};
use self::summary::{MeanError, PlaceError, Summary};
use self::traffic::Traffic;
pub(super) use self::traffic::WeeklyDriving;
use super::cost::Cost;
use super::proposal::stand_in;
use super::{Args, DEFAULT_POPULATION, output};
use crate::journals::{JournalFleet, unpublished};

const DEFAULT_TARGET_PERCENT: f64 = 10.0;

pub(super) fn run(args: &Args, given: &Question, journal: Journal, parties: Parties) -> Outcome {
    let (traffic, in_trace) = match args.input.input {
        Some(_) => {
            let fleet = JournalFleet::read(&args.input, given, parties, &OwnerPolicy::default())?;
            (Traffic::of_trace(&fleet)?, Some(fleet.vehicles() as u64))
        }
        None => (Traffic::assumed(given, journal, args.weekly_driving)?, None),
    };
    let fleet = args.input.population.or(in_trace).unwrap_or(DEFAULT_POPULATION);
    let places = View::new(given.domain(), &by_place(given.domain(), None)).bad_input()?;
    let (place, share) = typical(&places, given.domain(), &traffic);
    let total = args.count.map_or(share * traffic.mean() * fleet as f64, |count| count as f64);
    if total == 0.0 {
        return Err(Failure::input("for a journal, --count is an amount of driving above 0"));
    }
    let values = (given.domain().size().get() / places.size()) as f64;
    let target = Target { per_vehicle: total / fleet as f64, values };

    let proposed = in_trace.is_some() || args.weekly_driving.is_some();
    let candidates = match proposed {
        true => search::candidates(given, parties, &traffic)?,
        false => vec![Candidate::new(stand_in(given), parties, &traffic)?],
    };
    let chosen = search::best(&candidates, target, fleet).unwrap_or(&candidates[0]);
    let question = Question::from_terms(chosen.over(given))?.among(parties)?;
    let query = unpublished(&question, parties, xyz_net::now())?;
    let (question, error) = (query.question(), chosen.error(target, fleet));
    let journal = question.journal().unwrap_or(journal);

    // The release that has no error but for what is left out.
    let marks = total / share * chosen.counted / journal.per_mark();
    let counts = traffic.shares.iter().map(|share| (share * marks).round() as i64).chain([0]);
    let release = Release { counts: counts.collect(), population: fleet as i64, widening: 0 };
    let period = Period::of(&query, Epoch(0), &EpochOutcome::Released(release))?;

    let percent = args.target_percent.or(args.target_error.map(|error| 100.0 * error / total));
    let target_percent = percent.unwrap_or(DEFAULT_TARGET_PERCENT);
    let summary = Summary {
        name: question.spec().name.clone(),
        proposed,
        values: question.domain().size().get(),
        scheme: question.scheme(),
        epoch_seconds: question.spec().epoch.as_secs(),
        every: journal.every(),
        entries: journal.entries(),
        unit: journal.unit(),
        mechanism: question.rates(),
        epsilon: question.spec().epsilon,
        population_epsilon: question.spec().population_epsilon,
        aggregators: parties.get(),
        population: fleet,
        driving_per_vehicle: traffic.mean(),
        basis: traffic.basis,
        left_out_percent: 100.0 * (1.0 - chosen.counted),
        places: places.size(),
        places_above_noise: period.rows(&places).iter().filter(|row| row.above_noise).count(),
        typical_place: PlaceError {
            total,
            rmse: error * total,
            percent: 100.0 * error,
            passes: period.figures(&places).and_then(|it| it.row(place).passes),
            mean: mean_error(&period, question.domain(), place),
        },
        target_percent,
        meets_target: 100.0 * error <= target_percent,
        vehicles_needed: search::fleet_for(&candidates, target, target_percent / 100.0),
        caveat: xyz_results::caveat(question),
        cost: Cost::measure(question, parties)?,
        privacy: Statement::new(question, parties),
        warnings: warnings(&query, fleet),
    };
    if let Some(path) = &args.output {
        output::write_query(path, &chosen.over(given), "")?;
    }
    summary.print(args.format)
}

/// A row for each place, over all the other axes but one that is to be averaged.
fn by_place(domain: &Domain, mean: Option<&str>) -> Request {
    let has_place = domain.parts().any(|part| part.reads() == Reads::Position);
    let axes =
        domain.axes().iter().filter(|it| has_place && it.domain().reads() != Reads::Position);
    let sum_over =
        axes.map(|axis| axis.name().to_owned()).filter(|it| Some(&it[..]) != mean).collect();
    Request { sum_over, mean: mean.map(str::to_owned), ..Request::default() }
}

/// The place such that half of all driving is in busier ones, and its share of the driving.
fn typical(places: &View, domain: &Domain, traffic: &Traffic) -> (Value, f64) {
    let mut shares: Vec<_> = (0..places.size() as u32).map(|row| (Value(row), 0.0)).collect();
    for (value, share) in domain.size().values().zip(&traffic.shares) {
        places.place_of(value).into_iter().for_each(|(row, _)| shares[row.index()].1 += share);
    }
    shares.sort_by(|one, other| other.1.total_cmp(&one.1));
    let mut busier = 0.0;
    let is_middle = |(_, share): &&(Value, f64)| {
        busier += share;
        busier >= 0.5
    };
    *shares.iter().find(is_middle).unwrap_or(&shares[0])
}

/// That of the mean along an axis of buckets, such as speed, in a cross that has places too.
fn mean_error(period: &Period, domain: &Domain, place: Value) -> Option<MeanError> {
    domain.parts().find(|part| part.reads() == Reads::Position)?;
    let axis = domain.axes().iter().rev().find(|axis| axis.domain().edges().is_some())?;
    let view = View::new(domain, &by_place(domain, Some(axis.name()))).ok()?;
    let interval: Option<Estimate> = period.figures(&view)?.row(place).summaries[0];
    Some(MeanError { axis: axis.name().to_owned(), unit: axis.domain().unit(), interval })
}

fn warnings(query: &xyz_core::query::Query, fleet: u64) -> Vec<String> {
    let k = query.question().spec().min_participants;
    let withheld = (fleet < k.into()).then(|| {
        format!("{fleet} vehicles are fewer than min_participants = {k}, so every epoch would be withheld.")
    });
    let declined = super::declined(query.question(), query.parties());
    let exact = Statement::new(query.question(), query.parties()).warning;
    exact.into_iter().chain(withheld).chain(declined).collect()
}
