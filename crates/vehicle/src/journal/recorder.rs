//! A journal's rules without an engine: for a program that keeps its own state, and for simulations.

use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use xyz_core::query::{Entries, Journal, Query};
use xyz_core::{Epoch, ParameterError, Timestamp, Value};

use super::{Drive, Driven, Leg, Marks, amount, locate};
use crate::recipe::Recipe;
use crate::trips::{Sighting, TripDetector, longest_gap};
use crate::{OwnerPolicy, Readings, SharedReadings};

/// A leg's truth is shared out in pieces of at most this length and time.
const PIECE_METRES: f64 = 50.0;
const PIECE_TIME: Duration = Duration::from_secs(30);
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// A query that has a journal and names all its readings.
#[derive(Clone)]
pub struct Marker {
    query: Arc<Query>,
    recipe: Recipe,
    journal: Journal,
}

/// One vehicle's journal, as its readings come.
pub struct Recorder {
    marker: Marker,
    detector: Detector,
    marks: Marks,
    /// The epochs before this one take no more marks.
    first_open: Epoch,
}

/// All the driving in one vehicle's trace.
pub struct Driving(Vec<Driven>);

/// Finds legs and trips, as the engine does.
struct Detector {
    drive: Drive,
    trips: TripDetector,
    stop: Duration,
}

impl Marker {
    /// The error says what the query lacks.
    pub fn new(query: Arc<Query>) -> Result<Self, ParameterError> {
        let (journal, domain) = (query.question().journal(), query.question().domain());
        let journal = journal.ok_or_else(|| ParameterError::new("[journal]", "is missing"))?;
        let recipe = SharedReadings::named_by(domain).recipe(domain).map_err(|_| {
            ParameterError::new("domain.reading", "must say which reading each axis is for")
        })?;
        Ok(Self { query, recipe, journal })
    }

    /// The query.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// Its journal.
    pub fn journal(&self) -> Journal {
        self.journal
    }

    /// The marks that a vehicle makes on this driving, with these dice.
    pub fn mark(&self, driving: &Driving, rng: &mut impl Rng) -> Marks {
        let mut marks = Marks::default();
        for driven in &driving.0 {
            marks.record((&self.query, &self.recipe), driven, |_, _| true, rng);
        }
        marks
    }

    /// Visits all the driving that is in the domain, sampled or not, in the journal's unit.
    pub fn measure(&self, driving: &Driving, visit: impl FnMut(Epoch, Value, f64)) {
        driving.measure((&self.query, &self.recipe), |it| amount(self.journal, it), visit);
    }
}

impl Recorder {
    /// With nothing recorded.
    pub fn new(marker: Marker, policy: &OwnerPolicy) -> Self {
        let (detector, marks) = (Detector::new(policy), Marks::default());
        Self { marker, detector, marks, first_open: Epoch(0) }
    }

    /// What it records for.
    pub fn marker(&self) -> &Marker {
        &self.marker
    }

    /// Takes what the vehicle knows. It is of `now`, unless it says when it was taken.
    pub fn record(&mut self, readings: &Readings, now: Timestamp, rng: &mut impl Rng) {
        let time = readings.time.unwrap_or(now);
        let (Marker { query, recipe, .. }, first_open) = (&self.marker, self.first_open);
        for driven in self.detector.take(readings, time) {
            self.marks.record((query, recipe), &driven, |_, epoch| epoch >= first_open, rng);
        }
    }

    /// Takes an epoch's marks out. Neither it nor an earlier epoch gets any more.
    pub fn take(&mut self, epoch: Epoch, rng: &mut impl Rng) -> Entries {
        self.first_open = self.first_open.max(Epoch(epoch.0.saturating_add(1)));
        self.marks.forget_before(epoch);
        self.marks.take(self.marker.journal, epoch, rng)
    }
}

impl Driving {
    /// From one vehicle's readings, by rising time. It stays parked after the last.
    pub fn of(
        trace: impl IntoIterator<Item = (Timestamp, Readings)>,
        policy: &OwnerPolicy,
    ) -> Self {
        let (mut detector, mut driven, mut last) = (Detector::new(policy), Vec::new(), None);
        for (time, readings) in trace {
            driven.extend(detector.take(&readings, time));
            last = Some((time, readings));
        }
        driven.extend(last.into_iter().flat_map(|(time, readings)| {
            let later = time + longest_gap(policy.trip_stop);
            detector.take(&Readings { position: None, ..readings }, later)
        }));
        driven.shrink_to_fit();
        Self(driven)
    }

    /// Shares the amount of each leg or trip out among the epochs and values where it lies.
    pub(crate) fn measure(
        &self,
        (query, recipe): (&Query, &Recipe),
        amount: impl Fn(&Driven) -> f64,
        mut visit: impl FnMut(Epoch, Value, f64),
    ) {
        let mut add = |point: &Readings, amount: f64| {
            if let Some((_, epoch, value)) = locate(query, recipe, point) {
                visit(epoch, value, amount);
            }
        };
        // Where in its piece a point lies. It varies, so that no short road is always passed over.
        let mut offset = 0.5;
        for driven in &self.0 {
            match (driven, amount(driven)) {
                (_, 0.0) => {}
                (Driven::Trip(trip), amount) => add(trip, amount),
                (Driven::Leg(leg), amount) => {
                    let pieces =
                        (leg.metres / PIECE_METRES).max(leg.time.div_duration_f64(PIECE_TIME));
                    let pieces = pieces.ceil();
                    for piece in (0..pieces as u32).map(f64::from) {
                        add(&leg.at((piece + offset) / pieces), amount / pieces);
                    }
                    offset = (offset + GOLDEN_RATIO).fract();
                }
            }
        }
    }

    /// By rising time.
    pub(crate) fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.0.iter().filter_map(|it| if let Driven::Leg(leg) = it { Some(leg) } else { None })
    }
}

impl Detector {
    fn new(policy: &OwnerPolicy) -> Self {
        Self { drive: Drive::default(), trips: TripDetector::default(), stop: policy.trip_stop }
    }

    fn take(&mut self, readings: &Readings, now: Timestamp) -> Vec<Driven> {
        let (fix, stop) = (readings.fix(now), self.stop);
        let trips = self.trips.follow(Sighting {
            fix: fix.as_ref(),
            now,
            running_for: Duration::MAX,
            stop,
        });
        let trips = trips.into_iter().map(|trip| Driven::trip(trip, &readings.fields));
        let legs = fix.map(|fix| self.drive.advance(fix, stop));
        trips.chain(legs.into_iter().flatten().map(Driven::Leg)).collect()
    }
}
