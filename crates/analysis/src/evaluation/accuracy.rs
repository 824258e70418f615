//! The exhibits that come from simulated epochs.

use std::thread;

use indicatif::{HumanCount, ProgressBar};
use xyz_core::Value;
use xyz_core::estimate::{Census, Estimate, Estimator};
use xyz_terminal::failure::Outcome;

use super::Exhibit;
use super::chart::{Axis, BLACK, Figure};
use super::contender::{CONTENDERS, estimator, legend};
use super::page::Table;
use crate::simulate::trials::{self, Accuracy};

/// The fleet among which the paper hides one station.
pub(super) const STATION_FLEET: u64 = 1_000_000;
/// The population to which the paper pads its histograms.
const PADDED: u64 = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Trials {
    pub(super) count: u32,
    pub(super) seed: u64,
}

impl Trials {
    fn run(self, estimator: &Estimator, census: &Census) -> Vec<Accuracy> {
        trials::run(estimator, census, self.count, self.seed, &ProgressBar::hidden())
    }
}

/// The true counts of a data set, and what to call them.
pub(super) struct Histogram {
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) axis: &'static str,
    pub(super) members: &'static str,
    pub(super) labels: Vec<String>,
    pub(super) census: Census,
}

/// The paper's central claim: 100 vehicles say yes, and ever more say no.
pub(super) fn error_growth(trials: Trials) -> Outcome<Exhibit> {
    const YES: u64 = 100;
    let populations = [100, 1000, 10_000, 100_000, 1_000_000];
    let mut figure = Figure::new("Error against fleet size", &legend()[..CONTENDERS.len()]);
    let label = |number| HumanCount(number).to_string();
    let mut panel = figure.panel(
        "100 true \"yes\". Dots are measured; lines are the prediction of xyz plan",
        260.0,
        &Axis::decades("vehicles", 2, 6, label),
        &Axis::decades("RMSE, in vehicles", 0, 3, label),
    );
    let mut table = Table::new("RMSE among", populations.map(label));
    for (contender, stream) in CONTENDERS.iter().zip(0..) {
        let estimator = estimator(&contender.rates, 1)?;
        let sizes = (16..=48).map(|eighths| 10f64.powf(f64::from(eighths) / 8.0));
        let predicted = sizes.map(|size| (size, estimator.standard_error(YES as f64, size)));
        panel.line(contender.colour, predicted);
        let measured = populations.map(|population| {
            // One seed for all would give `xyz` the very same dice at every size.
            let trials = Trials { seed: trials.seed.wrapping_add(population + stream), ..trials };
            let census = Census { counts: vec![YES], outside: population - YES };
            let rmse = trials.run(&estimator, &census)[0].rmse;
            panel.dot(contender.colour, (population as f64, rmse));
            format!("{rmse:.1}")
        });
        table.row(contender.name, measured);
    }
    Ok(Exhibit { name: "error", figure, table })
}

/// One simulated epoch for each five-minute flow of a day.
pub(super) fn station(flows: &[u64], seed: u64) -> Outcome<Exhibit> {
    let mut runs = vec![];
    for contender in &CONTENDERS {
        runs.push(day(&estimator(&contender.rates, 1)?, flows, seed));
    }
    let mut figure = Figure::new("One freeway station among 1,000,000 vehicles", &legend());
    let hours = Axis::stepped("hour of the day", 0.0, 24.0, 3.0);
    let ends = runs.iter().flatten().flat_map(|estimate| [estimate.low, estimate.high]);
    let vehicles = Axis::covering("vehicles in five minutes", ends);
    let headers = ["RMSE", "Mean width of the interval", "Coverage"];
    let mut table = Table::new("Mechanism", headers.map(str::to_owned));
    for (contender, run) in CONTENDERS.iter().zip(&runs) {
        let over_day = |of: fn(&Estimate) -> f64| {
            run.iter().enumerate().map(move |(epoch, estimate)| (epoch as f64 / 12.0, of(estimate)))
        };
        let title = format!("{}, with its 95 % interval", contender.name);
        let mut panel = figure.panel(&title, 190.0, &hours, &vehicles);
        panel.area(contender.colour, over_day(|e| e.low).chain(over_day(|e| e.high).rev()));
        panel.line(contender.colour, over_day(|e| e.estimate));
        panel.line(
            BLACK,
            over_day(|_| 0.0).zip(flows).map(|((hour, _), &flow)| (hour, flow as f64)),
        );

        let over_run = |of: fn(&Estimate, f64) -> f64| {
            mean(run.iter().zip(flows).map(|(estimate, &flow)| of(estimate, flow as f64)))
        };
        let cells = [
            format!("{:.1}", over_run(|e, truth| (e.estimate - truth).powi(2)).sqrt()),
            format!("{:.0}", over_run(|e, _| e.high - e.low)),
            percent(over_run(|e, truth| e.covers(truth).into())),
        ];
        table.row(contender.name, cells);
    }
    Ok(Exhibit { name: "station", figure, table })
}

fn day(estimator: &Estimator, flows: &[u64], seed: u64) -> Vec<Estimate> {
    let epoch = |&(epoch, &flow): &(u64, &u64)| {
        let census = Census { counts: vec![flow], outside: STATION_FLEET - flow };
        estimator.estimate(&estimator.simulate(&census, seed, epoch), Value(0))
    };
    let epochs: Vec<_> = (0..).zip(flows).collect();
    thread::scope(|scope| {
        let spawn = |hours: &'_ [_]| {
            let hours = hours.to_vec();
            scope.spawn(move || hours.iter().map(epoch).collect::<Vec<_>>())
        };
        let workers: Vec<_> = epochs.chunks(36).map(spawn).collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("an epoch panicked")).collect()
    })
}

/// A data set at its own size and padded. The plot shows one epoch; the table, all the trials.
pub(super) fn histogram(data: &Histogram, trials: Trials) -> Outcome<Exhibit> {
    let own = &data.census;
    let padding = PADDED.saturating_sub(own.vehicles());
    let padded = Census { counts: own.counts.clone(), outside: own.outside + padding };
    let fleets = [own, &padded].map(|census| (census, HumanCount(census.vehicles())));
    let headers =
        fleets.iter().flat_map(|(_, size)| [format!("RMSE of {size}"), "Coverage".into()]);
    let mut table = Table::new("Mechanism", headers);

    let mut shown: [Vec<Vec<Estimate>>; 2] = Default::default();
    for contender in &CONTENDERS {
        let estimator = estimator(&contender.rates, own.counts.len())?;
        let mut cells = vec![];
        for ((census, _), shown) in fleets.iter().zip(&mut shown) {
            let trials = Trials { seed: trials.seed.wrapping_add(census.vehicles()), ..trials };
            let release = estimator.simulate(census, trials.seed, 0);
            let values = (0..census.counts.len() as u32).map(Value);
            shown.push(values.map(|value| estimator.estimate(&release, value)).collect());
            let found = trials.run(&estimator, census);
            cells.push(format!("{:.1}", mean(found.iter().map(|it| it.rmse.powi(2))).sqrt()));
            cells.push(percent(mean(found.iter().map(|it| it.coverage))));
        }
        table.row(contender.name, cells);
    }

    let mut figure = Figure::new(data.title, &legend());
    let across = Axis::named(data.axis, data.labels.clone());
    let ends = shown.iter().flatten().flatten().flat_map(|estimate| [estimate.low, estimate.high]);
    let up = Axis::covering(data.members, ends.chain(own.counts.iter().map(|&n| n as f64)));
    for ((_, size), shown) in fleets.iter().zip(&shown) {
        let title = format!("Among {size} {}: one epoch, with 95 % intervals", data.members);
        let mut panel = figure.panel(&title, 230.0, &across, &up);
        for (value, &truth) in own.counts.iter().enumerate() {
            panel.bar(BLACK, value as f64 - 0.3, 0.18, truth as f64);
            for ((contender, run), offset) in CONTENDERS.iter().zip(shown).zip([-0.1, 0.1, 0.3]) {
                let (centre, Estimate { estimate, low, high }) =
                    (value as f64 + offset, run[value]);
                panel.bar(contender.colour, centre, 0.18, estimate);
                panel.line(BLACK, [(centre, low), (centre, high)]);
            }
        }
    }
    Ok(Exhibit { name: data.name, figure, table })
}

fn mean(figures: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = figures.len() as f64;
    figures.sum::<f64>() / count
}

fn percent(share: f64) -> String {
    format!("{:.1} %", 100.0 * share)
}
