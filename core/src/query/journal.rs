//! A journal: a random sample of a whole epoch's driving, sent as one report after the epoch ends.
//!
//! While it drives, a vehicle makes *marks* at random. Its report has a fixed number of *entries*,
//! each of which is a mark's value, "left out" or "none".

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{DailySecret, QueryTerms};
use crate::domain::{Domain, Reading, Reads};
use crate::mechanism::MechanismSpec;
use crate::noise::Stream;
use crate::{Epoch, ParameterError, QueryId, Value, duration, printable};

const DAY_SECONDS: u64 = 86_400;
const KM_PER_MILE: f64 = 1.609_344;

/// The `[journal]` table as written, before any check.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a journal")]
#[non_exhaustive]
pub struct JournalSpec {
    /// The mean gap between marks.
    pub every: Every,
    /// The entries in a report (m).
    #[serde(default = "default_entries", skip_serializing_if = "is_default_entries")]
    pub entries: u32,
    /// How long after its end an epoch takes reports, if not for a whole epoch.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "optional_duration")]
    pub collect: Option<Duration>,
}

/// What a journal measures, and how much of it comes between two marks on average.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Every {
    /// A distance, in kilometres.
    Km(f64),
    /// A time of driving, in seconds.
    Seconds(u32),
    /// Each finished trip is marked, with the chance `sampling`.
    Trip,
}

/// A checked journal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Journal {
    every: Every,
    entries: u32,
    collect: Duration,
    sampling: f64,
    epochs_per_day: u32,
}

/// What one report holds. The entries that remain are "none". It is private, so it has no `Debug`.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Entries {
    /// The value of each mark.
    pub marks: Vec<Value>,
    /// The entries that each stand for [`Journal::LEFT_OUT_MARKS`] marks which did not fit.
    pub left_out: usize,
}

impl JournalSpec {
    /// With the other keys at their defaults.
    pub fn new(every: Every) -> Self {
        Self { every, entries: Journal::DEFAULT_ENTRIES, collect: None }
    }
}

impl Journal {
    /// The default `entries`.
    pub const DEFAULT_ENTRIES: u32 = 32;
    /// What `entries` may be.
    pub const ENTRIES: std::ops::RangeInclusive<u32> = 2..=256;
    /// How many marks an entry in "left out" stands for.
    pub const LEFT_OUT_MARKS: u32 = 16;

    /// The epoch must have been checked. A `collect` at its default is taken out of the terms.
    pub(super) fn check(
        terms: &mut QueryTerms,
        domain: &Domain,
    ) -> Result<Option<Self>, ParameterError> {
        let epoch = terms.spec.epoch;
        let Some(spec) = &mut terms.journal else { return Ok(None) };
        spec.collect.take_if(|collect| *collect == epoch);
        let JournalSpec { every, entries, collect } = *spec;
        let (collect, seconds) = (collect.unwrap_or(epoch), epoch.as_secs());
        let sampling = match terms.spec.mechanism {
            MechanismSpec::Xyz { sampling, .. } => sampling,
            _ => 1.0,
        };
        let (key, problem) = if !terms.scheme.adds_shares() {
            ("[journal]", "needs scheme = \"tree\" or \"prio3\"".to_owned())
        } else if terms.daily_answers.or(terms.daily_limit).is_some() {
            let key = if terms.daily_limit.is_some() { "daily_limit" } else { "daily_answers" };
            (key, "has no use in a journal, which makes its own promise".to_owned())
        } else if !DAY_SECONDS.is_multiple_of(seconds) && !seconds.is_multiple_of(DAY_SECONDS) {
            let epoch = humantime::format_duration(epoch);
            ("epoch", format!("= \"{epoch}\" must divide a day or be whole days, in a journal"))
        } else if !Self::ENTRIES.contains(&entries) {
            let (least, most) = Self::ENTRIES.into_inner();
            ("journal.entries", format!("= {entries} must be {least} to {most}"))
        } else if collect.is_zero() || collect > epoch || collect.subsec_nanos() != 0 {
            ("journal.collect", "must be whole seconds, from one second to one epoch".to_owned())
        } else if every != Every::Trip && sampling != 1.0 {
            (
                "mechanism.sampling",
                "is only for every = \"trip\": change `every` instead".to_owned(),
            )
        } else if let Some(problem) = every.problem_with(domain) {
            ("journal.every", format!("= \"{every}\" {problem}"))
        } else {
            let epochs_per_day = (DAY_SECONDS / seconds).max(1) as u32;
            return Ok(Some(Self { every, entries, collect, sampling, epochs_per_day }));
        };
        Err(ParameterError::new(key, problem))
    }

    /// The mean gap between marks.
    pub fn every(self) -> Every {
        self.every
    }

    /// The entries in a report (m).
    pub fn entries(self) -> u32 {
        self.entries
    }

    /// How long after its end an epoch takes reports.
    pub fn collect(self) -> Duration {
        self.collect
    }

    /// What its estimates are in: `km`, `hours` or `trips`.
    pub fn unit(self) -> &'static str {
        match self.every {
            Every::Km(_) => "km",
            Every::Seconds(_) => "hours",
            Every::Trip => "trips",
        }
    }

    /// How much driving one mark stands for, in its unit.
    pub fn per_mark(self) -> f64 {
        match self.every {
            Every::Km(km) => km,
            Every::Seconds(seconds) => f64::from(seconds) / 3600.0,
            Every::Trip => 1.0 / self.sampling,
        }
    }

    /// How many of its reports one day's driving can fill. That is one even if an epoch is a week.
    pub fn reports_per_day(self) -> u32 {
        self.epochs_per_day
    }

    /// How long after an epoch's end a vehicle first tries to send it: within the first tenth of
    /// `collect`. Aggregators see it, so it has a label of its own.
    pub fn delay(self, secret: &DailySecret, query: QueryId, epoch: Epoch) -> Duration {
        const STEPS: u32 = 1 << 30;
        let parts: [&[u8]; 3] = [&secret.to_bytes(), &query.0, &epoch.0.to_le_bytes()];
        let step = Stream::new("xyz v1 journal moment", &parts).below(STEPS);
        self.collect.mul_f64(f64::from(step) / f64::from(STEPS) / 10.0)
    }
}

impl Entries {
    /// The slot of each entry that is not "none". "Left out" comes after the domain's values.
    pub(crate) fn slots(&self, left_out: Value) -> impl Iterator<Item = Value> {
        let marks = self.marks.iter().copied().filter(move |value| *value < left_out);
        marks.chain(std::iter::repeat_n(left_out, self.left_out))
    }
}

impl Every {
    /// A finer gap would only let a coordinator keep a vehicle's computer busy.
    const KM: std::ops::RangeInclusive<f64> = 0.01..=100_000.0;

    /// Why it cannot go with a domain, or cannot be at all. It continues a sentence about the key.
    fn problem_with(self, domain: &Domain) -> Option<&'static str> {
        let needs = domain.needs();
        let of_trip = |it: &Option<_>| matches!(it, Some(Reading::TripStart | Reading::TripEnd));
        let is_of_a_moment = |need: &crate::domain::Need| {
            need.reads == Reads::Position && !of_trip(&need.reading)
                || need.reading.as_ref().is_some_and(|reading| reading.unit().is_some())
        };
        match self {
            Self::Km(km) if !Self::KM.contains(&km) => Some("must be from 0.01km to 100000km"),
            Self::Seconds(0) => Some("must be at least a second"),
            Self::Trip => needs.iter().any(is_of_a_moment).then_some(
                "marks whole trips, which have no one position or speed: give each map reading = \
                 \"trip_start\" or \"trip_end\"",
            ),
            _ => (needs.iter().any(|need| of_trip(&need.reading)))
                .then_some("marks points along the way; the ends of trips need every = \"trip\""),
        }
    }
}

impl FromStr for Every {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (plain, shown) = (text.trim().to_lowercase(), printable(text, 40, "?"));
        let number = |unit: &str| plain.strip_suffix(unit)?.trim().parse::<f64>().ok();
        if plain == "trip" {
            return Ok(Self::Trip);
        }
        if let Some(amount) = number("m") {
            let km = amount / 1e3;
            return Err(format!(
                "{shown:?} could be metres or minutes: write \"{km}km\" or \"{amount}min\""
            ));
        }
        if let Some(km) = number("km").or(number("mi").map(|miles| miles * KM_PER_MILE)) {
            return Ok(Self::Km((km * 1e6).round() / 1e6));
        }
        let time = duration::parse(&plain).ok().filter(|time| time.subsec_nanos() == 0);
        time.and_then(|time| time.as_secs().try_into().ok()).map(Self::Seconds).ok_or_else(|| {
            format!(
                "{shown:?} must be a distance such as \"2km\" or \"0.5mi\", whole seconds of \
                 driving such as \"90s\" or \"4min\", or \"trip\""
            )
        })
    }
}

impl fmt::Display for Every {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Km(km) => write!(f, "{km}km"),
            Self::Seconds(seconds) => write!(f, "{seconds}s"),
            Self::Trip => f.write_str("trip"),
        }
    }
}

impl TryFrom<String> for Every {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Every> for String {
    fn from(every: Every) -> Self {
        every.to_string()
    }
}

fn default_entries() -> u32 {
    Journal::DEFAULT_ENTRIES
}

fn is_default_entries(entries: &u32) -> bool {
    *entries == Journal::DEFAULT_ENTRIES
}

mod optional_duration {
    use super::{Duration, duration};

    pub(super) fn serialize<S: serde::Serializer>(
        value: &Option<Duration>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        duration::serialize(&value.unwrap_or_default(), to)
    }

    pub(super) fn deserialize<'de, D: serde::Deserializer<'de>>(
        from: D,
    ) -> Result<Option<Duration>, D::Error> {
        duration::deserialize(from).map(Some)
    }
}

#[cfg(test)]
mod tests;
