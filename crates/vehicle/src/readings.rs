//! All that a vehicle knows at one moment: at a journal's mark, or as a program hands it to `xyz-client`.

use std::collections::HashMap;
use std::sync::Arc;

use xyz_core::domain::{self, Domain, Observation, Position};
use xyz_core::{ParameterError, Timestamp, Value};

use crate::fix::Fix;
use crate::instruments::Datum;
use crate::place::Place;
use crate::recipe::{AnswerSource, Recipe, Sensor};

/// What a vehicle knows at one moment, for a query that names its readings. Where a query asks for
/// one that is missing, the answer is "none". It is private, so `Debug` hides it.
#[derive(Clone, Default)]
pub struct Readings {
    pub(crate) time: Option<Timestamp>,
    pub(crate) position: Option<Place>,
    pub(crate) speed: Option<f64>,
    pub(crate) heading: Option<f64>,
    pub(crate) trip: Option<(Place, Place)>,
    pub(crate) fields: Fields,
}

/// Readings that are no sensor's, by their names in lower case. Most vehicles have none.
pub(crate) type Fields = Option<Arc<HashMap<String, Datum>>>;

impl Readings {
    /// With nothing known.
    pub fn new() -> Self {
        Self::default()
    }

    /// When they were taken, if not just now. A domain of times asks for it.
    pub fn at(self, time: Timestamp) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Where it is.
    pub fn position(self, position: Position) -> Self {
        Self { position: Some(position.into()), ..self }
    }

    /// Its speed in metres a second. A query gets it in the unit that it names.
    pub fn speed_mps(self, speed: f64) -> Self {
        Self { speed: Some(speed), ..self }
    }

    /// In degrees clockwise from north. A receiver's course means nothing while it stands, so give
    /// the last at which the vehicle moved.
    pub fn heading(self, degrees: f64) -> Self {
        Self { heading: Some(degrees.rem_euclid(360.0)), ..self }
    }

    /// A trip that is over. Give each to a query in one epoch only, or it is counted again.
    pub fn trip(self, start: Position, end: Position) -> Self {
        Self { trip: Some((start.into(), end.into())), ..self }
    }

    /// Any other reading. Letter case does not matter in its name.
    pub fn field(mut self, name: &str, value: Observation) -> Self {
        let datum = match value {
            Observation::Flag(flag) => Datum::Flag(flag),
            Observation::Number(number) => Datum::Number(number),
            Observation::Position(position) => position.into(),
            Observation::Text(text) => Datum::Text(text),
        };
        Arc::make_mut(self.fields.get_or_insert_default())
            .insert(name.trim().to_lowercase(), datum);
        self
    }

    /// A speed that is no number is no speed.
    pub(crate) fn fix(&self, time: Timestamp) -> Option<Fix> {
        let (speed, fields) = (self.speed.filter(|it| it.is_finite()), self.fields.clone());
        Some(Fix { time, place: self.position?, speed, fields })
    }

    pub(crate) fn locate(&self, recipe: &Recipe, domain: &Domain) -> Option<Value> {
        let data: Option<Vec<_>> = recipe.readings.iter().map(|it| self.get(it)).collect();
        recipe.locate(domain, &data?, self.heading)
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
            AnswerSource::Time => self.time.map(Datum::from),
            AnswerSource::Field(name) => self.fields.as_ref()?.get(name).cloned(),
            AnswerSource::Constant(text) => Some(Datum::Text(text.clone())),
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

    /// Whether they allow a journal, which depends on where the vehicle drives whatever its domain.
    pub fn has_position(&self) -> bool {
        self.0.contains(&AnswerSource::Sensor(Sensor::Position))
    }

    /// The value that readings fall in, or `None` for "none of these". They are of `now`, unless
    /// they say when they were taken.
    pub fn locate(
        &self,
        domain: &Domain,
        readings: &Readings,
        now: Timestamp,
    ) -> Result<Option<Value>, ParameterError> {
        let readings = Readings { time: readings.time.or(Some(now)), ..readings.clone() };
        Ok(readings.locate(&self.recipe(domain)?, domain))
    }

    pub(crate) fn recipe(&self, domain: &Domain) -> Result<Recipe, ParameterError> {
        Recipe::from_shared(domain, &self.0).map_err(|it| ParameterError::new("readings", it))
    }
}
