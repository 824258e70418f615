//! Which way the vehicle faces. A standing receiver's course is noise, so a vehicle that stands keeps
//! the last heading at which it moved.

use std::time::Duration;

use crate::place::Place;

/// Over a shorter way, the jitter of the fixes would decide the direction.
const COURSE_METRES: f64 = 20.0;
/// In metres a second.
const MIN_SPEED: f64 = 1.0;
/// With no speed to go by, a vehicle stands once its last 20 m are this long ago.
const STANDS_AFTER: Duration = Duration::from_secs(10);

/// Its times are by the steady clock.
#[derive(Default)]
pub(super) struct Heading {
    /// Where the vehicle last moved to, and when.
    corner: Option<(Place, Duration)>,
    /// The direction of that move.
    course: Option<f64>,
    /// What the source last said while it gave a speed at which the vehicle moves.
    in_motion: Option<f64>,
}

impl Heading {
    /// For a gap in the fixes. A vehicle that stands on after it still faces the same way.
    pub(super) fn forget_place(&mut self) {
        (self.corner, self.course) = (None, None);
    }

    /// Takes the readings that are fresh after an update.
    pub(super) fn follow(
        &mut self,
        place: Option<Place>,
        speed: Option<f64>,
        given: Option<f64>,
        now: Duration,
    ) {
        let is_standing = speed.is_some_and(|speed| speed < MIN_SPEED);
        match (self.corner, place) {
            (Some((from, _)), Some(to)) if from.metres_to(to) >= COURSE_METRES => {
                self.corner = Some((to, now));
                if !is_standing {
                    self.course = Some(from.heading_to(to));
                }
            }
            (None, Some(to)) => self.corner = Some((to, now)),
            _ => {}
        }
        if !is_standing {
            self.in_motion = speed.and(given);
        }
    }

    /// In degrees clockwise from north. `given` is the source's, and is all there is to go by until
    /// the vehicle has moved.
    pub(super) fn get(&self, speed: Option<f64>, given: Option<f64>, now: Duration) -> Option<f64> {
        let has_stood = self.corner.is_some_and(|(_, at)| now.saturating_sub(at) > STANDS_AFTER);
        match speed.map_or(has_stood, |speed| speed < MIN_SPEED) {
            true => self.in_motion.or(self.course).or(given),
            false => given.or(self.course),
        }
    }
}
