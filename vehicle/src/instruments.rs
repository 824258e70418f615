//! The latest of each reading, for as long as it is fresh.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Moment, Update};

/// What a source writes to and the agent reads from. Clones share their readings.
#[derive(Clone)]
pub struct Instruments {
    latest: Arc<Mutex<HashMap<Subject, (Datum, Moment)>>>,
    stale_after: Duration,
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

impl Instruments {
    /// With nothing read yet.
    pub fn new(stale_after: Duration) -> Self {
        Self { latest: Arc::default(), stale_after }
    }

    /// Takes what a source said at `now`.
    pub fn take(&self, update: Update, now: Moment) {
        let taken =
            Moment { wall: update.taken.map_or(now.wall, |time| time.min(now.wall)), ..now };
        let mut latest = self.latest();
        for (subject, datum) in update.changes {
            match datum {
                Some(datum) => latest.insert(subject, (datum, taken)),
                None => latest.remove(&subject),
            };
        }
    }

    /// The source has ended or is unplugged.
    pub fn clear(&self) {
        self.latest().clear();
    }

    pub(super) fn read(&self, subject: &Subject, now: Moment) -> Option<Datum> {
        let (datum, taken) = self.latest().get(subject).cloned()?;
        (now.since(taken) <= self.stale_after).then_some(datum)
    }

    fn latest(&self) -> MutexGuard<'_, HashMap<Subject, (Datum, Moment)>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
