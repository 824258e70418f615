//! What a domain asks a vehicle for.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Reads;
use crate::{ParameterError, printable};

/// The name of something that a vehicle knows.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Reading {
    /// Where it is.
    Position,
    /// Where a trip that has ended began.
    TripStart,
    /// Where that trip ended.
    TripEnd,
    /// Its speed in kilometres an hour.
    SpeedKmh,
    /// Its speed in miles an hour.
    SpeedMph,
    /// Its speed in metres a second.
    SpeedMps,
    /// The time, in seconds since 1970. A domain of times asks for it, and no name does.
    Time,
    /// Any other name, in lower case: a key of the JSON lines that the vehicle is fed.
    Field(String),
}

/// One observation that a domain needs. A cross has one for each axis.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Need {
    /// What is asked for. A map that does not say asks for the position. Another domain that does
    /// not say leaves it to the vehicle's owner.
    pub reading: Option<Reading>,
    /// Its kind.
    pub reads: Reads,
    /// Whether the answer tells which way the vehicle is heading, when it has a heading.
    pub heading: bool,
}

impl Reading {
    const KEY: &str = "domain.reading";
    const MAX_BYTES: usize = 64;
    const SENSORS: [Self; 6] = [
        Self::Position,
        Self::TripStart,
        Self::TripEnd,
        Self::SpeedKmh,
        Self::SpeedMph,
        Self::SpeedMps,
    ];

    /// As a query file writes it.
    pub fn name(&self) -> &str {
        match self {
            Self::Position => "position",
            Self::TripStart => "trip_start",
            Self::TripEnd => "trip_end",
            Self::SpeedKmh => "speed_kmh",
            Self::SpeedMph => "speed_mph",
            Self::SpeedMps => "speed_mps",
            Self::Time => "(time)",
            Self::Field(name) => name,
        }
    }

    /// The unit of a speed.
    pub fn unit(&self) -> Option<&'static str> {
        match self {
            Self::SpeedKmh => Some("km/h"),
            Self::SpeedMph => Some("mph"),
            Self::SpeedMps => Some("m/s"),
            _ => None,
        }
    }

    /// Refuses a reading that a domain of this kind could never hold.
    pub(super) fn check(&self, reads: Reads) -> Result<(), ParameterError> {
        let is_map = reads == Reads::Position;
        let problem = match self {
            _ if reads == Reads::Several => "belongs in one of the axes of a cross",
            _ if reads == Reads::Time => "has no use in kind = \"times\": leave it out",
            Self::Position | Self::TripStart | Self::TripEnd if !is_map => {
                "is a place, and needs kind = \"grid\", \"h3\", \"zones\" or \"roads\""
            }
            Self::SpeedKmh | Self::SpeedMph | Self::SpeedMps if reads != Reads::Number => {
                "is a speed, and needs kind = \"buckets\""
            }
            Self::Field(_) if is_map => {
                "is no place: a map reads \"position\", \"trip_start\" or \"trip_end\""
            }
            _ => return Ok(()),
        };
        Err(ParameterError::new(Self::KEY, format!("= \"{self}\" {problem}")))
    }
}

impl FromStr for Reading {
    type Err = ParameterError;

    /// Letter case and padding do not matter, so no field can pass for a sensor.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let name = text.trim().to_lowercase();
        let is_plain = |letter: char| letter.is_alphanumeric() || "_-. ".contains(letter);
        if !(1..=Self::MAX_BYTES).contains(&name.len()) || !name.chars().all(is_plain) {
            let problem = format!(
                "= {:?} must be 1 to {} letters, digits, spaces, dots, hyphens or underscores",
                printable(text, 40, "?"),
                Self::MAX_BYTES
            );
            return Err(ParameterError::new("reading", problem));
        }
        let sensor = Self::SENSORS.into_iter().find(|sensor| sensor.name() == name);
        Ok(sensor.unwrap_or(Self::Field(name)))
    }
}

impl TryFrom<String> for Reading {
    type Error = ParameterError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Reading> for String {
    fn from(reading: Reading) -> Self {
        reading.name().to_owned()
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
