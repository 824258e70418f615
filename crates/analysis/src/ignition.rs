//! A fleet that drives a trace, and is switched off between its trips. Each car runs the agent's
//! own engine.

use std::num::NonZero;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};
use xyz_core::query::Question;
use xyz_core::{Epoch, Parties, Response, Timestamp};
use xyz_input::Drives;
use xyz_terminal::failure::{Failure, Outcome};
use xyz_vehicle::{Driving, Ignition, OwnerPolicy};

use crate::journals::unpublished;

/// What the cars of a trace send, and what they truly did.
pub struct IgnitionFleet {
    /// Where the first epoch begins: on a round time, at or before the first point.
    pub origin: Timestamp,
    /// For each car, the reports that it delivers.
    pub reports: Vec<Vec<(Epoch, Response)>>,
    /// For each epoch and value, the mean number of cars driving there, or the trips that ended.
    pub truth: Vec<Vec<f64>>,
}

impl IgnitionFleet {
    /// With no policy, the cars share what the question names and have no limits.
    pub fn drive(
        question: &Question,
        parties: Parties,
        drives: &Drives,
        policy: Option<OwnerPolicy>,
        rng: &mut impl Rng,
    ) -> Outcome<Self> {
        let (length, [first, last]) = (question.spec().epoch, drives.span);
        let origin = first - Duration::from_millis(first.millis() % length.as_millis() as u64);
        let query = unpublished(question, parties, origin)?;
        let (values, end) = (question.domain().size().get(), query.schedule().end());
        let epochs = query.schedule().epoch_at(last).map(|Epoch(last)| last as usize + 1);
        let epochs = epochs.ok_or_else(|| {
            Failure::input(format!(
                "the trace runs from {first} to {last}, and a query that started with it would end \
                 at {end}: give one that expires later"
            ))
        })?;
        if epochs.saturating_mul(values) > 1 << 27 {
            return Err(Failure::input(format!(
                "the trace takes {epochs} epochs, too many to simulate: give a longer epoch"
            )));
        }
        let ignition = Ignition::new(query, policy).map_err(|why| {
            Failure::input(format!("the cars' agents would decline the query: {why}"))
        })?;

        // Each car has dice of its own, so the result does not depend on the number of threads.
        let cars = Vec::from_iter(drives.vehicles.iter().map(|it| (it, rng.random::<u64>())));
        let drive = |cars: &[(&Driving, u64)]| {
            let one = |&(driving, seed)| ignition.drive(driving, &mut StdRng::seed_from_u64(seed));
            cars.iter().map(one).collect::<Result<Vec<_>, _>>()
        };
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
        let parts: Result<Vec<_>, _> = std::thread::scope(|scope| {
            let shares = cars.chunks(cars.len().div_ceil(threads).max(1));
            let workers: Vec<_> = shares.map(|share| scope.spawn(|| drive(share))).collect();
            workers.into_iter().map(|worker| worker.join().expect("an engine panicked")).collect()
        });
        let mut truth = vec![vec![0.0; values]; epochs];
        for driving in &drives.vehicles {
            ignition.measure(driving, |epoch, value, amount| {
                truth[epoch.0 as usize][value.index()] += amount;
            });
        }
        Ok(Self { origin, reports: parts?.concat(), truth })
    }
}
