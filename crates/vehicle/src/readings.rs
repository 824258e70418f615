//! Readings that a program hands over itself, for `xyz-client`.

use std::collections::HashMap;

use xyz_core::domain::{self, Domain, Observation, Position};
use xyz_core::{ParameterError, Value};

use crate::instruments::Datum;
use crate::recipe::{AnswerSource, Recipe, Sensor};

/// What a vehicle knows at one moment, for a query that names its readings. Where a query asks for
/// one that is missing, the answer is "none". It is private, so `Debug` hides it.
#[derive(Clone, Default)]
pub struct Readings {
    position: Option<Position>,
    speed: Option<f64>,
    heading: Option<f64>,
    trip: Option<(Position, Position)>,
    fields: HashMap<String, Observation>,
}

impl Readings {
    /// With nothing known.
    pub fn new() -> Self {
        Self::default()
    }

    /// Where it is.
    pub fn position(self, position: Position) -> Self {
        Self { position: Some(position), ..self }
    }

    /// Its speed in metres a second. A query gets it in the unit that it names.
    pub fn speed_mps(self, speed: f64) -> Self {
        Self { speed: Some(speed), ..self }
    }

    /// In degrees clockwise from north.
    pub fn heading(self, degrees: f64) -> Self {
        Self { heading: Some(degrees.rem_euclid(360.0)), ..self }
    }

    /// A trip that is over. Give each to a query in one epoch only, or it is counted again.
    pub fn trip(self, start: Position, end: Position) -> Self {
        Self { trip: Some((start, end)), ..self }
    }

    /// Any other reading. Letter case does not matter in its name.
    pub fn field(mut self, name: &str, value: Observation) -> Self {
        self.fields.insert(name.trim().to_lowercase(), value);
        self
    }

    fn get(&self, reading: &AnswerSource) -> Option<Datum> {
        match reading {
            AnswerSource::Sensor(Sensor::Position) => self.position.map(Datum::from),
            AnswerSource::Sensor(Sensor::TripStart) => self.trip.map(|(start, _)| start.into()),
            AnswerSource::Sensor(Sensor::TripEnd) => self.trip.map(|(_, end)| end.into()),
            AnswerSource::Sensor(Sensor::Heading) => self.heading.map(Datum::Number),
            AnswerSource::Sensor(Sensor::SpeedKmh | Sensor::SpeedMph | Sensor::SpeedMps) => {
                self.speed.map(Datum::Number)
            }
            AnswerSource::Field(name) => Some(match self.fields.get(name)? {
                &Observation::Flag(flag) => Datum::Flag(flag),
                &Observation::Number(number) => Datum::Number(number),
                &Observation::Position(position) => position.into(),
                Observation::Text(text) => Datum::Text(text.clone()),
            }),
            AnswerSource::Constant(_) => None,
        }
    }
}

impl std::fmt::Debug for Readings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Readings(..)")
    }
}

/// The readings that a program shares with any query that names them.
#[derive(Clone, Debug, Default)]
pub struct SharedReadings(Vec<AnswerSource>);

impl SharedReadings {
    /// By the names that query files use.
    pub fn new(names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, ParameterError> {
        let named =
            |name: &str| name.parse().map(|name: domain::Reading| AnswerSource::named(&name));
        names.into_iter().map(|name| named(name.as_ref())).collect::<Result<_, _>>().map(Self)
    }

    /// All that a domain names.
    pub fn named_by(domain: &Domain) -> Self {
        Self(
            domain.needs().iter().flat_map(|need| &need.reading).map(AnswerSource::named).collect(),
        )
    }

    /// Whether they are all that a domain asks for.
    pub fn check(&self, domain: &Domain) -> Result<(), ParameterError> {
        self.recipe(domain).map(drop)
    }

    /// The value that readings fall in, or `None` for "none of these".
    pub fn locate(
        &self,
        domain: &Domain,
        readings: &Readings,
    ) -> Result<Option<Value>, ParameterError> {
        let recipe = self.recipe(domain)?;
        let data: Option<Vec<_>> = recipe.readings.iter().map(|it| readings.get(it)).collect();
        Ok(data.and_then(|data| recipe.locate(domain, &data, readings.heading)))
    }

    fn recipe(&self, domain: &Domain) -> Result<Recipe, ParameterError> {
        Recipe::from_shared(domain, &self.0).map_err(|it| ParameterError::new("readings", it))
    }
}
