//! A fleet that keeps journals over a trace. Its marks are made by the vehicle's own code.

use std::num::NonZero;
use std::sync::Arc;

use jiff::tz::TimeZone;
use rand::{Rng, RngExt};
use xyz_core::estimate::{RollUp, Tally};
use xyz_core::noise::NoiseSeed;
use xyz_core::query::{Entries, Query, Question};
use xyz_core::{Epoch, Parties, Timestamp};
use xyz_input::{Drives, InputArgs};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_vehicle::{Driving, Marker, OwnerPolicy};

const MAX_VEHICLES: u64 = 20_000_000;

/// Vehicles, and a query that runs on the clock of their trace.
pub struct JournalFleet {
    pub(crate) marker: Marker,
    pub(crate) drivings: Vec<Driving>,
    vehicles: usize,
    /// For each epoch and value, all the driving there in the journal's unit, sampled or not.
    pub truth: Vec<Vec<f64>>,
    /// For each vehicle that drove, all its driving within the domain in each epoch.
    pub amounts: Vec<Vec<f64>>,
    /// The rows of the file that gave no point.
    pub skipped_rows: usize,
}

impl JournalFleet {
    /// The vehicles of `--input`. It tells standard error what was read.
    pub fn read(
        input: &InputArgs,
        question: &Question,
        parties: Parties,
        policy: &OwnerPolicy,
    ) -> Outcome<Self> {
        let drives = input.read_drives(question.domain(), policy)?;
        eprintln!("{}", drives.summary);
        Self::new(question, parties, drives, input.time_zone.as_ref().unwrap_or(&TimeZone::UTC))
    }

    /// The first epoch starts at the midnight before the first point, on the clocks of `zone`.
    pub fn new(
        question: &Question,
        parties: Parties,
        Drives { vehicles: drivings, span: [first, last], skipped, .. }: Drives,
        zone: &TimeZone,
    ) -> Outcome<Self> {
        let midnight = jiff::Timestamp::from_millisecond(first.millis() as i64)
            .and_then(|first| first.to_zoned_datetime(zone.clone()).start_of_day())
            .bad_input()?;
        let start = Timestamp::from_millis(midnight.timestamp().as_millisecond().max(0) as u64);
        let query = unpublished(question, parties, start)?;
        let Some(Epoch(last_epoch)) = query.schedule().epoch_at(last) else {
            return Err(Failure::input(format!(
                "the trace runs from {first} to {last}, and a query that started with it would end at \
                 {}: give one that expires later",
                query.schedule().end()
            )));
        };
        let marker = Marker::new(Arc::new(query)).bad_input()?;
        let (epochs, values) = (last_epoch as usize + 1, question.domain().size().get());
        if epochs.saturating_mul(values.max(drivings.len())) > 1 << 27 {
            return Err(Failure::input(format!(
                "the trace takes {epochs} epochs, too many to simulate: give a longer epoch"
            )));
        }
        let measure = |drivings: &[Driving]| {
            let mut truth = vec![vec![0.0; values]; epochs];
            let own = |driving| {
                let mut own = vec![0.0; epochs];
                marker.measure(driving, |epoch, value, amount| {
                    truth[epoch.0 as usize][value.index()] += amount;
                    own[epoch.0 as usize] += amount;
                });
                own
            };
            (drivings.iter().map(own).collect::<Vec<_>>(), truth)
        };
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get).min(4);
        let parts: Vec<_> = std::thread::scope(|scope| {
            let shares = drivings.chunks(drivings.len().div_ceil(threads).max(1));
            let workers: Vec<_> = shares.map(|share| scope.spawn(|| measure(share))).collect();
            workers.into_iter().map(|worker| worker.join().expect("measuring panicked")).collect()
        });
        let (mut amounts, mut truth) = (Vec::new(), vec![vec![0.0; values]; epochs]);
        for (own, part) in parts {
            amounts.extend(own);
            truth.iter_mut().flatten().zip(part.iter().flatten()).for_each(|(sum, it)| *sum += it);
        }
        let (vehicles, skipped_rows) = (drivings.len(), skipped.rows());
        Ok(Self { marker, drivings, vehicles, truth, amounts, skipped_rows })
    }

    /// With vehicles that never drive, until there are as many as `--population` says.
    pub fn padded(self, population: Option<u64>) -> Outcome<Self> {
        Ok(Self { vehicles: padded(self.vehicles, population)?, ..self })
    }

    /// The query, on the trace's clock.
    pub fn query(&self) -> &Query {
        self.marker.query()
    }

    /// Those that never drive are among them.
    pub fn vehicles(&self) -> usize {
        self.vehicles
    }

    /// The epochs that the trace reaches.
    pub fn epochs(&self) -> impl ExactSizeIterator<Item = Epoch> + use<> {
        (0..self.truth.len() as u32).map(Epoch)
    }

    /// For each value, the truth of all the epochs together.
    pub fn total_truth(&self) -> Vec<f64> {
        (0..self.truth[0].len()).map(|at| self.truth.iter().map(|epoch| epoch[at]).sum()).collect()
    }

    /// For each epoch in turn, every vehicle's report, with these dice.
    pub fn reports(&self, rng: &mut impl Rng) -> impl Iterator<Item = Vec<Entries>> {
        let mut marks: Vec<_> = self.drivings.iter().map(|it| self.marker.mark(it, rng)).collect();
        self.epochs().map(move |epoch| {
            let taken = marks.iter_mut().map(|it| it.take(self.marker.journal(), epoch, rng));
            taken.chain(std::iter::repeat_with(Entries::default)).take(self.vehicles).collect()
        })
    }

    /// What all the epochs would release, with the real dice and noise and no cryptography.
    pub fn simulate(&self, rng: &mut impl Rng) -> RollUp {
        let question = self.query().question();
        let mut noise: rand::rngs::StdRng = rand::SeedableRng::from_rng(rng);
        let mut sum = RollUp::new(question.estimator());
        for reports in self.reports(rng) {
            let mut tally = Tally::new(question.counts());
            reports.iter().for_each(|entries| tally.add_journal(entries));
            let release = question.estimator().release(&tally, &NoiseSeed(noise.random()));
            sum.add(&release).expect("the release is of this question");
        }
        sum
    }
}

/// The size of a trace's fleet, once `--population` has added vehicles that never drive.
pub fn padded(vehicles: usize, population: Option<u64>) -> Outcome<usize> {
    let (least, population) = (vehicles as u64, population.unwrap_or(vehicles as u64));
    if !(least..=MAX_VEHICLES).contains(&population) {
        return Err(Failure::input(format!(
            "--population {population} must be from the trace's {least} vehicles to {MAX_VEHICLES}"
        )));
    }
    Ok(population as usize)
}

/// A query for aggregators that are called a, b and so on.
pub fn unpublished(question: &Question, parties: Parties, start: Timestamp) -> Outcome<Query> {
    let names = ('a'..).take(parties.get()).map(|name| name.to_string().parse());
    Query::new(question, names.collect::<Result<_, _>>()?, start).bad_input()
}

/// The sum of |estimate − truth| over the sum of the truth.
pub fn map_error(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let add =
        |(off, all), (estimate, truth): (f64, f64)| (off + (estimate - truth).abs(), all + truth);
    let (off, all) = pairs.fold((0.0, 0.0), add);
    off / all
}
