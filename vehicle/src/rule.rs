//! Which reading answers which query.
//!
//! A map says for itself what it asks. Buckets do not: the same edges could be km/h, mph or the
//! driver's age. So any other query gets a reading only from a rule of the owner's.

use serde::{Deserialize, Serialize};
use xyz_core::domain::{Domain, Observation, Position, Reads};
use xyz_core::mechanism::MechanismSpec;
use xyz_core::query::{Query, QuerySpec};
use xyz_core::{ParameterError, QueryId, Value};

use super::instruments::{Datum, Subject};

/// A query that samples no more than this is a probe: no answer could make a difference to it.
const PROBE_SAMPLING: f64 = 1e-6;
/// What `xyz plan --probe` puts before the name of the query that it probes for.
const PROBE_PREFIX: &str = "Probe: ";

/// One `[[policy.query]]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written")]
pub(super) struct Rule {
    selector: Selector,
    /// `None` declines.
    reading: Option<Reading>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
enum Selector {
    /// All of it, since a coordinator could search for a query that shares a prefix.
    Id(QueryId),
    Name(String),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) enum Reading {
    Sensor(Sensor),
    /// A key of JSON lines, in lower case.
    Field(String),
    Constant(String),
    /// For a probe, which only counts who takes part.
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sensor {
    Position,
    SpeedKmh,
    SpeedMph,
    SpeedMps,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    id: Option<QueryId>,
    name: Option<String>,
    reading: Option<Sensor>,
    field: Option<String>,
    constant: Option<String>,
    #[serde(default)]
    decline: bool,
}

impl TryFrom<Written> for Rule {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        let selector = match (written.id, written.name) {
            (Some(id), None) => Selector::Id(id),
            (None, Some(name)) => Selector::Name(name),
            _ => return Err("a [[policy.query]] needs either id or name"),
        };
        let reading = match (written.reading, written.field, written.constant, written.decline) {
            (Some(sensor), None, None, false) => Some(Reading::Sensor(sensor)),
            (None, Some(key), None, false) => Some(Reading::Field(key.trim().to_lowercase())),
            (None, None, Some(text), false) => Some(Reading::Constant(text)),
            (None, None, None, true) => None,
            _ => {
                return Err("a [[policy.query]] needs one of reading, field, constant and decline");
            }
        };
        Ok(Self { selector, reading })
    }
}

impl Rule {
    pub(super) fn field(&self) -> Option<&str> {
        match &self.reading {
            Some(Reading::Field(key)) => Some(key),
            _ => None,
        }
    }
}

/// A rule by ID comes before a rule by name, and that before `any_map`. A probe needs none, and is
/// declined along with the query that it probes for.
pub(super) fn choose(
    rules: &[Rule],
    any_map: bool,
    query: &Query,
) -> Result<Reading, ParameterError> {
    let question = query.question();
    if question.domain().names_readings() {
        return Err(ParameterError::new(
            "domain",
            "names readings, which this vehicle cannot give",
        ));
    }
    let reads = question.domain().reads();
    let find = |selector| rules.iter().find(|rule| rule.selector == selector);
    let QuerySpec { name, mechanism, .. } = question.spec();
    let is_probe =
        matches!(*mechanism, MechanismSpec::Xyz { sampling, .. } if sampling <= PROBE_SAMPLING);
    let probed = name.strip_prefix(PROBE_PREFIX).filter(|_| is_probe);
    let rule = find(Selector::Id(query.id()))
        .or_else(|| find(Selector::Name(name.clone())))
        .or_else(|| find(Selector::Name(probed?.to_owned())));
    let refuse = |problem: &str| Err(ParameterError::new("[[policy.query]]", problem));
    match rule.map(|rule| &rule.reading) {
        Some(Some(_)) | None if is_probe => Ok(Reading::Nothing),
        Some(Some(reading)) if reading.suits(reads) => Ok(reading.clone()),
        Some(Some(reading)) => {
            refuse(&format!("gives it {reading}, which its domain does not ask for"))
        }
        Some(None) => refuse("declines it"),
        None if any_map && reads == Reads::Position => Ok(Reading::Sensor(Sensor::Position)),
        None => refuse("has no rule for it: add one that says which reading it may have"),
    }
}

impl Reading {
    fn suits(&self, reads: Reads) -> bool {
        match self {
            Self::Sensor(Sensor::Position) => reads == Reads::Position,
            Self::Sensor(_) => reads == Reads::Number,
            Self::Field(_) | Self::Constant(_) => reads != Reads::Position,
            Self::Nothing => true,
        }
    }

    /// What it tells of the vehicle. Speed is one subject in any unit.
    pub(super) fn subject(&self, query: &Query) -> Option<Subject> {
        Some(match self {
            Self::Sensor(Sensor::Position) => Subject::Position,
            Self::Sensor(_) => Subject::Speed,
            Self::Field(key) => Subject::Field(key.clone()),
            Self::Constant(_) => Subject::Constant(query.question().spec().name.clone()),
            Self::Nothing => return None,
        })
    }

    /// The value that a datum of its subject falls in.
    pub(super) fn locate(&self, datum: &Datum, domain: &Domain) -> Option<Value> {
        // Rounded, so that 50 km/h comes back from metres a second as 50 and stays in its bucket.
        let speed_in =
            |unit: f64, speed: f64| Observation::Number((speed / unit * 1e6).round() / 1e6);
        domain.locate(&match (self, datum) {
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
}

/// A constant is the answer itself, so it is not shown.
impl std::fmt::Display for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Sensor(Sensor::Position) => f.write_str("the position"),
            Self::Sensor(Sensor::SpeedKmh) => f.write_str("the speed in km/h"),
            Self::Sensor(Sensor::SpeedMph) => f.write_str("the speed in mph"),
            Self::Sensor(Sensor::SpeedMps) => f.write_str("the speed in m/s"),
            Self::Field(key) => write!(f, "the field {key:?}"),
            Self::Constant(_) => f.write_str("a constant"),
            Self::Nothing => f.write_str("no reading, as it is a probe"),
        }
    }
}
