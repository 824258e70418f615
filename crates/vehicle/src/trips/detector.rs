//! Finding trips in a stream of fixes, across stray fixes, tunnels and power cuts.
//!
//! The vehicle moves in *steps* from one *spot* to the next, each over 100 m. A trip begins with a
//! step, and is over when there has been none for `trip_stop`. No route is kept.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::Timestamp;

use crate::fix::{AT_REST, Fix, MOVING, SPEED_LASTS, STAY_METRES, STRAY_METRES, is_reachable};
use crate::place::Place;

/// The track is stored on this beat, so a power cut loses at most this much of a trip's end.
pub(crate) const SAVE_EVERY: Duration = Duration::from_secs(30);
/// A new place is believed once this many fixes in a row have left the old one.
const FIXES_TO_BELIEVE: usize = 3;
/// Or at once if the fixes are this far apart, since a whole trip may have fewer.
const SPARSE: Duration = Duration::from_secs(45);
/// A trip must get further than this from its start.
const FAR_METRES: f64 = 2.0 * STAY_METRES;
/// How far a vehicle may get while its receiver looks for a first fix.
const UNSEEN_METRES: f64 = 2000.0;
/// How long after a start the last trip waits for the receiver to say where it really ended.
pub(crate) const FIRST_FIX_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct TripDetector(Option<Track>);

/// What is known at one turn. The same fix may come in many turns, for as long as it is fresh.
#[derive(Clone, Copy)]
pub(crate) struct Sighting<'a> {
    pub(crate) fix: Option<&'a Fix>,
    pub(crate) now: Timestamp,
    /// How long ago the computer started.
    pub(crate) running_for: Duration,
    /// The owner's `trip_stop`.
    pub(crate) stop: Duration,
}

/// Where a trip began and ended.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Trip {
    pub(crate) start: Place,
    pub(crate) end: Place,
    /// When it made its last step.
    #[serde(default)]
    pub(crate) ended: Option<Timestamp>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Track {
    /// The spot that the vehicle has stayed close to, and since when.
    spot: (Place, Timestamp),
    /// The last fix that was believed.
    latest: (Place, Timestamp),
    /// The speed there, in metres a second.
    #[serde(default)]
    speed: f64,
    /// The start of the trip under way, and how many spots far from it the vehicle was seen to reach.
    leg: Option<(Place, u32)>,
    /// How many more fixes the first spot needs, since a receiver's first may be far off.
    #[serde(default)]
    unconfirmed: usize,
    /// The last time at which the latest fix, though old, was still fresh.
    #[serde(skip)]
    held_until: Option<Timestamp>,
    /// Fixes that are not believed yet.
    #[serde(skip)]
    doubts: Vec<Fix>,
}

impl TripDetector {
    /// Gives the trips that are now known to be over.
    pub(crate) fn follow(&mut self, sighting: Sighting) -> Vec<Trip> {
        let Some(track) = &mut self.0 else {
            self.0 = sighting.fix.map(Track::at);
            return Vec::new();
        };
        // A clock that was set back must not put the end off.
        for time in [&mut track.spot.1, &mut track.latest.1] {
            *time = sighting.now.min(*time);
        }
        let believed = sighting.fix.map(|fix| track.believe(fix, sighting)).unwrap_or_default();
        let mut trips: Vec<_> =
            believed.iter().filter_map(|fix| track.advance(fix, sighting.stop)).collect();
        if sighting.now.since(track.spot.1) >= sighting.stop && !track.awaits_fix(sighting) {
            trips.extend(track.end_trip());
        }
        trips
    }

    /// Whether the vehicle has left the place where it was parked, and is not parked again.
    pub(crate) fn is_on_trip(&self) -> bool {
        let is_leaving = |track: &Track| track.doubts.iter().any(|it| it.speed >= Some(MOVING));
        self.0.as_ref().is_some_and(|track| track.leg.is_some() || is_leaving(track))
    }

    pub(super) fn has_place(&self) -> bool {
        self.0.is_some()
    }
}

impl Track {
    fn at(fix: &Fix) -> Self {
        let (here, speed) = ((fix.place, fix.time), fix.speed.unwrap_or(0.0));
        let (unconfirmed, held_until) = (FIXES_TO_BELIEVE - 1, None);
        Self {
            spot: here,
            latest: here,
            speed,
            leg: None,
            unconfirmed,
            held_until,
            doubts: Vec::new(),
        }
    }

    /// The fixes to go by, now that this one has come.
    fn believe(&mut self, fix: &Fix, Sighting { now, stop, .. }: Sighting) -> Vec<Fix> {
        self.doubts.retain(|it| it.time <= now && now.since(it.time) < longest_gap(stop));
        // Some sources speak only of changes, so a fix that is still fresh after long holds now.
        let age = now.since(fix.time);
        if age >= stop / 4 && self.doubts.is_empty() && fix.time <= self.latest.1 {
            (self.unconfirmed, self.held_until) = (0, Some(now));
        }
        if age >= stop / 2 && !self.doubts.is_empty() {
            return std::mem::take(&mut self.doubts);
        }
        if fix.time <= self.doubts.last().map_or(self.latest.1, |it| it.time) {
            return Vec::new();
        }
        let gap = fix.time.since(self.latest.1);
        let is_here = self.spot.0.metres_to(fix.place) <= STAY_METRES;
        let is_expected = match self.leg {
            None if is_here || gap < SPARSE || !self.doubts.is_empty() => is_here,
            _ => gap < stop && (is_here || is_reachable(self.latest.0, fix.place, gap)),
        };
        if is_expected {
            self.doubts.clear();
        }
        self.doubts.push(fix.clone());
        if !is_expected && self.doubts.len() < FIXES_TO_BELIEVE {
            return Vec::new();
        }
        let mut believed = std::mem::take(&mut self.doubts);
        // The first fixes after a long gap may be strays, unless the later ones can follow from them.
        let is_stray = |it: &Fix| !is_reachable(it.place, fix.place, fix.time.since(it.time));
        believed.retain(|it| !is_stray(it));
        believed
    }

    /// Gives the trip that turns out to have ended before this fix.
    fn advance(&mut self, fix: &Fix, stop: Duration) -> Option<Trip> {
        let (gap, metres) = (fix.time.since(self.latest.1), self.latest.0.metres_to(fix.place));
        let is_break = self.silence(fix.time) >= stop && !self.drove_on(metres, gap, stop);
        let mut trip = None;
        if is_break {
            // A power cut loses the last of a trip, and the vehicle is now where that took it.
            let lost = STAY_METRES + 1.5 * self.speed * SAVE_EVERY.as_secs_f64();
            if self.leg.is_some() && metres <= lost && fix.speed < Some(MOVING) {
                self.latest.0 = fix.place;
            }
            trip = self.end_trip();
        }
        let from_spot = self.spot.0.metres_to(fix.place);
        let is_reached = is_reachable(self.latest.0, fix.place, gap);
        let is_at_rest = fix.speed.is_some_and(|it| it.max(self.speed) < AT_REST)
            && gap <= SPEED_LASTS
            && from_spot < STRAY_METRES;
        if from_spot <= STAY_METRES {
            self.unconfirmed = self.unconfirmed.saturating_sub(1);
        } else if is_break && from_spot > UNSEEN_METRES || self.unconfirmed > 0 && !is_reached {
            *self = Self::at(fix);
            return trip;
        } else if is_at_rest {
            self.spot.0 = fix.place;
        } else {
            self.step(fix, !is_break && self.unconfirmed == 0);
        }
        let mean_speed = if is_reached && !is_break { metres / gap.as_secs_f64() } else { 0.0 };
        self.speed = fix.speed.or(Some(mean_speed)).filter(|it| it.is_finite()).unwrap_or(0.0);
        self.latest = (fix.place, fix.time);
        trip
    }

    /// A step that was not seen starts a trip, but cannot make one by itself.
    fn step(&mut self, fix: &Fix, is_seen: bool) {
        let (start, far_spots) = self.leg.unwrap_or((self.spot.0, 0));
        let from_start = start.metres_to(fix.place);
        let far_spots = far_spots.saturating_add(u32::from(is_seen && from_start > FAR_METRES));
        // Out to one place and straight back is the receiver's doing.
        let is_undone = from_start <= STAY_METRES && far_spots < 2;
        self.leg = (!is_undone).then_some((start, far_spots));
        (self.spot, self.unconfirmed) = ((fix.place, fix.time), 0);
    }

    /// How long the vehicle's place had been unknown at some time.
    fn silence(&self, time: Timestamp) -> Duration {
        time.since(self.held_until.map_or(self.latest.1, |held| held.max(self.latest.1)))
    }

    /// Whether the vehicle has turned up about where its last speed would put it.
    fn drove_on(&self, metres: f64, gap: Duration, stop: Duration) -> bool {
        let share = metres / (self.speed * gap.as_secs_f64());
        self.speed >= MOVING && gap < longest_gap(stop) && (0.5..=1.5).contains(&share)
    }

    /// Whether the next fixes could still show that the trip went on, or where it ended.
    fn awaits_fix(&self, Sighting { now, running_for, stop, .. }: Sighting) -> bool {
        let gap = self.silence(now);
        let is_from_before = gap > running_for;
        if is_from_before {
            return running_for < FIRST_FIX_WAIT.min(stop);
        }
        self.doubts.last().is_some_and(|it| now.since(it.time) < stop)
            || self.speed >= MOVING && gap >= stop / 2 && gap < longest_gap(stop)
    }

    fn end_trip(&mut self) -> Option<Trip> {
        let ((start, far_spots), end) = (self.leg.take()?, self.latest.0);
        self.spot.0 = end;
        let needed = if start.metres_to(end) > FAR_METRES { 1 } else { 2 };
        (far_spots >= needed).then_some(Trip { start, end, ended: Some(self.spot.1) })
    }
}

/// The longest gap in the fixes that may be a tunnel.
pub(crate) fn longest_gap(stop: Duration) -> Duration {
    stop.saturating_mul(6)
}
