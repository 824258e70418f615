//! A real engine in a simulated car, whose power comes and goes with the ignition.
//!
//! Only the clocks, the storage and the network are made up. The network never fails.

use std::sync::Arc;
use std::time::Duration;

use rand::CryptoRng;
use xyz_core::query::Query;
use xyz_core::{Epoch, ParameterError, Response, Timestamp, Value};

use super::NoTimebox;
use super::memory::Memory;
use crate::days::DAY;
use crate::engine::Simulation;
use crate::journal::{Driven, Leg};
use crate::recipe::Recipe;
use crate::timing::ON_TIME;
use crate::{
    ActiveQuery, Driving, Engine, Errand, Instruments, Moment, OwnerPolicy, Reply, Settings,
    StorageError, Tokens, Update, UploadProgress,
};

/// What cars under one policy would send for one query that takes snapshots.
pub struct Ignition {
    query: Arc<Query>,
    recipe: Recipe,
    settings: Settings,
}

/// What outlives a car's power cuts.
#[derive(Default)]
struct Car {
    storage: Memory,
    responses: Vec<(Epoch, Response)>,
    delivered: Vec<Epoch>,
}

impl Ignition {
    /// With no policy, the cars share what the query names and have no limits. The error is why an
    /// agent would decline the query.
    pub fn new(query: Query, policy: Option<OwnerPolicy>) -> Result<Self, ParameterError> {
        let policy =
            policy.unwrap_or_else(|| OwnerPolicy::without_limits(query.question().domain()));
        let (pinned, query) = (query.aggregators().to_vec(), Arc::new(query));
        let recipe = policy.judge(query.clone(), &pinned)?.recipe;
        // A report that outlives its epoch by much would be refused.
        let (tokens, retry_for) = (Tokens::default(), Duration::from_secs(120));
        let settings = Settings { policy, pinned, tokens, renews: false, poll: DAY, retry_for };
        Ok(Self { query, recipe, settings })
    }

    /// The reports that one car delivers. It runs while it drives, and is off whenever it is parked.
    pub fn drive(
        &self,
        driving: &Driving,
        rng: &mut impl CryptoRng,
    ) -> Result<Vec<(Epoch, Response)>, StorageError> {
        let (legs, mut car) = (Vec::from_iter(driving.legs()), Car::default());
        let is_one_trip = |one: &&Leg, next: &&Leg| {
            next.start.since(one.start + one.time) < self.settings.policy.trip_stop
        };
        for trip in legs.chunk_by(is_one_trip) {
            self.run(&mut car, trip, rng)?;
        }
        car.responses.retain(|(epoch, _)| car.delivered.contains(epoch));
        Ok(car.responses)
    }

    /// Visits what one car adds to the truth: the share of each epoch for which it drove at each
    /// value, or 1 for each trip if the query asks for trips.
    pub fn measure(&self, driving: &Driving, visit: impl FnMut(Epoch, Value, f64)) {
        let epoch = self.query.schedule().epoch_length();
        let amount = |driven: &Driven| match (driven, self.recipe.needs_trips()) {
            (Driven::Leg(leg), false) => leg.time.div_duration_f64(epoch),
            (Driven::Trip(_), true) => 1.0,
            _ => 0.0,
        };
        driving.measure((&self.query, &self.recipe), amount, visit);
    }

    /// From the start of the computer to its power cut.
    fn run(
        &self,
        car: &mut Car,
        trip: &[&Leg],
        rng: &mut impl CryptoRng,
    ) -> Result<(), StorageError> {
        let started = trip[0].start;
        let moment = |wall: Timestamp| Moment { wall, steady: wall.since(started) };
        let (query, responses) = (self.query.clone(), std::mem::take(&mut car.responses));
        let mut engine = Engine::open_for(
            Some(Simulation { query, responses }),
            Box::new(car.storage.clone()),
            self.settings.clone(),
            moment(started),
        )?;
        let instruments = Instruments::new(Instruments::DEFAULT_STALE_AFTER, &self.settings.policy);
        // No moment is missed at this pace.
        let (turn, mut wall) = (ON_TIME.min(self.query.schedule().epoch_length()), started);
        for leg in trip {
            while wall < leg.start + leg.time {
                let (now, share) = (moment(wall), wall.since(leg.start).div_duration_f64(leg.time));
                instruments.take(Update::of(&leg.at(share)), now);
                for errand in engine.errands(now)? {
                    engine.take_reply(self.serve(errand, wall, car), now, rng)?;
                }
                engine.answer(&instruments, now, &mut NoTimebox, rng)?;
                wall = wall + turn;
            }
        }
        car.responses = engine.simulation.map(|it| it.responses).unwrap_or_default();
        Ok(())
    }

    fn serve(&self, errand: Errand, time: Timestamp, car: &mut Car) -> Reply {
        match errand {
            Errand::Time | Errand::Renewal => {
                Reply::Time(vec![Ok(time); self.settings.pinned.len()])
            }
            Errand::List { .. } => {
                Reply::List(Ok(vec![ActiveQuery { id: self.query.id(), name: String::new() }]))
            }
            // The engine has the query already.
            Errand::Fetch { id, .. } => Reply::Fetch(id, Ok(Vec::new())),
            Errand::Upload(it) => {
                car.delivered.push(it.epoch);
                let (report, sent) = ((it.query, it.epoch), it.shares.len());
                let (acknowledged, refusal, is_relayed) = (sent, None, false);
                Reply::Upload(UploadProgress { report, sent, acknowledged, refusal, is_relayed })
            }
        }
    }
}
