//! From the text of a source to changes of the instruments.

use std::collections::VecDeque;
use std::time::Duration;

use jiff::civil::Time;
use serde_json::{Map, Value as Json};
use xyz_core::Timestamp;
use xyz_core::domain::Position;

use super::instruments::{Datum, Discard, Subject};
use crate::source::gpsd::Report;
use crate::source::{Entry, Flaw, Sample, SourceError, gpx, json, nmea};
use crate::{Instruments, Moment, Readings};

/// The pace of a recording that has no times.
const UNTIMED_STEP: Duration = Duration::from_secs(1);
/// A receiver that is stuck may go round a few fixes, and not only one.
const FIXES_REMEMBERED: usize = 16;
/// The keys of a heading in JSON lines. gpsd's is `track`.
const HEADINGS: [&str; 4] = ["heading", "track", "course", "bearing"];

/// Reads NMEA, gpsd's objects and other JSON lines, told apart line by line.
pub struct Feed {
    instruments: Instruments,
    nmea: nmea::Decoder,
    /// The flaws of the last NMEA fix and of this one.
    flaws: [Option<Flaw>; 2],
    /// Which of gpsd's receivers last had a fix.
    device: Option<Json>,
    /// When each of the latest fixes first came.
    arrivals: VecDeque<(Mark, Moment)>,
}

/// What one line or point says. Subjects that it leaves out stay as they were.
#[derive(Default)]
pub struct Update {
    /// When, if that is known to be before it arrived.
    pub(super) taken: Option<Timestamp>,
    /// The date and time that a live receiver gave with its fix, which may be wrong.
    pub(super) dated: Option<Timestamp>,
    /// When the same fix first came, if it has come before.
    pub(super) first_came: Option<Moment>,
    pub(super) changes: Vec<(Subject, Option<Datum>)>,
    pub(super) discard: Option<Discard>,
    mark: Option<Mark>,
}

/// What tells one fix from the next.
#[derive(PartialEq)]
enum Mark {
    Time(Timestamp),
    Clock(Time),
    /// For a receiver that gives no time.
    Place(Position),
}

impl Feed {
    /// For these instruments.
    pub fn new(instruments: Instruments) -> Self {
        let (nmea, arrivals) = Default::default();
        Self { instruments, nmea, flaws: [None; 2], device: None, arrivals }
    }

    /// Takes one line of a live source.
    pub fn line(&mut self, line: &str, now: Moment) {
        let Some(mut update) = self.read(line) else { return };
        let has_fix = update.changes.iter().any(|it| matches!(it, (Subject::Position, Some(_))));
        update.dated = update.dated.or(update.taken).filter(|_| has_fix);
        update.first_came = update.mark.take().map(|mark| self.first_arrival(mark, now));
        self.instruments.take(update, now);
    }

    /// A whole GPX, NMEA or JSON-lines file: each update, with the wait before it. It is empty if
    /// none can be read.
    pub fn recording(&mut self, text: &str) -> Result<Vec<(Duration, Update)>, SourceError> {
        let mut updates: Vec<_> = if opening(text).starts_with('<') {
            let point = |entry: Entry| entry.reading.map_or_else(unreadable, fix);
            gpx::read(opening(text))?.into_iter().map(point).collect()
        } else {
            self.fixes(text)
        };
        if updates.iter().all(|update| matches!(update.discard, Some(Discard::Unreadable(_)))) {
            updates.clear();
        }
        let mut latest = None;
        let paced = updates.into_iter().enumerate().map(|(at, mut update)| {
            let time = update.taken.take();
            let wait = match time.zip(latest) {
                Some((time, latest)) => time.since(latest),
                None if at == 0 || update.discard.is_some() && update.changes.is_empty() => {
                    Duration::ZERO
                }
                None => UNTIMED_STEP,
            };
            latest = time.or(latest);
            (wait, update)
        });
        Ok(paced.collect())
    }

    /// The sentences of one NMEA fix make one update.
    fn fixes(&mut self, text: &str) -> Vec<Update> {
        let (mut updates, mut current) = (Vec::new(), None);
        for line in text.lines().map(opening) {
            if line.starts_with('{') {
                updates.extend(self.object(line).unwrap_or_else(|error| Some(unreadable(error))));
                continue;
            }
            match self.nmea.push(line) {
                Ok(Some(nmea::Update { reading, is_new, heading, flaw, .. })) => {
                    let update = Update {
                        discard: flaw.map(Discard::Flawed),
                        ..fix(reading).facing(heading)
                    };
                    match current.filter(|_| !is_new) {
                        Some(at) => updates[at] = update,
                        None => {
                            current = Some(updates.len());
                            updates.push(update);
                        }
                    }
                }
                Ok(None) => {}
                Err(error) => updates.push(unreadable(error)),
            }
        }
        updates
    }

    fn read(&mut self, line: &str) -> Option<Update> {
        let is_object = opening(line).starts_with('{');
        let update = if is_object { self.object(opening(line)) } else { self.sentence(line) };
        update.unwrap_or_else(|error| Some(unreadable(error)))
    }

    fn first_arrival(&mut self, mark: Mark, now: Moment) -> Moment {
        let known = self.arrivals.iter().position(|(known, _)| *known == mark);
        let first = known.and_then(|at| self.arrivals.remove(at)).map_or(now, |(_, first)| first);
        self.arrivals.push_front((mark, first));
        self.arrivals.truncate(FIXES_REMEMBERED);
        first
    }

    fn sentence(&mut self, line: &str) -> Result<Option<Update>, SourceError> {
        let Some(nmea::Update { reading, is_new, clock, heading, flaw }) = self.nmea.push(line)?
        else {
            return Ok(None);
        };
        self.flaws = [self.flaws[usize::from(is_new)], flaw];
        // The sentence that marks a fix as made up may be the last of its group.
        if let Some(flaw) = flaw.or(self.flaws[0].filter(|flaw| *flaw != Flaw::NoFix)) {
            return Ok(Some(flawed(flaw)));
        }
        let mark = clock.map(Mark::Clock).or(reading.position.map(Mark::Place));
        let mut update = fix(reading).facing(heading);
        // The sentence with the speed and the heading may be the last of its group too.
        update.changes.retain(|(_, datum)| datum.is_some());
        // Many receivers give a date that is 1,024 weeks old, so their time need only move.
        Ok(Some(Update { taken: None, dated: update.taken, mark, ..update }))
    }

    fn object(&mut self, line: &str) -> Result<Option<Update>, SourceError> {
        let object: Map<String, Json> =
            serde_json::from_str(line).map_err(|_| SourceError::NotAnObject)?;
        let (reading, device) = (json::read_line(line)?, object.get("device"));
        let mut mark = reading.time.map(Mark::Time);
        match Report::of(&object) {
            Some(Report::Other) => return Ok(None),
            Some(Report::Flawed(_))
                if self.device.as_ref().is_some_and(|it| Some(it) != device) =>
            {
                return Ok(None);
            }
            Some(Report::Flawed(flaw)) => {
                return Ok(Some(Update { taken: reading.time, ..flawed(flaw) }));
            }
            Some(Report::Fix) => {
                self.device = device.cloned();
                mark = mark.or(reading.position.map(Mark::Place));
            }
            None => {}
        }

        let mut update = Update { mark, ..fix(reading) };
        let get = |wanted: &str| object.iter().find(|(key, _)| key.trim().to_lowercase() == wanted);
        let mentions = |keys: &[&str]| keys.iter().any(|key| get(key).is_some());
        let has_position = mentions(&["lat", "latitude"]);
        update.discard = update.discard.filter(|_| has_position);
        update.changes.retain(|(subject, datum)| match subject {
            Subject::Position => has_position,
            _ => datum.is_some() || mentions(&["speed", "speed_mps", "speed_kmh", "speed_mph"]),
        });
        if let Some((_, json)) = HEADINGS.into_iter().find_map(get) {
            update = update.facing(json.as_f64().or_else(|| json.as_str()?.trim().parse().ok()));
        }
        for field in self.instruments.fields() {
            let Some((_, json)) = get(&field) else { continue };
            let datum = match json {
                Json::Bool(flag) => Some(Datum::Flag(*flag)),
                Json::String(text) => Some(Datum::Text(text.trim().to_owned())),
                _ => json.as_f64().map(Datum::Number),
            };
            update.changes.push((Subject::Field(field), datum));
        }
        Ok(Some(update))
    }
}

impl Update {
    /// All that a simulated vehicle knows at one moment.
    pub(super) fn of(readings: &Readings) -> Self {
        let sensors = [
            (Subject::Position, readings.position.map(Datum::from)),
            (Subject::Speed, readings.speed.map(Datum::Number)),
            (Subject::Heading, readings.heading.map(Datum::Number)),
        ];
        let fields = readings.fields.iter().flat_map(|fields| fields.iter());
        let fields = fields.map(|(key, datum)| (Subject::Field(key.clone()), Some(datum.clone())));
        Self { changes: sensors.into_iter().chain(fields).collect(), ..Self::default() }
    }

    fn facing(mut self, heading: Option<f64>) -> Self {
        let degrees = heading.filter(|degrees| (0.0..=360.0).contains(degrees));
        self.changes.push((Subject::Heading, degrees.map(|it| Datum::Number(it % 360.0))));
        self
    }
}

fn opening(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_start()
}

fn fix(reading: Sample) -> Update {
    let position = reading.position.map(Datum::from);
    // The state file has no spelling for infinity.
    let speed = reading.speed.filter(|speed| speed.is_finite()).map(Datum::Number);
    Update {
        taken: reading.time,
        discard: position.is_none().then_some(Discard::Flawed(Flaw::NoFix)),
        changes: vec![(Subject::Position, position), (Subject::Speed, speed)],
        ..Update::default()
    }
}

fn flawed(flaw: Flaw) -> Update {
    Update { discard: Some(Discard::Flawed(flaw)), ..fix(Sample::default()).facing(None) }
}

fn unreadable(error: SourceError) -> Update {
    Update { discard: Some(Discard::Unreadable(error)), ..Update::default() }
}

#[cfg(test)]
mod tests;
