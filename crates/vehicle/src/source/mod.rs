//! Parsers for what a vehicle's instruments say. They do no I/O, and no input makes them panic.

pub mod gpsd;
pub mod gpx;
pub mod json;
pub mod nmea;
#[cfg(test)]
mod tests;

use jiff::civil::Time;
use jiff::tz::Offset;
use xyz_core::Timestamp;
use xyz_core::domain::{Observation, Position};

/// What a vehicle knew at one moment. It is private, so `Debug` hides it.
#[derive(Clone, Default, PartialEq)]
pub struct Sample {
    /// When it was taken.
    pub time: Option<Timestamp>,
    /// Absent without a fix. Receivers also say that with 0,0.
    pub position: Option<Position>,
    /// In metres a second.
    pub speed: Option<f64>,
    /// Any other answer: a flag, a number or a category.
    pub value: Option<Observation>,
}

xyz_core::hidden_debug!(Sample, "Reading");

/// One reading of a recorded file, or the reason that there is none.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// The line where it starts, from 1.
    pub line: usize,
    /// Which of the file's tracks it is on, from 1.
    pub track: usize,
    /// Its time of day in UTC, where that may come without a date.
    pub clock: Option<Time>,
    /// The course over the ground, in degrees clockwise from north.
    pub heading: Option<f64>,
    /// What was read.
    pub reading: Result<Sample, SourceError>,
}

/// Why some input gave no reading. It never quotes a reading, so it is safe to log.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum SourceError {
    /// An NMEA sentence was damaged on its way.
    #[error("the sentence's checksum is wrong or missing")]
    Checksum,
    /// A field is not of its kind.
    #[error("the {0} is unreadable")]
    Field(&'static str),
    /// The numbers are readable but name no place.
    #[error("the coordinates are impossible")]
    ImpossiblePosition,
    /// A line of JSON lines is something else.
    #[error("the line is not one JSON object")]
    NotAnObject,
    /// A GPX file is malformed or cut short.
    #[error("the XML is malformed or cut short at line {0}")]
    Xml(usize),
    /// An XML file is something else.
    #[error("the XML is not GPX")]
    NotGpx,
}

/// Why a source's own marks make a position less than a fix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// Any position beside it is the last one known.
    #[error("the receiver has no fix")]
    NoFix,
    /// By dead reckoning alone.
    #[error("the fix is only an estimate")]
    Estimated,
    /// Typed in, or surveyed once.
    #[error("the fix was entered manually")]
    Manual,
    /// The receiver is in its demonstration mode.
    #[error("the fix is simulated")]
    Simulated,
}

fn position(latitude: f64, longitude: f64) -> Result<Option<Position>, SourceError> {
    if latitude == 0.0 && longitude == 0.0 {
        return Ok(None);
    }
    Position::new(latitude, longitude).map(Some).map_err(|_| SourceError::ImpossiblePosition)
}

fn number(text: &str, field: &'static str) -> Result<f64, SourceError> {
    let finite = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    finite.ok_or(SourceError::Field(field))
}

/// An ISO 8601 time. Without an offset it is UTC.
fn iso_time(text: &str) -> Result<Timestamp, SourceError> {
    let text = text.trim();
    let instant = text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse().ok()?).ok());
    instant.and_then(timestamp).ok_or(SourceError::Field("time"))
}

fn timestamp(instant: jiff::Timestamp) -> Option<Timestamp> {
    u64::try_from(instant.as_millisecond()).ok().map(Timestamp::from_millis)
}

/// A time since 1970 in seconds, milliseconds, microseconds or nanoseconds, told apart by size.
/// That works from March 1973 on, and smaller numbers are refused.
pub fn unix_time(number: f64) -> Option<Timestamp> {
    let mut scaled = [1e3, 1.0, 1e-3, 1e-6].into_iter().map(|scale| number * scale);
    let millis = scaled.find(|millis| (1e11..1e14).contains(millis))?;
    Some(Timestamp::from_millis(millis.round() as u64))
}
