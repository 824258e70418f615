//! One epoch, or several rolled up, and what became of each.

use jiff::tz::TimeZone;
use serde::Serialize;
use xyz_core::estimate::{Estimate, Release, RollUp, WrongLength, divided};
use xyz_core::query::{Journal, Query};
use xyz_core::{Epoch, Timestamp};
use xyz_net::{Analyst, EpochResult, Error};
use xyz_proto::Reason;

use super::{Figures, Row, View};

/// What the aggregators together say of one epoch.
#[derive(Clone, Debug)]
pub enum EpochOutcome {
    /// All give this result.
    Released(Release),
    /// Too few took part.
    Withheld,
    /// It could never close. The text says why.
    Abandoned(String),
    /// Some aggregator has yet to finish it.
    Pending,
    /// Some aggregator no longer keeps it.
    Deleted,
    /// They give different results. The text says who against whom.
    Disputed(String),
}

impl EpochOutcome {
    /// Asks every aggregator. It fails if one does not answer.
    pub async fn fetch(analyst: &Analyst, query: &Query, epoch: Epoch) -> Result<Self, Error> {
        match analyst.release(query, epoch).await {
            Ok(EpochResult::Released(release)) => Ok(Self::Released(release)),
            Ok(EpochResult::Withheld) => {
                Ok(analyst.abandoned(query, epoch).await?.map_or(Self::Withheld, Self::Abandoned))
            }
            Ok(EpochResult::Pending) => Ok(Self::Pending),
            Err(Error::Refused(refusal)) if refusal.reason() == Reason::NoResult => {
                Ok(Self::Deleted)
            }
            Err(error @ Error::Disagreement { .. }) => Ok(Self::Disputed(error.to_string())),
            Err(error) => Err(error),
        }
    }
}

/// Where a period stands. It is released if any of its epochs is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "they are those of `EpochOutcome`")]
pub enum Status {
    Released,
    Withheld,
    Abandoned,
    Pending,
    Deleted,
    Disputed,
}

/// How epochs are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Statistic {
    /// Vehicles in a typical released epoch.
    Mean,
    /// A vehicle counts once for each released epoch.
    Total,
}

/// Some epochs of a query. Only the released ones enter its estimates.
pub struct Period<'a> {
    query: &'a Query,
    statistic: Statistic,
    first: Epoch,
    last: Epoch,
    pub(super) hour_of_day: Option<i8>,
    epochs: Epochs,
    sum: RollUp,
    first_dispute: Option<String>,
    first_abandonment: Option<String>,
}

/// A period's epochs, counted by what became of them.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[allow(missing_docs, reason = "they are those of `EpochOutcome`")]
pub struct Epochs {
    pub all: u32,
    pub released: u32,
    pub withheld: u32,
    pub abandoned: u32,
    pub pending: u32,
    pub deleted: u32,
    pub disputed: u32,
}

/// All that is said of a period but its estimates.
#[derive(Clone, Debug, Serialize)]
pub struct Heading {
    /// Its first epoch.
    pub epoch: Epoch,
    /// When that begins, in RFC 3339.
    pub start: String,
    /// When its last epoch ends.
    pub end: String,
    /// The hour in which all its epochs start, if it is one of a roll-up by hour of the day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hour_of_day: Option<i8>,
    /// Where it stands.
    pub status: Status,
    /// What became of its epochs.
    pub epochs: Epochs,
    /// How they are combined.
    pub statistic: Statistic,
    /// The noisy count of participants, combined likewise and rounded.
    pub population: Option<i64>,
    /// What a journal's estimates are in: `km`, `hours` or `trips`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<&'static str>,
    /// The driving that did not fit the vehicles' journals, over the whole domain and combined
    /// likewise. It is in no other estimate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<Estimate>,
    /// Whether the intervals are wider for a jammed table.
    pub degraded: bool,
    /// Why anything is missing or widened, in plain words.
    pub notes: Vec<String>,
}

impl Heading {
    /// What was left out of a journal, as a sentence.
    pub fn left_out_in_words(&self) -> Option<String> {
        let (Estimate { estimate, low, high }, unit) = self.left_out.zip(self.unit)?;
        Some(format!(
            "Estimates are in {unit}. Another {estimate:.0} {unit} ({low:.0} to {high:.0}) did not fit \
             the vehicles' journals, and are left out."
        ))
    }
}

impl<'a> Period<'a> {
    /// A period that will begin with `first`.
    pub fn new(query: &'a Query, first: Epoch, statistic: Statistic) -> Self {
        let sum = RollUp::new(query.question().estimator());
        let epochs = Epochs::default();
        Self {
            query,
            statistic,
            first,
            last: first,
            hour_of_day: None,
            epochs,
            sum,
            first_dispute: None,
            first_abandonment: None,
        }
    }

    /// A period of one epoch.
    pub fn of(query: &'a Query, epoch: Epoch, reading: &EpochOutcome) -> Result<Self, WrongLength> {
        let mut period = Self::new(query, epoch, Statistic::Mean);
        period.add(epoch, reading).map(|()| period)
    }

    /// Adds a later epoch.
    pub fn add(&mut self, epoch: Epoch, reading: &EpochOutcome) -> Result<(), WrongLength> {
        match reading {
            EpochOutcome::Released(release) => {
                self.sum.add(release)?;
                self.epochs.released += 1;
            }
            EpochOutcome::Withheld => self.epochs.withheld += 1,
            EpochOutcome::Abandoned(why) => {
                self.first_abandonment.get_or_insert_with(|| why.clone());
                self.epochs.abandoned += 1;
            }
            EpochOutcome::Pending => self.epochs.pending += 1,
            EpochOutcome::Deleted => self.epochs.deleted += 1,
            EpochOutcome::Disputed(sides) => {
                self.first_dispute.get_or_insert_with(|| sides.clone());
                self.epochs.disputed += 1;
            }
        }
        self.epochs.all += 1;
        self.last = epoch;
        Ok(())
    }

    /// Its last epoch.
    pub fn last(&self) -> Epoch {
        self.last
    }

    /// Its times, on the clocks of `zone`, and its status.
    pub fn heading(&self, zone: &TimeZone) -> Heading {
        let Self { epochs, first, statistic, .. } = *self;
        let schedule = self.query.schedule();
        let status = [
            (epochs.released, Status::Released),
            (epochs.disputed, Status::Disputed),
            (epochs.abandoned, Status::Abandoned),
            (epochs.withheld, Status::Withheld),
            (epochs.deleted, Status::Deleted),
        ];
        let population = self.sum.population() as f64 / self.divisor();
        let left_out = self.sum.left_out().filter(|_| epochs.released > 0);
        Heading {
            epoch: first,
            start: format_time(schedule.start_of(first), zone),
            end: format_time(schedule.end_of(self.last), zone),
            hour_of_day: self.hour_of_day,
            status: status.iter().find(|(count, _)| *count > 0).map_or(Status::Pending, |it| it.1),
            epochs,
            statistic,
            population: (epochs.released > 0).then_some(population.round() as i64),
            unit: self.query.question().journal().map(Journal::unit),
            left_out: left_out.map(|total| divided(total, self.divisor())),
            degraded: self.sum.is_degraded(),
            notes: self.notes(),
        }
    }

    /// Its counts as a view combines them. There are none unless an epoch was released.
    pub fn figures<'b>(&'b self, view: &'b View<'b>) -> Option<Figures<'b>> {
        (self.epochs.released > 0)
            .then(|| Figures::new(self.query, &self.sum, self.statistic, view))
    }

    /// The rows that a view asks for, likewise.
    pub fn rows(&self, view: &View) -> Vec<Row> {
        self.figures(view).map(|figures| figures.rows()).unwrap_or_default()
    }

    fn divisor(&self) -> f64 {
        match self.statistic {
            Statistic::Mean => self.epochs.released.max(1).into(),
            Statistic::Total => 1.0,
        }
    }

    fn notes(&self) -> Vec<String> {
        let Epochs { all, withheld, pending, deleted, disputed, .. } = self.epochs;
        let k = self.query.question().spec().min_participants;
        let sides = self.first_dispute.as_deref().unwrap_or_default();
        let missing = [
            (disputed, "Disputed", format!("{sides}. At least one is faulty or cheating")),
            (
                withheld,
                "Withheld",
                format!("fewer than {k} vehicles took part, so no answer was opened"),
            ),
            (
                self.epochs.abandoned,
                "Abandoned",
                self.first_abandonment.clone().unwrap_or_default(),
            ),
            (deleted, "Deleted", "an aggregator no longer has the result".into()),
            (
                pending,
                "Pending",
                "vehicles are still answering, or an aggregator is still closing".into(),
            ),
        ];
        let note = |(count, status, why)| match all {
            1 => format!("{status}: {why}."),
            _ => format!("{status} and left out, {count} of {all} epochs: {why}."),
        };
        let degraded = self.sum.is_degraded().then(|| {
            "Degraded: part of a table could not be decoded, perhaps because some vehicles sent \
             junk. The intervals are wider to allow for the lost answers."
                .to_owned()
        });
        missing.into_iter().filter(|(count, ..)| *count > 0).map(note).chain(degraded).collect()
    }
}

/// RFC 3339, on the clocks of a zone.
pub fn format_time(time: Timestamp, zone: &TimeZone) -> String {
    match super::zoned(time, zone) {
        local if local.offset().is_zero() => time.to_string(),
        local => local.strftime("%Y-%m-%dT%H:%M:%S%:z").to_string(),
    }
}
