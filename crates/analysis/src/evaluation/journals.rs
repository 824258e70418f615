//! Journals beside snapshots, on one week of private cars and at the same ε for that week.

use std::path::Path;
use std::sync::Arc;

use jiff::tz::TimeZone;
use rand::RngExt;
use rand::rngs::StdRng;
use xyz_core::estimate::{RollUp, Tally};
use xyz_core::noise::NoiseSeed;
use xyz_core::query::{DailySecret, Question};
use xyz_core::{Epoch, Parties, Value};
use xyz_input::{Dialect, Drives, Selection, query_file};
use xyz_terminal::failure::{Failure, Outcome};
use xyz_vehicle::{Marker, OwnerPolicy};

use super::Exhibit;
use super::chart::{Axis, BLUE, Figure, ORANGE};
use super::page::Table;
use crate::journals::{JournalFleet, map_error, unpublished};
use crate::simulate::trials::dice;

/// Cells of about a kilometre over Ann Arbor.
const MAP: &str = "domain = { kind = 'grid', south = 42.220003, north = 42.328003, west = -83.805003, \
                   east = -83.673003, rows = 12, columns = 11 }";
const WEEK_EPSILON: f64 = 2.0;
const FLEETS: [usize; 5] = [1000, 3000, 10_000, 30_000, 100_000];
/// The settings that each method is tried with. The best is shown.
const JOURNAL_SECONDS: [u32; 4] = [45, 90, 180, 360];
const SNAPSHOTS: [(&str, u32); 3] = [("24h", 1), ("6h", 4), ("1h", 12)];
const RUNS: u64 = 3;

/// A larger fleet than the file's has each of its vehicles several times, with dice of its own.
pub(super) fn journals(path: &Path, seed: u64) -> Outcome<Exhibit> {
    let question = |keys: &str| {
        let text = format!("name = 'Where?'\nscheme = 'tree'\nexpires = '14d'\n{MAP}\n{keys}");
        query_file::parse(&text, Path::new("."))
    };
    let weekly = |seconds| {
        question(&format!("epoch = '7d'\nepsilon = {WEEK_EPSILON}\njournal.every = '{seconds}s'"))
    };
    let (dialect, policy, first) = (Dialect::default(), OwnerPolicy::default(), weekly(90)?);
    let bytes = xyz_text::read_bytes(path).map_err(|error| xyz_text::about(path, error))?;
    let drives = Drives::parse(&bytes, &dialect, &Selection::default(), first.domain(), &policy);
    let zone = TimeZone::fixed(jiff::tz::offset(-5));
    let fleet = JournalFleet::new(
        &first,
        Parties::TWO,
        drives.map_err(|it| xyz_text::about(path, it))?,
        &zone,
    )?;
    let week = Week { start: fleet.query().schedule().start(), fleet };
    if week.fleet.truth[0].iter().sum::<f64>() == 0.0 {
        return Err(Failure::input(format!("{}: has no driving in Ann Arbor", path.display())));
    }

    let mut errors = [[f64::INFINITY; FLEETS.len()]; 2];
    let mut keep_best = |method: usize, run: &dyn Fn(usize, &mut StdRng) -> Vec<f64>| {
        for (least, vehicles) in errors[method].iter_mut().zip(FLEETS) {
            let truth = week.truth(vehicles);
            let error = |trial| {
                map_error(run(vehicles, &mut dice(seed, trial)).into_iter().zip(truth.clone()))
            };
            *least = least.min(100.0 * (0..RUNS).map(error).sum::<f64>() / RUNS as f64);
        }
    };
    for seconds in JOURNAL_SECONDS {
        let marker = week.marker(&weekly(seconds)?)?;
        keep_best(0, &|vehicles, rng| week.by_journal(&marker, vehicles, rng));
    }
    for (epoch, answers) in SNAPSHOTS {
        let epsilon = WEEK_EPSILON / 7.0 / f64::from(answers);
        let snapshots = question(&format!(
            "epoch = '{epoch}'\ndaily_answers = {answers}\nepsilon = {epsilon}"
        ))?;
        let marker =
            week.marker(&question(&format!("epoch = '{epoch}'\njournal.every = '1s'"))?)?;
        let (query, stays) =
            (unpublished(&snapshots, Parties::TWO, week.start)?, week.stays(&marker));
        keep_best(1, &|vehicles, rng| by_snapshots(&query, &stays, vehicles, rng));
    }

    let legend = [("a journal of 32 entries", BLUE), ("snapshots with daily_answers", ORANGE)];
    let mut figure =
        Figure::new("The error of a map of hours driven, at ε = 2 for the week", &legend);
    let across = Axis::decades("vehicles", 3, 5, |tick| indicatif::HumanCount(tick).to_string());
    let up = Axis::decades("error, % of all driving", 0, 4, |tick| {
        indicatif::HumanCount(tick).to_string()
    });
    let mut panel = figure.panel("", 280.0, &across, &up);
    let mut table =
        Table::new("Vehicles", FLEETS.map(|it| indicatif::HumanCount(it as u64).to_string()));
    for ((name, colour), errors) in legend.into_iter().zip(errors) {
        panel.line(colour, FLEETS.map(|vehicles| vehicles as f64).into_iter().zip(errors));
        table.row(name, errors.map(|error| format!("{error:.0} %")));
    }
    Ok(Exhibit { name: "journals", figure, table })
}

struct Week {
    fleet: JournalFleet,
    start: xyz_core::Timestamp,
}

/// The hours that one vehicle spent at each value in each epoch, by rising epoch.
type Stays = Vec<(Epoch, Value, f64)>;

impl Week {
    fn marker(&self, question: &Question) -> Outcome<Marker> {
        Ok(Marker::new(Arc::new(unpublished(question, Parties::TWO, self.start)?))?)
    }

    fn stays(&self, marker: &Marker) -> Vec<Stays> {
        let own = |driving| {
            let mut hours = std::collections::BTreeMap::new();
            marker.measure(driving, |epoch, value, more| {
                *hours.entry((epoch, value)).or_insert(0.0) += more
            });
            hours.into_iter().map(|((epoch, value), hours)| (epoch, value, hours)).collect()
        };
        self.fleet.drivings.iter().map(own).collect()
    }

    fn truth(&self, vehicles: usize) -> Vec<f64> {
        let all = self.fleet.drivings.len();
        let mut truth =
            Vec::from_iter(self.fleet.truth[0].iter().map(|it| it * (vehicles / all) as f64));
        for driving in members(&self.fleet.drivings, vehicles % all) {
            self.fleet.marker.measure(driving, |epoch, value, hours| {
                truth[value.index()] += if epoch == Epoch(0) { hours } else { 0.0 };
            });
        }
        truth
    }

    fn by_journal(&self, marker: &Marker, vehicles: usize, rng: &mut StdRng) -> Vec<f64> {
        let question = marker.query().question();
        let mut tally = Tally::new(question.counts());
        for driving in members(&self.fleet.drivings, vehicles) {
            tally.add_journal(&marker.mark(driving, rng).take(marker.journal(), Epoch(0), rng));
        }
        let release = question.estimator().release(&tally, &NoiseSeed(rng.random()));
        let values = question.domain().size().values();
        values.map(|value| question.estimator().estimate(&release, value).estimate).collect()
    }
}

/// Each vehicle answers at a uniform moment of every epoch, as one that is always on would.
fn by_snapshots(
    query: &xyz_core::query::Query,
    stays: &[Stays],
    vehicles: usize,
    rng: &mut StdRng,
) -> Vec<f64> {
    let (question, hours) =
        (query.question(), query.schedule().epoch_length().as_secs_f64() / 3600.0);
    let mut tallies = vec![Tally::new(question.counts()); (7.0 * 24.0 / hours) as usize];
    for own in members(stays, vehicles) {
        let secret = DailySecret::from_bytes(rng.random());
        for stays in own.chunk_by(|one, next| one.0 == next.0) {
            let (epoch, mut moment) = (stays[0].0, hours * rng.random::<f64>());
            let is_now = |(_, _, stayed): &&(Epoch, Value, f64)| {
                moment -= stayed;
                moment < 0.0
            };
            if let Some((&(_, value, _), tally)) =
                stays.iter().find(is_now).zip(tallies.get_mut(epoch.0 as usize))
            {
                tally.add_response(&query.respond(epoch, Some(value), &secret, rng));
            }
        }
    }
    let mut sum = RollUp::new(question.estimator());
    for tally in tallies {
        let release = question.estimator().release(&tally, &NoiseSeed(rng.random()));
        sum.add(&release).expect("the release is of this question");
    }
    question.domain().size().values().map(|value| hours * sum.total(value).estimate).collect()
}

/// So many of the file's vehicles. The stride is a prime, so that a small fleet is drawn from all of it.
fn members<T>(all: &[T], vehicles: usize) -> impl Iterator<Item = &T> {
    (0..vehicles).map(|at| &all[at % all.len() * 1_000_003 % all.len()])
}
