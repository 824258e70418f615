//! Finding trips in the vehicle's positions, and keeping each until every query has had it.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::{QueryId, Timestamp};

use super::journal::Driven;
use super::place::Place;
use super::readings::Fields;
use super::{Moment, Readings};

/// A vehicle that stays this close to one spot is not going anywhere.
pub(super) const STAY_METRES: f64 = 100.0;
/// A stray fix makes two steps, out and back. A trip that ends where it began must have more.
const MIN_ROUND_STEPS: u32 = 3;
/// How far a vehicle may get while its receiver looks for a first fix.
const UNSEEN_METRES: f64 = 2000.0;
const KEPT_FOR: Duration = Duration::from_secs(7 * 86_400);
const MAX_KEPT: usize = 32;
/// Most trips end with the power cut. The beat is the same at rest, so its timing shows nothing.
const SAVE_EVERY: Duration = Duration::from_secs(30);

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Trips {
    track: Option<Track>,
    /// The oldest first.
    ended: VecDeque<Ended>,
    /// By the steady clock.
    #[serde(skip)]
    next_save: Duration,
}

/// Where a trip began and ended.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Trip {
    pub(super) start: Place,
    pub(super) end: Place,
    /// When it was last seen to move.
    #[serde(default)]
    ended: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
struct Ended {
    trip: Trip,
    /// When it was known to be over.
    at: Timestamp,
    /// The queries that were being answered then, and have yet to get it.
    owed: BTreeSet<QueryId>,
}

/// No route is kept: only a trip's start, and the latest of it.
#[derive(Serialize, Deserialize)]
struct Track {
    /// The spot that the vehicle has stayed close to, and since when.
    spot: (Place, Timestamp),
    latest: (Place, Timestamp),
    /// The start of the trip under way, and its steps from spot to spot.
    leg: Option<(Place, u32)>,
}

impl Trips {
    /// Takes the position, if there is one, for the queries that want trips. Without any it keeps
    /// nothing. True if it is time to save.
    pub(super) fn follow(
        &mut self,
        fix: Option<Place>,
        queries: &BTreeSet<QueryId>,
        stop: Duration,
        now: Moment,
    ) -> bool {
        if queries.is_empty() {
            let before = std::mem::take(self);
            return before.track.is_some() || !before.ended.is_empty();
        }
        if let Some(trip) = self.track.as_mut().and_then(|track| track.finish(stop, now.wall)) {
            self.ended.push_back(Ended { trip, at: now.wall, owed: queries.clone() });
        }
        if let Some(fix) = fix {
            self.track.get_or_insert(Track::at(fix, now.wall)).advance(fix, stop, now.wall);
        }
        self.ended.retain_mut(|ended| {
            ended.at = ended.at.min(now.wall);
            ended.owed.retain(|id| queries.contains(id));
            !ended.owed.is_empty() && now.wall.since(ended.at) < KEPT_FOR
        });
        self.ended.drain(..self.ended.len().saturating_sub(MAX_KEPT));

        let is_due = self.next_save <= now.steady;
        if is_due {
            self.next_save = now.steady + SAVE_EVERY;
        }
        is_due
    }

    /// The oldest trip that was over by `time` and that this query has not had. It never gets it again.
    pub(super) fn take(&mut self, id: QueryId, time: Timestamp) -> Option<Trip> {
        let ended = self.ended.iter_mut().find(|it| it.at <= time && it.owed.contains(&id))?;
        ended.owed.remove(&id);
        let trip = ended.trip;
        self.ended.retain(|ended| !ended.owed.is_empty());
        Some(trip)
    }

    /// Every trip that a journal has not had.
    pub(super) fn take_all(
        &mut self,
        id: QueryId,
        fields: &Fields,
    ) -> impl Iterator<Item = Driven> {
        std::iter::from_fn(move || self.take(id, Timestamp::MAX)).map(
            |Trip { start, end, ended }| {
                let (trip, fields) = (Some((start, end)), fields.clone());
                Driven::Trip(Readings { time: ended, trip, fields, ..Readings::new() }.into())
            },
        )
    }
}

impl Track {
    fn at(place: Place, time: Timestamp) -> Self {
        Self { spot: (place, time), latest: (place, time), leg: None }
    }

    /// A trip is over once the vehicle has not been seen to move for `stop`, whether it stood still,
    /// had no fix or was switched off.
    fn finish(&mut self, stop: Duration, now: Timestamp) -> Option<Trip> {
        // A clock that was set back must not put the end off.
        self.spot.1 = self.spot.1.min(now);
        let (start, steps) = self.leg.take_if(|_| now.since(self.spot.1) >= stop)?;
        let end = self.latest.0;
        self.spot.0 = end;
        (steps >= MIN_ROUND_STEPS || start.metres_to(end) > 2.0 * STAY_METRES).then_some(Trip {
            start,
            end,
            ended: Some(self.spot.1),
        })
    }

    fn advance(&mut self, fix: Place, stop: Duration, now: Timestamp) {
        let metres = self.spot.0.metres_to(fix);
        if metres > UNSEEN_METRES && now.since(self.latest.1) >= stop {
            *self = Self::at(fix, now);
        } else if metres > STAY_METRES {
            let (_, steps) = self.leg.get_or_insert((self.spot.0, 0));
            *steps = steps.saturating_add(1);
            self.spot = (fix, now);
        }
        self.latest = (fix, now);
    }
}
