//! JSON lines: `{"time": …, "latitude": …, "longitude": …, "speed": …, "value": …}`.
//!
//! Every key is optional, letter case does not matter, and other keys are ignored. Of gpsd's objects,
//! only a TPV that is marked as a fix gives a position or a speed.

use serde_json::{Map, Value as Json};
use xyz_core::Timestamp;
use xyz_core::domain::Observation;

use super::gpsd::Report;
use super::{Sample, SourceError, iso_time, number, position, unix_time};

const TIME: &[&str] = &["time", "timestamp", "ts", "datetime"];
const LATITUDE: &[&str] = &["latitude", "lat"];
const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];
const VALUE: &[&str] = &["value", "answer"];
/// Each key with its unit, in metres a second.
const SPEEDS: [(&str, f64); 4] =
    [("speed", 1.0), ("speed_mps", 1.0), ("speed_kmh", 1.0 / 3.6), ("speed_mph", 0.447_04)];

/// One line.
pub fn read_line(line: &str) -> Result<Sample, SourceError> {
    let line = line.trim_start_matches('\u{feff}');
    Object(serde_json::from_str(line).map_err(|_| SourceError::NotAnObject)?).reading()
}

struct Object(Map<String, Json>);

impl Object {
    fn reading(&self) -> Result<Sample, SourceError> {
        if let Some(Report::Flawed(_) | Report::Other) = Report::of(&self.0) {
            let time = self.get(TIME).and_then(|json| time(json).ok());
            return Ok(Sample { time, ..Sample::default() });
        }
        let position =
            match (self.number(LATITUDE, "latitude")?, self.number(LONGITUDE, "longitude")?) {
                (Some(latitude), Some(longitude)) => position(latitude, longitude)?,
                _ => None,
            };
        let mut speed = None;
        for (key, unit) in SPEEDS {
            speed = speed.or(self.number(&[key], "speed")?.map(|speed| speed * unit));
        }
        let time = self.get(TIME).map(time).transpose()?;
        Ok(Sample { time, position, speed, value: self.get(VALUE).map(value).transpose()? })
    }

    /// The first of the names that is present, and neither null nor empty.
    fn get(&self, names: &[&str]) -> Option<&Json> {
        let filled = || self.0.iter().filter(|(_, json)| !json.is_null() && *json != "");
        let named = |name: &&str| filled().find(|(key, _)| key.trim().eq_ignore_ascii_case(name));
        names.iter().find_map(named).map(|(_, json)| json)
    }

    fn number(&self, names: &[&str], field: &'static str) -> Result<Option<f64>, SourceError> {
        let read = |json: &Json| match json {
            Json::String(text) => number(text, field),
            _ => json.as_f64().ok_or(SourceError::Field(field)),
        };
        self.get(names).map(read).transpose()
    }
}

fn time(json: &Json) -> Result<Timestamp, SourceError> {
    match json.as_f64().or_else(|| json.as_str()?.trim().parse().ok()) {
        Some(number) => unix_time(number).ok_or(SourceError::Field("time")),
        None => iso_time(json.as_str().unwrap_or_default()),
    }
}

fn value(json: &Json) -> Result<Observation, SourceError> {
    match json {
        Json::Bool(flag) => Ok(Observation::Flag(*flag)),
        Json::String(text) => Ok(Observation::Text(text.clone())),
        _ => json.as_f64().map(Observation::Number).ok_or(SourceError::Field("value")),
    }
}
