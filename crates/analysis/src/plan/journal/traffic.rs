//! How much a fleet drives and where, from a sample trace or from a typical week.

use std::str::FromStr;

use xyz_core::query::{Every, Journal, Question};
use xyz_terminal::failure::{Failure, Outcome};

use crate::journals::JournalFleet;

const WEEK_SECONDS: f64 = 7.0 * 86_400.0;
/// The fleet is summed up in this many classes of equal size.
const CLASSES: usize = 200;

/// One epoch's driving within the domain, in the journal's unit.
pub(super) struct Traffic {
    /// What a vehicle of each class drives.
    classes: Vec<f64>,
    /// Each value's share of all the driving.
    pub(super) shares: Vec<f64>,
    /// Where these figures came from, as a sentence.
    pub(super) basis: String,
}

/// What one vehicle drives in a week.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WeeklyDriving {
    amount: f64,
    unit: &'static str,
}

impl Traffic {
    /// Epochs that the trace barely reaches are passed over.
    pub(super) fn of_trace(fleet: &JournalFleet) -> Outcome<Self> {
        let totals: Vec<f64> = fleet.truth.iter().map(|epoch| epoch.iter().sum()).collect();
        let (all, busiest) =
            (totals.iter().sum::<f64>(), totals.iter().copied().fold(0.0, f64::max));
        if all == 0.0 {
            return Err(Failure::input("the trace has no driving within the query's domain"));
        }
        let full = |own: &Vec<f64>| {
            let epochs = own.iter().zip(&totals).filter(|(_, total)| **total >= busiest / 10.0);
            epochs.map(|(amount, _)| *amount).collect::<Vec<_>>()
        };
        let mut amounts: Vec<f64> = fleet.amounts.iter().flat_map(full).collect();
        amounts.sort_by(f64::total_cmp);
        let class = |at: usize| {
            let first = at * amounts.len() / CLASSES;
            let members = &amounts[first..((at + 1) * amounts.len() / CLASSES).max(first + 1)];
            members.iter().sum::<f64>() / members.len() as f64
        };
        Ok(Self {
            classes: (0..CLASSES).map(class).collect(),
            shares: fleet.total_truth().into_iter().map(|amount| amount / all).collect(),
            basis: format!("The fleet drives as the trace's {} vehicles do.", fleet.vehicles()),
        })
    }

    /// Vehicles differ as much as an exponential distribution does, and every value gets as much.
    pub(super) fn assumed(
        question: &Question,
        journal: Journal,
        given: Option<WeeklyDriving>,
    ) -> Outcome<Self> {
        let (usual, unit) = match journal.every() {
            Every::Km(_) => (100.0, "km"),
            Every::Seconds(_) => (3.0, "h"),
            _ => (12.0, "trips"),
        };
        if given.is_some_and(|given| given.unit != journal.unit()) {
            return Err(Failure::input(format!(
                "the journal counts {}, so give --weekly-driving in those, as in {usual}{unit}",
                journal.unit()
            )));
        }
        let weekly = given.map_or(usual, |given| given.amount);
        let mean = weekly * question.spec().epoch.as_secs_f64() / WEEK_SECONDS;
        let class = |at: usize| -mean * (1.0 - (at as f64 + 0.5) / CLASSES as f64).ln();
        let values = question.domain().size().get();
        let advice =
            if given.is_some() { "" } else { " Give --weekly-driving or --input for a proposal." };
        Ok(Self {
            classes: (0..CLASSES).map(class).collect(),
            shares: vec![1.0 / values as f64; values],
            basis: format!(
                "A vehicle is taken to drive {weekly} {} a week within the domain on average, spread \
                 evenly over it.{advice}",
                journal.unit()
            ),
        })
    }

    /// What a vehicle drives on average.
    pub(super) fn mean(&self) -> f64 {
        self.classes.iter().sum::<f64>() / CLASSES as f64
    }

    /// The share of the marks that is counted, and not left out.
    pub(super) fn counted(&self, journal: Journal) -> f64 {
        let entries = f64::from(journal.entries());
        let gain = f64::from(Journal::LEFT_OUT_MARKS - 1);
        let kept =
            |marks: f64| marks.min(entries) - ((marks - entries) / gain).clamp(0.0, entries / 2.0);
        let expected = |amount: &f64| {
            let mean = amount / journal.per_mark();
            if journal.every() == Every::Trip || mean > 600.0 {
                return kept(mean);
            }
            let (mut chance, mut sum) = ((-mean).exp(), 0.0);
            for marks in (1..(mean + 8.0 * mean.sqrt()) as u32 + 8).map(f64::from) {
                chance *= mean / marks;
                sum += chance * kept(marks);
            }
            sum
        };
        let kept = self.classes.iter().map(expected).sum::<f64>() / CLASSES as f64;
        (kept * journal.per_mark() / self.mean()).min(1.0)
    }
}

impl FromStr for WeeklyDriving {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let trips = text.trim().strip_suffix("trips").and_then(|it| it.trim().parse().ok());
        let (amount, unit) = match (trips, text.parse()) {
            (Some(trips), _) => (trips, "trips"),
            (_, Ok(Every::Km(km))) => (km, "km"),
            (_, Ok(Every::Seconds(seconds))) => (f64::from(seconds) / 3600.0, "hours"),
            _ => (f64::NAN, ""),
        };
        let is_sound = amount > 0.0 && amount <= 1e6;
        is_sound
            .then_some(Self { amount, unit })
            .ok_or("use an amount such as 150km, 90mi, 4h or 12trips")
    }
}
