//! Places on the Earth, in WGS 84 degrees.

use serde::Serialize;

use super::Rings;
use crate::ParameterError;

/// A latitude and a longitude that can exist. It is private, so `Debug` hides it.
#[derive(Clone, Copy, PartialEq)]
pub struct Position {
    latitude: f64,
    longitude: f64,
}

impl Position {
    /// Checks both ranges.
    pub fn new(latitude: f64, longitude: f64) -> Result<Self, ParameterError> {
        check_degrees("latitude", latitude, 90.0)?;
        check_degrees("longitude", longitude, 180.0)?;
        Ok(Self { latitude, longitude })
    }

    /// Degrees north of the equator.
    pub fn latitude(self) -> f64 {
        self.latitude
    }

    /// Degrees east of Greenwich.
    pub fn longitude(self) -> f64 {
        self.longitude
    }

    /// Longitude 180 and longitude −180 are one meridian, and western edges are inside.
    pub(super) fn point(self) -> Point {
        let point = Point::new(self.longitude, self.latitude);
        if point.x == nanodegrees(180.0) { Point { x: -point.x, ..point } } else { point }
    }
}

crate::hidden_debug!(Position, "Position");

/// A box of latitudes and longitudes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bounds {
    /// The least latitude.
    pub south: f64,
    /// The least longitude.
    pub west: f64,
    /// The greatest latitude.
    pub north: f64,
    /// The greatest longitude.
    pub east: f64,
}

impl Bounds {
    /// Checks that the edges exist and enclose something, naming them as keys of `[domain]`.
    pub fn check(self) -> Result<Self, ParameterError> {
        let axes = [
            ("domain.south", self.south, "domain.north", self.north, 90.0),
            ("domain.west", self.west, "domain.east", self.east, 180.0),
        ];
        for (low_key, low, high_key, high, limit) in axes {
            check_degrees(low_key, low, limit)?;
            check_degrees(high_key, high, limit)?;
            if low >= high {
                let problem = format!("= {high} must be greater than {low_key} = {low}");
                return Err(ParameterError::new(high_key, problem));
            }
        }
        Ok(self)
    }

    /// The box as a polygon, anticlockwise.
    pub fn rings(self) -> Rings {
        let Self { south, west, north, east } = self;
        vec![vec![[west, south], [east, south], [east, north], [west, north], [west, south]]]
    }

    pub(super) fn polygon(self) -> geo::Polygon {
        super::region::polygon(&self.rings())
    }

    pub(super) fn centre(self) -> Option<Position> {
        Position::new(self.south.midpoint(self.north), self.west.midpoint(self.east)).ok()
    }

    pub(super) fn around(corners: impl Iterator<Item = geo::Coord>) -> Option<Self> {
        corners.map(|at| Self { south: at.y, west: at.x, north: at.y, east: at.x }).reduce(
            |all, one| Self {
                south: all.south.min(one.south),
                west: all.west.min(one.west),
                north: all.north.max(one.north),
                east: all.east.max(one.east),
            },
        )
    }
}

/// A place in whole nanodegrees (0.1 mm), where edges are exact: 0.3 is three steps of 0.1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Point {
    pub(super) x: i64,
    pub(super) y: i64,
}

impl Point {
    pub(super) fn new(longitude: f64, latitude: f64) -> Self {
        Self { x: nanodegrees(longitude), y: nanodegrees(latitude) }
    }
}

pub(super) fn nanodegrees(degrees: f64) -> i64 {
    (degrees * 1e9).round() as i64
}

pub(super) fn degrees(nanodegrees: i64) -> f64 {
    nanodegrees as f64 / 1e9
}

fn check_degrees(key: &str, degrees: f64, limit: f64) -> Result<(), ParameterError> {
    if (-limit..=limit).contains(&degrees) {
        return Ok(());
    }
    Err(ParameterError::new(key, format!("= {degrees:?} must be from -{limit} to {limit} degrees")))
}
