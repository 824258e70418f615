//! Telling driving from parking, in nothing but a stream of fixes.
//!
//! The way is cut into *legs*: straight lines at a constant speed. Standing still is a wait if the
//! vehicle then drives on, and parking if it does not, so a leg is held back until that is known.

use std::time::Duration;

use xyz_core::Timestamp;

use crate::Readings;
use crate::fix::{
    AT_REST, Fix, JITTER_METRES, MOVING, SPEED_LASTS, STAY_METRES, STRAY_METRES, is_reachable,
};
use crate::place::Place;
use crate::readings::Fields;

/// The shortest leg that moves. Over less, the jitter of the fixes would add to the distance.
const STEP_METRES: f64 = JITTER_METRES;
/// A vehicle that has not made a step in this time is standing.
const STEP_TIME: Duration = Duration::from_secs(10);

/// A straight part of a drive, or a wait in it.
#[derive(Clone)]
pub(crate) struct Leg {
    ends: [Place; 2],
    pub(crate) start: Timestamp,
    pub(crate) time: Duration,
    pub(super) metres: f64,
    speeds: [f64; 2],
    /// In a wait, that of the last leg that moved.
    heading: Option<f64>,
    fields: Fields,
}

/// It keeps nothing worth storing: after a restart the vehicle is parked at its first fix.
#[derive(Default)]
pub(crate) struct Drive(Option<Way>);

struct Way {
    latest: (Place, Timestamp),
    /// The end of the last leg.
    corner: Fix,
    /// The place that the vehicle has stayed close to, and since when.
    spot: (Place, Timestamp),
    is_driving: bool,
    /// Whether the last leg ended away from the spot. It takes two, since one fix may be a stray.
    was_away: bool,
    heading: Option<f64>,
    held: Vec<Leg>,
}

impl Drive {
    /// Takes a fix, and gives the legs that are now known to be driving. Nothing is assumed of a gap
    /// of `stop` or more, and standing for that long is parking.
    pub(crate) fn advance(&mut self, fix: Fix, stop: Duration) -> Vec<Leg> {
        let goes_on = |way: &&mut Way| {
            fix.time.since(way.latest.1) < stop && way.latest.1.since(fix.time) < STEP_TIME
        };
        match self.0.as_mut().filter(goes_on) {
            Some(way) if fix.time <= way.latest.1 => Vec::new(),
            Some(way) => way.advance(fix, stop),
            None => {
                self.0 = Some(Way::parked(fix));
                Vec::new()
            }
        }
    }
}

impl Way {
    fn parked(fix: Fix) -> Self {
        let here = (fix.place, fix.time);
        let (is_driving, was_away, heading, held) = (false, false, None, Vec::new());
        Self { latest: here, corner: fix, spot: here, is_driving, was_away, heading, held }
    }

    fn advance(&mut self, fix: Fix, stop: Duration) -> Vec<Leg> {
        let (before, then) = std::mem::replace(&mut self.latest, (fix.place, fix.time));
        let gap = fix.time.since(then);
        if !is_reachable(before, fix.place, gap) {
            let (spot, Self { is_driving, heading, .. }) = ((fix.place, self.spot.1), &*self);
            *self = Self { spot, is_driving: *is_driving, heading: *heading, ..Self::parked(fix) };
            return Vec::new();
        }
        let Some(leg) = self.next_leg(&fix, gap) else { return Vec::new() };
        let is_moving = leg.metres > 0.0;
        let [was_out, is_out] = leg.ends.map(|end| self.spot.0.metres_to(end));
        if !self.is_driving && !is_moving && is_out <= STAY_METRES {
            *self = Self::parked(fix);
            return Vec::new();
        }
        if !self.is_driving && was_out < STEP_METRES {
            // What came before was the fix wandering.
            self.held.clear();
            self.spot.1 = leg.start;
        }

        let drives_on = self.is_driving
            && is_moving
            && (self.held.is_empty() && is_out > was_out || fix.speed >= Some(MOVING));
        let is_away = is_out > if self.is_driving { STAY_METRES } else { 2.0 * STAY_METRES };
        let is_known = drives_on || is_away && self.was_away;
        self.was_away = is_away && !is_known;
        if is_known && is_away {
            self.spot = (leg.ends[1], if is_moving { fix.time } else { leg.start });
        }
        self.held.push(leg);
        if is_known {
            self.is_driving = true;
            return self.held.drain(..self.held.len() - usize::from(!is_moving)).collect();
        }
        if !is_away && fix.time.since(self.spot.1) >= stop {
            *self = Self::parked(fix);
        }
        Vec::new()
    }

    /// The leg from the last corner to this fix, once it is long enough to be one. A standing
    /// vehicle's corner stays where it is, so no distance is lost however slowly it creeps.
    fn next_leg(&mut self, fix: &Fix, gap: Duration) -> Option<Leg> {
        let Fix { time: start, place: from, speed: first_speed, .. } = self.corner;
        let (metres, time) = (from.metres_to(fix.place), fix.time.since(start));
        let measured = first_speed.zip(fix.speed).map(<[f64; 2]>::from);
        let is_at_rest = measured.is_some_and(|speeds| speeds.iter().all(|it| *it < AT_REST))
            && (gap <= SPEED_LASTS || !self.is_driving && metres < STRAY_METRES);
        let is_moving = metres >= STEP_METRES && !is_at_rest;
        if !is_moving && time < STEP_TIME {
            if !self.is_driving && self.held.is_empty() && metres < STEP_METRES / 6.0 {
                self.corner.time = fix.time;
            }
            return None;
        }
        let (to, metres) = if is_moving { (fix.place, metres) } else { (from, 0.0) };
        self.heading = if is_moving { Some(from.heading_to(to)) } else { self.heading };
        self.corner = Fix { place: to, ..fix.clone() };
        let speeds = measured.filter(|_| gap <= SPEED_LASTS);
        let speeds = speeds.unwrap_or([metres / time.as_secs_f64(); 2]);
        let (heading, fields) = (self.heading, fix.fields.clone());
        Some(Leg { ends: [from, to], start, time, metres, speeds, heading, fields })
    }
}

impl Leg {
    /// What the vehicle knew at some share of the way, from 0 to 1.
    pub(crate) fn at(&self, share: f64) -> Readings {
        let ([from, to], [first, last]) = (self.ends, self.speeds);
        Readings {
            time: Some(self.start + self.time.mul_f64(share)),
            position: Some(from.towards(to, share)),
            speed: Some(first + share * (last - first)),
            heading: self.heading,
            trip: None,
            fields: self.fields.clone(),
        }
    }
}
