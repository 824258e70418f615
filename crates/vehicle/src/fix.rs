//! One position from the receiver, and how far a receiver is believed.

use std::time::Duration;

use xyz_core::Timestamp;

use crate::place::Place;
use crate::readings::Fields;

/// A vehicle that stays this close to one spot is not going anywhere.
pub(crate) const STAY_METRES: f64 = 100.0;
/// The most that a good fix jitters.
pub(crate) const JITTER_METRES: f64 = 30.0;
/// The furthest that the fix of a parked vehicle is taken to stray while its receiver is at rest.
pub(crate) const STRAY_METRES: f64 = 500.0;
/// A receiver knows its speed far better than its place. Below this it is at rest, and above the
/// other it is moving. Both are in metres a second.
pub(crate) const AT_REST: f64 = 0.5;
pub(crate) const MOVING: f64 = 2.0;
/// Between fixes that are further apart, their speeds say little of the way between them.
pub(crate) const SPEED_LASTS: Duration = Duration::from_secs(15);
/// In metres a second. Anything faster is a jump of the fix.
const MAX_SPEED: f64 = 100.0;

/// Where a vehicle was at one time. It is private, so it has no `Debug`.
#[derive(Clone)]
pub(crate) struct Fix {
    pub(crate) time: Timestamp,
    pub(crate) place: Place,
    /// In metres a second.
    pub(crate) speed: Option<f64>,
    pub(crate) fields: Fields,
}

/// Whether a vehicle could get from one fix to another in some time.
pub(crate) fn is_reachable(from: Place, to: Place, time: Duration) -> bool {
    from.metres_to(to) <= MAX_SPEED * time.as_secs_f64() + JITTER_METRES
}
