//! The readings that make up one query's answer, and the value that they fall in.

use std::fmt;

use serde::{Deserialize, Serialize};
use xyz_core::Value;
use xyz_core::domain::{self, Domain, Observation, Position, Reads};

use super::instruments::{Datum, Subject};

/// What answers a query.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Recipe {
    /// One for each of the domain's parts. A probe, which only counts who takes part, has none.
    pub(super) readings: Vec<AnswerSource>,
    /// Whether the heading picks between a road's directions.
    pub(super) has_heading: bool,
    /// Whether the owner keeps the heading back. Roads could be drawn so that the choice among them tells it.
    pub(super) hides_heading: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) enum AnswerSource {
    Sensor(Sensor),
    /// A key of JSON lines, in lower case.
    Field(String),
    Constant(String),
    /// The clock, which any query may read.
    Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sensor {
    Position,
    SpeedKmh,
    SpeedMph,
    SpeedMps,
    TripStart,
    TripEnd,
    Heading,
}

impl Recipe {
    /// Takes from `shared` all that a domain asks for. The error continues a sentence about that list.
    pub(super) fn from_shared(domain: &Domain, shared: &[AnswerSource]) -> Result<Self, String> {
        let (mut readings, mut missing) = (Vec::new(), Vec::new());
        for need in domain.needs() {
            let name =
                need.reading.ok_or("cannot answer a domain or axis that names no reading")?;
            let reading = AnswerSource::named(&name);
            if reading != AnswerSource::Time && !shared.iter().any(|it| it.covers(&reading)) {
                missing.push(format!("\"{name}\""));
            } else if !reading.suits(need.reads) {
                return Err(format!("lists \"{name}\", but the query's domain cannot hold it"));
            }
            readings.push(reading);
        }
        let recipe = Self::new(readings, domain);
        if missing.is_empty() {
            return Ok(recipe);
        }
        // So that the owner learns of everything at once.
        if recipe.has_heading && !shared.contains(&AnswerSource::Sensor(Sensor::Heading)) {
            missing.push("\"heading\"".into());
        }
        Err(format!("does not list {}, which the query asks for", missing.join(" or ")))
    }

    pub(super) fn new(readings: Vec<AnswerSource>, domain: &Domain) -> Self {
        let has_heading = domain.needs().iter().any(|need| need.heading);
        Self { readings, has_heading, hides_heading: false }
    }

    pub(super) fn needs_trips(&self) -> bool {
        let is_of_trip =
            |it| matches!(it, &AnswerSource::Sensor(Sensor::TripStart | Sensor::TripEnd));
        self.readings.iter().any(is_of_trip)
    }

    /// The value of one datum for each reading.
    pub(super) fn locate(
        &self,
        domain: &Domain,
        data: &[Datum],
        heading: Option<f64>,
    ) -> Option<Value> {
        let observed = self.readings.iter().zip(data).map(|(reading, it)| reading.observe(it));
        let observations: Vec<_> = observed.collect::<Option<_>>()?;
        domain.locate_all(&observations, heading.filter(|_| !self.hides_heading))
    }
}

impl AnswerSource {
    /// The reading that a query or a policy means by a name.
    pub(super) fn named(name: &domain::Reading) -> Self {
        Self::Sensor(match name.name() {
            _ if *name == domain::Reading::Time => return Self::Time,
            "position" => Sensor::Position,
            "trip_start" => Sensor::TripStart,
            "trip_end" => Sensor::TripEnd,
            "speed_kmh" => Sensor::SpeedKmh,
            "speed_mph" => Sensor::SpeedMph,
            "speed_mps" | "speed" => Sensor::SpeedMps,
            "heading" => Sensor::Heading,
            field => return Self::Field(field.to_owned()),
        })
    }

    /// Whether sharing this is sharing `other`. A unit hides nothing, since the query picks the edges.
    pub(super) fn covers(&self, other: &Self) -> bool {
        self == other || self.is_speed() && other.is_speed()
    }

    pub(super) fn suits(&self, reads: Reads) -> bool {
        match self {
            Self::Sensor(Sensor::Position | Sensor::TripStart | Sensor::TripEnd) => {
                reads == Reads::Position
            }
            Self::Sensor(_) => reads == Reads::Number,
            Self::Time => reads == Reads::Time,
            Self::Field(_) | Self::Constant(_) => {
                !matches!(reads, Reads::Position | Reads::Time | Reads::Several)
            }
        }
    }

    /// What it tells of the vehicle, in a query of this name. Speed is one subject in any unit, and
    /// the ends of a trip are places where the vehicle has been.
    pub(super) fn subject(&self, query: &str) -> Subject {
        match self {
            Self::Sensor(Sensor::Position | Sensor::TripStart | Sensor::TripEnd) => {
                Subject::Position
            }
            Self::Sensor(Sensor::SpeedKmh | Sensor::SpeedMph | Sensor::SpeedMps) => Subject::Speed,
            Self::Sensor(Sensor::Heading) => Subject::Heading,
            Self::Time => Subject::Time,
            Self::Field(key) => Subject::Field(key.clone()),
            Self::Constant(_) => Subject::Constant(query.to_owned()),
        }
    }

    /// A datum of its subject, in its unit.
    pub(super) fn observe(&self, datum: &Datum) -> Option<Observation> {
        // Rounded, so that 50 km/h comes back from metres a second as 50 and stays in its bucket.
        let speed_in =
            |unit: f64, speed: f64| Observation::Number((speed / unit * 1e6).round() / 1e6);
        Some(match (self, datum) {
            (Self::Sensor(Sensor::SpeedKmh), &Datum::Number(speed)) => speed_in(1.0 / 3.6, speed),
            (Self::Sensor(Sensor::SpeedMph), &Datum::Number(speed)) => speed_in(0.447_04, speed),
            (_, &Datum::Number(number)) => Observation::Number(number),
            (_, &Datum::Flag(flag)) => Observation::Flag(flag),
            (_, Datum::Text(text)) => Observation::Text(text.clone()),
            (_, &Datum::Position { latitude, longitude }) => {
                Observation::Position(Position::new(latitude, longitude).ok()?)
            }
        })
    }

    fn is_speed(&self) -> bool {
        matches!(self, Self::Sensor(Sensor::SpeedKmh | Sensor::SpeedMph | Sensor::SpeedMps))
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.readings.is_empty() {
            return f.write_str("no reading, as it is a probe");
        }
        let heading = self.has_heading.then_some(&AnswerSource::Sensor(Sensor::Heading));
        let names: Vec<_> =
            self.readings.iter().chain(heading).map(AnswerSource::to_string).collect();
        f.write_str(&names.join(" and "))
    }
}

/// A constant is the answer itself, so it is not shown.
impl fmt::Display for AnswerSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sensor(Sensor::Position) => "the position",
            Self::Sensor(Sensor::SpeedKmh) => "the speed in km/h",
            Self::Sensor(Sensor::SpeedMph) => "the speed in mph",
            Self::Sensor(Sensor::SpeedMps) => "the speed in m/s",
            Self::Sensor(Sensor::TripStart) => "a trip's start",
            Self::Sensor(Sensor::TripEnd) => "a trip's end",
            Self::Sensor(Sensor::Heading) => "the heading",
            Self::Field(key) => return write!(f, "the field {key:?}"),
            Self::Constant(_) => "a constant",
            Self::Time => "the time",
        })
    }
}
