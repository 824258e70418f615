//! The cap on repeating one answer, which aggregators could trace by comparing piles.
//!
//! It remembers readings, not values, and asks how many of them the query at hand would put in the
//! same value. So the count holds across queries, however they number or cut the map.

use serde::{Deserialize, Serialize};
use xyz_core::Timestamp;

use super::OwnerPolicy;
use super::instruments::{Datum, Subject};

/// Positions this close are one place, or a parked vehicle's jitter would be a new answer each time
/// on a fine map or at a cell's edge.
const SAME_PLACE_METRES: f64 = 200.0;
const METRES_A_DEGREE: f64 = 111_195.0;

/// The readings given within the window.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Repeats(Vec<Telling>);

#[derive(Serialize, Deserialize)]
struct Telling {
    subject: Subject,
    datum: Datum,
    at: Timestamp,
}

impl Repeats {
    /// Counts one more telling, unless the cap is reached.
    pub(super) fn admit(
        &mut self,
        subject: Subject,
        datum: Datum,
        is_same_value: impl Fn(&Datum) -> bool,
        at: Timestamp,
        policy: &OwnerPolicy,
    ) -> bool {
        let Some(cap) = policy.greatest_repeats.get() else { return true };
        let repeats = self.0.iter().filter(|told| {
            told.subject == subject && (is_near(&told.datum, &datum) || is_same_value(&told.datum))
        });
        let admitted = (repeats.count() as f64) < cap;
        if admitted {
            self.0.push(Telling { subject, datum, at });
        }
        admitted
    }

    /// True if anything was forgotten.
    pub(super) fn forget(&mut self, proven: Timestamp, policy: &OwnerPolicy) -> bool {
        self.0.extract_if(.., |told| told.at + policy.repeat_window <= proven).count() > 0
    }

    /// Brings back to the present whatever a clock that ran ahead dated later.
    pub(super) fn correct(&mut self, now: Timestamp) {
        self.0.iter_mut().for_each(|told| told.at = told.at.min(now));
    }
}

fn is_near(a: &Datum, b: &Datum) -> bool {
    let (
        Datum::Position { latitude, longitude },
        Datum::Position { latitude: other_latitude, longitude: other_longitude },
    ) = (a, b)
    else {
        return false;
    };
    let east =
        ((longitude - other_longitude + 540.0) % 360.0 - 180.0) * latitude.to_radians().cos();
    east.hypot(latitude - other_latitude) * METRES_A_DEGREE <= SAME_PLACE_METRES
}
