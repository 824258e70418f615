//! Which epochs a time means, and which share an hour or a day.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};
use xyz_command::failure::{Failure, Outcome};
use xyz_core::query::Query;
use xyz_core::{Epoch, Timestamp};
use xyz_export::local_start;

/// The length of a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[allow(missing_docs, reason = "clap would print them in the help")]
pub enum Unit {
    Hour,
    Day,
    All,
}

/// A time as the user gave it.
#[derive(Clone, Copy, Debug)]
pub enum Moment {
    /// With an offset.
    Instant(jiff::Timestamp),
    /// On the clocks of the calendar's zone.
    Local(DateTime),
    /// This long before now.
    Ago(Duration),
}

impl FromStr for Moment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let ago = || xyz_core::duration::parse(text.trim_end_matches(" ago")).map(Self::Ago);
        (text.parse().map(Self::Instant).or_else(|_| text.parse().map(Self::Local)))
            .or_else(|_| ago())
            .map_err(
                |_| "use 2027-03-01, 2027-03-01T08:00, 2027-03-01T08:00Z, or 2h for two hours ago",
            )
    }
}

/// `12` or `12-23`.
pub fn epochs(text: &str) -> Result<RangeInclusive<u32>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.parse(), last.parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("use a number such as 12, or a rising range such as 12-23"),
    }
}

/// Sorts epochs into periods. An epoch belongs to the hour or day in which it starts.
pub struct Calendar<'a> {
    query: &'a Query,
    unit: Option<Unit>,
    zone: TimeZone,
}

#[derive(PartialEq)]
enum Slot {
    Epoch(Epoch),
    /// The offset parts the two hours of one name on the night that clocks go back.
    Hour(Date, i8, Offset),
    Day(Date),
    All,
}

impl<'a> Calendar<'a> {
    /// Without a unit, each epoch is a period.
    pub fn new(query: &'a Query, unit: Option<Unit>, zone: TimeZone) -> Outcome<Self> {
        let epoch = query.schedule().epoch_length();
        let (name, longest) = match unit {
            Some(Unit::Hour) => ("hour", 3600),
            Some(Unit::Day) => ("day", 86_400),
            Some(Unit::All) | None => ("", u64::MAX),
        };
        if epoch.as_secs() > longest {
            let epoch = humantime::format_duration(epoch);
            return Err(Failure::input(format!(
                "--by {name} is shorter than the query's epochs of {epoch}"
            )));
        }
        Ok(Self { query, unit, zone })
    }

    /// The first epoch that starts at or after a moment, or one past the last.
    pub fn first_from(&self, moment: Moment, now: Timestamp) -> u32 {
        let millis = match moment {
            Moment::Instant(instant) => instant.as_millisecond(),
            Moment::Ago(duration) => (now - duration).millis() as i64,
            Moment::Local(local) => match self.zone.to_timestamp(local) {
                Ok(instant) => instant.as_millisecond(),
                Err(_) => i64::MAX * i64::from(local.year().signum()),
            },
        };
        let schedule = self.query.schedule();
        let since = Timestamp::from_millis(millis.max(0) as u64).since(schedule.start());
        let first = since.as_millis().div_ceil(schedule.epoch_length().as_millis());
        first.min(self.query.question().epochs().into()) as u32
    }

    /// Whether the next epoch is in another period.
    pub fn ends_period(&self, epoch: Epoch) -> bool {
        self.slot(epoch) != self.slot(Epoch(epoch.0 + 1))
    }

    /// The first epoch of the period that holds `epoch`.
    pub fn period_start(&self, epoch: Epoch) -> Epoch {
        let before = (0..epoch.0).rfind(|&earlier| self.ends_period(Epoch(earlier)));
        Epoch(before.map_or(0, |before| before + 1))
    }

    fn slot(&self, epoch: Epoch) -> Slot {
        let start = || local_start(self.query, epoch, &self.zone);
        match self.unit {
            None => Slot::Epoch(epoch),
            Some(Unit::Hour) => {
                let start = start();
                Slot::Hour(start.date(), start.hour(), start.offset())
            }
            Some(Unit::Day) => Slot::Day(start().date()),
            Some(Unit::All) => Slot::All,
        }
    }
}

#[cfg(test)]
mod tests {
    use xyz_core::domain::DomainSpec;
    use xyz_core::query::{QuerySpec, Question};

    use super::*;

    /// Five-minute epochs from the midnight, in Chicago, of the day that clocks go back.
    fn query() -> Query {
        let question = Question::new(QuerySpec::new("Test", DomainSpec::Binary {})).unwrap();
        let start: jiff::Timestamp = "2026-11-01T00:00-05:00".parse().unwrap();
        let names = ["a", "b"].map(|name| name.parse().unwrap()).to_vec();
        Query::new(&question, names, Timestamp::from_millis(start.as_millisecond() as u64)).unwrap()
    }

    fn chicago() -> TimeZone {
        TimeZone::posix("CST6CDT,M3.2.0,M11.1.0").unwrap()
    }

    fn ends(unit: Unit, zone: TimeZone) -> Vec<u32> {
        let query = query();
        let calendar = Calendar::new(&query, Some(unit), zone).unwrap();
        (0..1000).filter(|&epoch| calendar.ends_period(Epoch(epoch))).take(3).collect()
    }

    #[test]
    fn the_day_that_clocks_go_back_has_twenty_five_separate_hours() {
        assert_eq!(ends(Unit::Day, chicago()), [299, 587, 875]);
        assert_eq!(ends(Unit::Hour, chicago()), [11, 23, 35]);
    }

    #[test]
    fn hours_follow_a_zone_that_is_half_an_hour_off() {
        assert_eq!(ends(Unit::Hour, xyz_input::zone("+05:30").unwrap()), [5, 17, 29]);
    }

    #[test]
    fn a_time_means_the_first_epoch_that_starts_at_or_after_it() {
        let query = query();
        let calendar = Calendar::new(&query, Some(Unit::Day), chicago()).unwrap();
        let now = query.schedule().start_of(Epoch(100));
        let first = |text: &str| calendar.first_from(text.parse().unwrap(), now);
        let times = [
            "2026-11-02",
            "2026-11-01 00:06",
            "2026-11-01T05:05Z",
            "1h",
            "1900-01-01",
            "9999-12-31T23:59",
        ];
        assert_eq!(times.map(first), [300, 2, 1, 88, 0, 4032]);
        assert_eq!(calendar.period_start(Epoch(400)), Epoch(300));
        assert!("last week".parse::<Moment>().is_err());
    }
}
