//! Which epochs a time means, and which share an hour or a day.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};
use xyz_core::query::Query;
use xyz_core::{Epoch, ParameterError, Timestamp};

use super::{Days, Hours, Period, Statistic, local_start};

/// What the epochs of a period have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// One hour of one day.
    Hour,
    /// One day.
    Day,
    /// The same hour of every day.
    HourOfDay,
    /// Nothing: there is one period.
    All,
}

impl Unit {
    /// Each as it is written.
    pub const NAMES: [(&str, Self); 4] = [
        ("hour", Self::Hour),
        ("day", Self::Day),
        ("hour-of-day", Self::HourOfDay),
        ("all", Self::All),
    ];
}

impl FromStr for Unit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let found = Self::NAMES.into_iter().find(|(name, _)| *name == text.replace('_', "-"));
        found.map(|(_, unit)| unit).ok_or("use hour, day, hour-of-day or all")
    }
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
    days: Option<Days>,
    hours: Option<Hours>,
}

/// One epoch to read.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The epoch.
    pub epoch: Epoch,
    /// Whether it is the last of its period.
    pub ends_period: bool,
    hour_of_day: Option<i8>,
}

impl Step {
    /// The period that begins with it, as yet without it.
    pub fn period(self, query: &Query, statistic: Statistic) -> Period<'_> {
        let mut period = Period::new(query, self.epoch, statistic);
        period.hour_of_day = self.hour_of_day;
        period
    }
}

#[derive(PartialEq)]
enum Slot {
    Epoch(Epoch),
    /// The offset parts the two hours of one name on the night that clocks go back.
    Hour(Date, i8, Offset),
    Day(Date),
    HourOfDay(i8),
    All,
}

impl<'a> Calendar<'a> {
    /// Without a unit, each epoch is a period.
    pub fn new(
        query: &'a Query,
        unit: Option<Unit>,
        zone: TimeZone,
    ) -> Result<Self, ParameterError> {
        let epoch = query.schedule().epoch_length();
        let (name, longest) = match unit {
            Some(Unit::Hour) => ("hour", 3600),
            Some(Unit::HourOfDay) => ("hour-of-day", 3600),
            Some(Unit::Day) => ("day", 86_400),
            Some(Unit::All) | None => ("", u64::MAX),
        };
        if epoch.as_secs() > longest {
            let epoch = humantime::format_duration(epoch);
            return Err(ParameterError::new(
                "by",
                format!("{name} is shorter than the query's epochs of {epoch}"),
            ));
        }
        Ok(Self { query, unit, zone, days: None, hours: None })
    }

    /// Leaves out the epochs that start on other days, or at other hours.
    pub fn only(self, days: Option<Days>, hours: Option<Hours>) -> Self {
        Self { days, hours, ..self }
    }

    /// Those of some rising epochs that are not left out, a whole period at a time.
    pub fn steps(&self, epochs: impl Iterator<Item = u32>) -> impl Iterator<Item = Step> {
        let mut chosen = epochs.map(Epoch).filter(|&epoch| self.holds(epoch));
        // Only hours of the day take their epochs out of order. Other periods may have no end.
        let mut sorted = Vec::new();
        if self.unit == Some(Unit::HourOfDay) {
            sorted.extend(chosen.by_ref());
            sorted.sort_by_cached_key(|&epoch| local_start(self.query, epoch, &self.zone).hour());
        }
        let slotted = sorted.into_iter().chain(chosen).map(|epoch| (epoch, self.slot(epoch)));
        let mut slotted = slotted.peekable();
        std::iter::from_fn(move || {
            let (epoch, slot) = slotted.next()?;
            let ends_period = slotted.peek().is_none_or(|(_, next)| *next != slot);
            let hour_of_day = if let Slot::HourOfDay(hour) = slot { Some(hour) } else { None };
            Some(Step { epoch, ends_period, hour_of_day })
        })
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

    /// The first epoch of the period that holds `epoch`.
    pub fn period_start(&self, epoch: Epoch) -> Epoch {
        let before = (0..epoch.0).rfind(|&earlier| self.slot(Epoch(earlier)) != self.slot(epoch));
        Epoch(before.map_or(0, |before| before + 1))
    }

    fn holds(&self, epoch: Epoch) -> bool {
        let start = || local_start(self.query, epoch, &self.zone);
        let minute = |time: jiff::civil::Time| time.hour() as u16 * 60 + time.minute() as u16;
        self.days.is_none_or(|days| days.hold(start().weekday().to_monday_zero_offset() as usize))
            && self.hours.as_ref().is_none_or(|hours| hours.hold(minute(start().time())))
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
            Some(Unit::HourOfDay) => Slot::HourOfDay(start().hour()),
            Some(Unit::All) => Slot::All,
        }
    }
}

#[cfg(test)]
mod tests;
