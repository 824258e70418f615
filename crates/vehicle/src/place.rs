//! Distances and directions over the short ways that a vehicle covers between two fixes.

use serde::{Deserialize, Serialize};
use xyz_core::domain::Position;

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

    /// The place at some share of the straight way to another, from 0 to 1.
    pub(super) fn towards(self, other: Self, share: f64) -> Self {
        let east = self.longitude + share * within_half_a_turn(other.longitude - self.longitude);
        let latitude = self.latitude + share * (other.latitude - self.latitude);
        Self {
            latitude,
            longitude: if east.abs() <= 180.0 { east } else { within_half_a_turn(east) },
        }
    }

    fn way_to(self, other: Self) -> [f64; 2] {
        let east = within_half_a_turn(other.longitude - self.longitude);
        [east * self.latitude.to_radians().cos(), other.latitude - self.latitude]
            .map(|degrees| degrees * METRES_PER_DEGREE)
    }
}

impl From<Position> for Place {
    fn from(position: Position) -> Self {
        Self { latitude: position.latitude(), longitude: position.longitude() }
    }
}

fn within_half_a_turn(degrees: f64) -> f64 {
    (degrees + 540.0) % 360.0 - 180.0
}
