//! From the text of a source to changes of the instruments.

use std::time::Duration;

use serde_json::{Map, Value as Json};
use xyz_core::Timestamp;

use super::OwnerPolicy;
use super::instruments::{Datum, Subject};
use crate::source::{Entry, Reading, SourceError, gpx, json, nmea};

/// The pace of a recording that has no times.
const UNTIMED_STEP: Duration = Duration::from_secs(1);

/// Reads NMEA and JSON lines, told apart line by line.
pub struct Feed {
    nmea: nmea::Decoder,
    /// The only keys that are kept, besides position and speed.
    fields: Vec<String>,
}

/// What one line or point says. Subjects that it leaves out stay as they were.
pub struct Update {
    /// When, if that is known to be before it arrived.
    pub(super) taken: Option<Timestamp>,
    pub(super) changes: Vec<(Subject, Option<Datum>)>,
}

impl Feed {
    /// For the fields that the owner's rules name.
    pub fn new(policy: &OwnerPolicy) -> Self {
        let fields = policy.rules.iter().filter_map(|rule| rule.field().map(str::to_owned));
        Self { nmea: nmea::Decoder::default(), fields: fields.collect() }
    }

    /// One line of a live source.
    pub fn line(&mut self, line: &str) -> Result<Option<Update>, SourceError> {
        if opening(line).starts_with('{') {
            return self.object(opening(line)).map(Some);
        }
        // A receiver says when it has no fix, and many give a date that is 1,024 weeks old.
        Ok(self.nmea.push(line)?.map(|update| Update { taken: None, ..fix(update.reading) }))
    }

    /// A whole GPX, NMEA or JSON-lines file: each readable update, with the wait before it.
    pub fn recording(&self, text: &str) -> Result<Vec<(Duration, Update)>, SourceError> {
        let fixes = |entries: Vec<Entry>| entries.into_iter().flat_map(|it| it.reading).map(fix);
        let mut updates: Vec<_> = if opening(text).starts_with('<') {
            fixes(gpx::read(opening(text))?).collect()
        } else {
            fixes(nmea::read(text)).collect()
        };
        if updates.is_empty() {
            updates.extend(text.lines().flat_map(|line| self.object(opening(line))));
        }
        let mut latest = None;
        let paced = updates.into_iter().enumerate().map(|(at, mut update)| {
            let time = update.taken.take();
            let wait = match time.zip(latest) {
                Some((time, latest)) => time.since(latest),
                None if at == 0 => Duration::ZERO,
                None => UNTIMED_STEP,
            };
            latest = time.or(latest);
            (wait, update)
        });
        Ok(paced.collect())
    }

    fn object(&self, line: &str) -> Result<Update, SourceError> {
        let mut update = fix(json::read_line(line)?);
        let object: Map<String, Json> =
            serde_json::from_str(line).map_err(|_| SourceError::NotAnObject)?;
        let get = |wanted: &str| object.iter().find(|(key, _)| key.trim().to_lowercase() == wanted);
        let mentions = |keys: &[&str]| keys.iter().any(|key| get(key).is_some());
        update.changes.retain(|(subject, datum)| match subject {
            Subject::Position => mentions(&["lat", "latitude"]),
            _ => datum.is_some() || mentions(&["speed", "speed_mps", "speed_kmh", "speed_mph"]),
        });
        for field in &self.fields {
            let Some((_, json)) = get(field) else { continue };
            let datum = match json {
                Json::Bool(flag) => Some(Datum::Flag(*flag)),
                Json::String(text) => Some(Datum::Text(text.trim().to_owned())),
                _ => json.as_f64().map(Datum::Number),
            };
            update.changes.push((Subject::Field(field.clone()), datum));
        }
        Ok(update)
    }
}

fn opening(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_start()
}

fn fix(reading: Reading) -> Update {
    let position = reading
        .position
        .map(|place| Datum::Position { latitude: place.latitude(), longitude: place.longitude() });
    // The state file has no spelling for infinity.
    let speed = reading.speed.filter(|speed| speed.is_finite()).map(Datum::Number);
    Update {
        taken: reading.time,
        changes: vec![(Subject::Position, position), (Subject::Speed, speed)],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instruments, Moment};

    const SECOND: Duration = Duration::from_secs(1);
    const HOME: &str = r#"{"lat": 10.05, "lon": 20.05}"#;
    const WORK: &str = r#"{"lat": 10.05, "lon": 20.15}"#;

    #[test]
    fn a_line_changes_only_what_it_mentions_and_a_receiver_without_a_fix_clears_it() {
        let instruments = Instruments::new(Duration::from_secs(10));
        let mut now =
            Moment { wall: Timestamp::from_millis(1_893_484_800_000), steady: Duration::ZERO };
        let mut feed = Feed::new(&OwnerPolicy::default());
        let mut has_position = |line: &str| {
            instruments.take(feed.line(line).unwrap().unwrap(), now);
            now = Moment { wall: now.wall + SECOND, steady: now.steady + SECOND };
            instruments.read(&Subject::Position, now).is_some()
        };
        let (fix, no_fix) = (
            "$GPRMC,120000,A,1003.0,N,02003.0,E,10.0,0.0,010199,,",
            "$GPRMC,120001,V,,,,,,,010199,,",
        );
        let lines = [no_fix, fix, r#"{"class": "SKY"}"#, r#"{"lat": 0, "lon": 0}"#, HOME, no_fix];
        assert_eq!(lines.map(&mut has_position), [false, true, true, false, true, false]);
    }

    #[test]
    fn a_recording_keeps_its_own_pace() {
        let waits = |text: &str| -> Vec<_> {
            let updates = Feed::new(&OwnerPolicy::default()).recording(text).unwrap();
            assert!(updates.iter().all(|(_, update)| update.taken.is_none()), "it would be stale");
            updates.iter().map(|(wait, _)| wait.as_secs()).collect()
        };
        let point =
            |time| format!(r#"<trkpt lat="1" lon="2"><time>2020-01-01T00:{time}Z</time></trkpt>"#);
        let gpx = format!(
            "<gpx><trk><trkseg>{}</trkseg></trk></gpx>",
            ["00:00", "00:07", "02:07"].map(point).concat()
        );
        assert_eq!(waits(&gpx), [0, 7, 120]);
        assert_eq!(waits(&format!("{HOME}\nnoise\n{WORK}\n")), [0, 1]);
    }
}
