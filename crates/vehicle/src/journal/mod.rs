//! What a vehicle records for a journal: marks at random along its way, and a sample of each epoch's.
//!
//! The engine, `xyz-client`, the demo and `xyz simulate` all make their marks here.

mod drive;
mod recorder;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};
use xyz_core::query::{Entries, Every, Journal, Query};
use xyz_core::{Epoch, Timestamp, Value};

pub(crate) use self::drive::{Drive, Leg};
pub use self::recorder::{Driving, Marker, Recorder};
use crate::Readings;
use crate::readings::Fields;
use crate::recipe::Recipe;
use crate::trips::Trip;

/// Some driving that is known to have happened.
#[derive(Clone)]
pub(crate) enum Driven {
    Leg(Leg),
    /// With the time at which it ended.
    Trip(Box<Readings>),
}

impl Driven {
    pub(crate) fn trip(Trip { start, end, ended }: Trip, fields: &Fields) -> Self {
        let (trip, fields) = (Some((start, end)), fields.clone());
        Self::Trip(Readings { time: ended, trip, fields, ..Readings::new() }.into())
    }
}

/// One query's marks, in each epoch that has yet to be sealed. It is private, so it has no `Debug`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Marks {
    epochs: BTreeMap<u32, Reservoir>,
    /// The driving left before the next mark, in mean gaps. It is exponential, so a new draw after a
    /// restart is as good as this one.
    #[serde(skip)]
    ahead: Option<f64>,
}

/// A uniform sample of at most m of an epoch's marks. Their order is random, so it shows no route.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Reservoir {
    kept: Vec<u32>,
    /// All its marks (N).
    made: u64,
}

impl Marks {
    /// Makes the marks of some driving, and keeps those in the domain whose time and epoch
    /// `is_open` allows.
    pub(crate) fn record(
        &mut self,
        (query, recipe): (&Query, &Recipe),
        driven: &Driven,
        is_open: impl Fn(Timestamp, Epoch) -> bool,
        rng: &mut impl Rng,
    ) {
        let Some(journal) = query.question().journal() else { return };
        for mark in self.draw(journal, driven, rng) {
            if let Some((time, epoch, value)) = locate(query, recipe, &mark)
                && is_open(time, epoch)
            {
                self.epochs.entry(epoch.0).or_default().add(value, journal.entries(), rng);
            }
        }
    }

    /// Takes an epoch's marks out, as the entries of its report.
    ///
    /// If N marks do not fit m entries, r of the entries go to "left out", where each stands for 16
    /// marks. Then m − r + 16 r is N on average, until r reaches half of m.
    pub fn take(&mut self, journal: Journal, epoch: Epoch, rng: &mut impl Rng) -> Entries {
        let Reservoir { mut kept, made } = self.epochs.remove(&epoch.0).unwrap_or_default();
        let (entries, gain) = (u64::from(journal.entries()), Journal::LEFT_OUT_MARKS - 1);
        let rounded = made.saturating_sub(entries).saturating_add(rng.random_range(0..gain).into());
        let left_out = (rounded / u64::from(gain)).min(entries / 2);
        kept.truncate((entries - left_out) as usize);
        Entries { marks: kept.into_iter().map(Value).collect(), left_out: left_out as usize }
    }

    /// Erases the marks of the epochs before this one. True if there were any.
    pub(crate) fn forget_before(&mut self, first: Epoch) -> bool {
        self.epochs.extract_if(..first.0, |_, _| true).count() > 0
    }

    /// A Poisson process along a leg, or one toss for a trip.
    fn draw(&mut self, journal: Journal, driven: &Driven, rng: &mut impl Rng) -> Vec<Readings> {
        let gaps = amount(journal, driven) / journal.per_mark();
        let leg = match driven {
            Driven::Trip(trip) if rng.random::<f64>() < gaps => return vec![*trip.clone()],
            Driven::Leg(leg) if gaps > 0.0 => leg,
            _ => return Vec::new(),
        };
        let mut gap = || -(1.0 - rng.random::<f64>()).ln();
        let (mut next, mut marks) = (self.ahead.unwrap_or_else(&mut gap), Vec::new());
        while next < gaps {
            marks.push(leg.at(next / gaps));
            next += gap();
        }
        self.ahead = Some(next - gaps);
        marks
    }
}

impl Reservoir {
    fn add(&mut self, value: Value, room: u32, rng: &mut impl Rng) {
        self.made = self.made.saturating_add(1);
        let place = rng.random_range(0..self.made) as usize;
        if self.kept.len() < room as usize {
            let last = self.kept.len();
            self.kept.push(value.0);
            self.kept.swap(place.min(last), last);
        } else if let Some(replaced) = self.kept.get_mut(place) {
            *replaced = value.0;
        }
    }
}

/// How much some driving is, in a journal's unit.
fn amount(journal: Journal, driven: &Driven) -> f64 {
    match (journal.every(), driven) {
        (Every::Km(_), Driven::Leg(leg)) => leg.metres / 1e3,
        (Every::Seconds(_), Driven::Leg(leg)) => leg.time.as_secs_f64() / 3600.0,
        (Every::Trip, Driven::Trip(_)) => 1.0,
        _ => 0.0,
    }
}

/// Where a mark counts, if it is within the query's life and its domain.
fn locate(query: &Query, recipe: &Recipe, mark: &Readings) -> Option<(Timestamp, Epoch, Value)> {
    let time = mark.time?;
    let epoch = query.schedule().epoch_at(time)?;
    Some((time, epoch, mark.locate(recipe, query.question().domain())?))
}
