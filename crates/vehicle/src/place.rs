//! Distances and directions over the short ways that a vehicle covers between two fixes.

use serde::{Deserialize, Serialize};

pub(super) const METRES_PER_DEGREE: f64 = 111_195.0;

/// A position that can be stored. It is private, so it has no `Debug`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Place {
    pub(super) latitude: f64,
    pub(super) longitude: f64,
}

impl Place {
    pub(super) fn metres_to(self, other: Self) -> f64 {
        let [east, north] = self.way_to(other);
        east.hypot(north)
    }

    /// In degrees clockwise from north.
    pub(super) fn heading_to(self, other: Self) -> f64 {
        let [east, north] = self.way_to(other);
        east.atan2(north).to_degrees().rem_euclid(360.0)
    }

    fn way_to(self, other: Self) -> [f64; 2] {
        let east = (other.longitude - self.longitude + 540.0) % 360.0 - 180.0;
        [east * self.latitude.to_radians().cos(), other.latitude - self.latitude]
            .map(|degrees| degrees * METRES_PER_DEGREE)
    }
}
