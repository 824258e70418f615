//! The latest of each reading, for as long as it is fresh.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xyz_core::Timestamp;
use xyz_core::domain::Position;

use super::fix::Fix;
use super::heading::Heading;
use super::place::Place;
use super::readings::Fields;
use super::{Moment, OwnerPolicy, Update};
use crate::source::{Flaw, SourceError};

/// A reason stands this long, so that one that comes and goes fills neither the log nor the flash.
const REASON_STANDS: Duration = Duration::from_secs(60);

/// What a source writes to and the agent reads from. Clones share their readings.
#[derive(Clone)]
pub struct Instruments(Arc<Mutex<LatestReadings>>);

#[derive(Default)]
struct LatestReadings {
    stale_after: Duration,
    /// The only keys that are kept, besides position, speed and heading.
    fields: Vec<String>,
    latest: HashMap<Subject, (Datum, Moment)>,
    heading: Heading,
    /// The date and time of the latest fix that had both, and the steady clock then.
    dated: Option<(Timestamp, Duration)>,
    /// When each reason last applied, by the steady clock.
    discards: BTreeMap<Discard, Duration>,
    /// When the source last said anything, or was first asked about.
    heard: Option<Duration>,
    /// Why there is no source.
    absence: Option<String>,
}

/// Why a reading was thrown away. It never quotes one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(super) enum Discard {
    #[error(transparent)]
    Flawed(Flaw),
    #[error(transparent)]
    Unreadable(SourceError),
    #[error("the source repeats one fix, whose time does not move")]
    Stuck,
    #[error("their time is more than source.stale_after behind this computer's")]
    Old,
}

/// Something that a vehicle can tell about itself.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Subject {
    Position,
    /// In metres a second.
    Speed,
    Field(String),
    /// The owner's fixed answer to the queries of this name.
    Constant(String),
    /// In degrees clockwise from north.
    Heading,
    /// In seconds since 1970.
    Time,
}

/// A subject's state. It is private, so it has no `Debug`.
#[derive(Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Datum {
    Position { latitude: f64, longitude: f64 },
    Number(f64),
    Flag(bool),
    Text(String),
}

impl Datum {
    pub(super) fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }
}

impl From<Position> for Datum {
    fn from(position: Position) -> Self {
        Self::Position { latitude: position.latitude(), longitude: position.longitude() }
    }
}

impl From<Timestamp> for Datum {
    fn from(time: Timestamp) -> Self {
        Self::Number((time.millis() / 1000) as f64)
    }
}

impl Instruments {
    /// How long a reading lasts by default.
    pub const DEFAULT_STALE_AFTER: Duration = Duration::from_secs(30);

    /// With nothing read yet, for the fields that the owner's policy names.
    pub fn new(stale_after: Duration, policy: &OwnerPolicy) -> Self {
        let instruments = Self(Arc::default());
        instruments.configure(stale_after, policy);
        instruments
    }

    /// Takes up changed settings.
    pub fn configure(&self, stale_after: Duration, policy: &OwnerPolicy) {
        let mut panel = self.panel();
        (panel.stale_after, panel.fields) = (stale_after, policy.fields());
    }

    /// Takes what a source said at `now`.
    pub fn take(&self, update: Update, now: Moment) {
        let came = update.first_came.unwrap_or(now);
        let taken = Moment { wall: update.taken.map_or(came.wall, |it| it.min(came.wall)), ..came };
        let mut panel = self.panel();
        let is_stale = |moment| !update.changes.is_empty() && now.since(moment) > panel.stale_after;
        let late = match (is_stale(came), is_stale(taken)) {
            (true, _) => Some(Discard::Stuck),
            (false, is_old) => is_old.then_some(Discard::Old),
        };
        panel.discards.extend(update.discard.or(late).map(|reason| (reason, now.steady)));
        (panel.heard, panel.absence) = (Some(now.steady), None);
        panel.dated = update.dated.map(|time| (time, came.steady)).or(panel.dated);
        // The way from a position that is lost or stale says nothing of the present direction.
        if panel.fresh(&Subject::Position, now).is_none() {
            panel.heading.forget_place();
        }
        for (subject, datum) in update.changes {
            match datum {
                Some(datum) => panel.latest.insert(subject, (datum, taken)),
                None => panel.latest.remove(&subject),
            };
        }
        let [speed, given] = [Subject::Speed, Subject::Heading].map(|it| panel.number(&it, now));
        let place = panel.fresh(&Subject::Position, now).as_ref().and_then(Place::of);
        panel.heading.follow(place, speed, given, now.steady);
    }

    /// The source has ended, is unplugged or has yet to appear. The cause is shown to the owner.
    pub fn lose_source(&self, cause: impl std::fmt::Display) {
        let mut panel = self.panel();
        panel.latest.clear();
        panel.absence = Some(cause.to_string());
    }

    /// The source is open, though it may have said nothing yet.
    pub fn find_source(&self, now: Moment) {
        let mut panel = self.panel();
        (panel.heard, panel.absence) = (Some(now.steady), None);
    }

    pub(super) fn fields(&self) -> Vec<String> {
        self.panel().fields.clone()
    }

    pub(super) fn read(&self, subject: &Subject, now: Moment) -> Option<Datum> {
        let panel = self.panel();
        if *subject != Subject::Heading || panel.fresh(&Subject::Position, now).is_none() {
            return panel.fresh(subject, now);
        }
        let [speed, given] = [Subject::Speed, Subject::Heading].map(|it| panel.number(&it, now));
        panel.heading.get(speed, given, now.steady).map(Datum::Number)
    }

    /// The time by the receiver's clock, once it has given a date with a fix.
    pub(super) fn receiver_time(&self, now: Moment) -> Option<Timestamp> {
        self.panel().dated.map(|(time, at)| time + now.steady.saturating_sub(at))
    }

    /// The latest position, if it is fresh, with the time at which it was taken.
    pub(super) fn fix(&self, now: Moment) -> Option<Fix> {
        let (fields, panel) = (self.fresh_fields(now), self.panel());
        let place = Place::of(&panel.fresh(&Subject::Position, now)?)?;
        let speed = panel.number(&Subject::Speed, now);
        Some(Fix { time: panel.latest.get(&Subject::Position)?.1.wall, place, speed, fields })
    }

    pub(super) fn fresh_fields(&self, now: Moment) -> Fields {
        let panel = self.panel();
        let read =
            |key: &String| Some((key.clone(), panel.fresh(&Subject::Field(key.clone()), now)?));
        (!panel.fields.is_empty()).then(|| Arc::new(panel.fields.iter().filter_map(read).collect()))
    }

    /// Why readings are missing or being thrown away.
    pub(super) fn problem(&self, now: Moment) -> Option<String> {
        let mut panel = self.panel();
        let since = |then: Duration| now.steady.saturating_sub(then);
        panel.discards.retain(|_, last| since(*last) < REASON_STANDS);
        if let Some(cause) = &panel.absence {
            return Some(format!("answering \"none\" without the source: {cause}"));
        }
        if !panel.discards.is_empty() {
            let reasons: Vec<_> = panel.discards.keys().map(Discard::to_string).collect();
            return Some(format!("readings are being thrown away: {}", reasons.join("; ")));
        }
        (since(*panel.heard.get_or_insert(now.steady)) > panel.stale_after).then(|| {
            "the source has said nothing that can be read for source.stale_after: check it, and a \
             serial port's source.baud"
                .to_owned()
        })
    }

    fn panel(&self) -> MutexGuard<'_, LatestReadings> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl LatestReadings {
    fn fresh(&self, subject: &Subject, now: Moment) -> Option<Datum> {
        let (datum, taken) = self.latest.get(subject)?;
        (now.since(*taken) <= self.stale_after).then(|| datum.clone())
    }

    fn number(&self, subject: &Subject, now: Moment) -> Option<f64> {
        self.fresh(subject, now)?.number()
    }
}

impl Place {
    pub(super) fn of(datum: &Datum) -> Option<Self> {
        let &Datum::Position { latitude, longitude } = datum else { return None };
        Some(Self { latitude, longitude })
    }
}

impl From<Place> for Datum {
    fn from(Place { latitude, longitude }: Place) -> Self {
        Self::Position { latitude, longitude }
    }
}
