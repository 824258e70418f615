//! Periods of the week on the clocks of one time zone.

use serde::{Deserialize, Serialize};

use super::labels::Labels;
use crate::week::{Days, Hours};
use crate::{ParameterError, Timestamp, Value, printable};

const KEY: &str = "domain.periods";
/// One for each quarter of an hour in a week.
const MAX_PERIODS: usize = 7 * 24 * 4;
const MAX_OFFSETS: usize = 1024;
const MAX_ZONE_BYTES: usize = 64;
const DAY_MINUTES: i64 = 24 * 60;
/// 1970 began on a Thursday.
const FIRST_WEEKDAY: i64 = 3;

/// How far a zone's clocks are ahead of UTC, from one moment until the next offset's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UtcOffset {
    /// When it takes effect. The first offset also holds before that.
    pub from: Timestamp,
    /// Negative west of Greenwich.
    pub seconds: i32,
}

#[derive(Clone)]
pub(super) struct Times {
    labels: Labels,
    periods: Vec<Period>,
    offsets: Vec<UtcOffset>,
}

#[derive(Clone)]
struct Period {
    days: Option<Days>,
    hours: Option<Hours>,
}

impl Times {
    pub(super) fn new(
        time_zone: &str,
        periods: &[String],
        offsets: &[UtcOffset],
    ) -> Result<Self, ParameterError> {
        if time_zone.len() > MAX_ZONE_BYTES || !time_zone.bytes().all(|it| it.is_ascii_graphic()) {
            let problem = "must be a name such as \"America/Chicago\"";
            return Err(ParameterError::new("domain.time_zone", problem));
        }
        if !(1..=MAX_OFFSETS).contains(&offsets.len())
            || !offsets.is_sorted_by(|one, next| one.from < next.from)
            || offsets.iter().any(|offset| offset.seconds.unsigned_abs() >= 26 * 3600)
        {
            let problem =
                format!("must be 1 to {MAX_OFFSETS} offsets of under 26 hours, by rising time");
            return Err(ParameterError::new("domain.offsets", problem));
        }
        if periods.len() > MAX_PERIODS {
            return Err(ParameterError::new(
                KEY,
                format!("may have at most {MAX_PERIODS} entries"),
            ));
        }
        let labels = Labels::new(KEY, periods.iter().map(String::as_str))?;
        let parse = |text: &String| {
            Period::parse(text).map_err(|advice| {
                ParameterError::new(KEY, format!("has {:?}: {advice}", printable(text, 60, "?")))
            })
        };
        let periods = periods.iter().map(parse).collect::<Result<_, _>>()?;
        Ok(Self { labels, periods, offsets: offsets.to_vec() })
    }

    pub(super) fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The first period that holds a moment.
    pub(super) fn locate(&self, time: Timestamp) -> Option<Value> {
        let local = (time.millis() / 1000) as i64 + i64::from(self.offset_at(time).seconds);
        let minutes = local.div_euclid(60);
        let day = (minutes.div_euclid(DAY_MINUTES) + FIRST_WEEKDAY).rem_euclid(7) as usize;
        let minute = minutes.rem_euclid(DAY_MINUTES) as u16;
        let holds = |Period { days, hours }: &Period| {
            days.is_none_or(|days| days.hold(day))
                && hours.as_ref().is_none_or(|hours| hours.hold(minute))
        };
        self.periods.iter().position(holds).map(|at| Value(at as u32))
    }

    fn offset_at(&self, time: Timestamp) -> UtcOffset {
        self.offsets[in_force(&self.offsets, time)]
    }
}

/// Keeps only the offsets that are in force at some time from `start` until `end`.
pub(super) fn narrow(offsets: &mut Vec<UtcOffset>, start: Timestamp, end: Timestamp) {
    offsets.drain(..in_force(offsets, start));
    offsets.truncate(offsets.partition_point(|offset| offset.from < end).max(1));
    offsets.iter_mut().take(1).for_each(|first| first.from = start);
}

fn in_force(offsets: &[UtcOffset], time: Timestamp) -> usize {
    offsets.partition_point(|offset| offset.from <= time).saturating_sub(1)
}

impl Period {
    /// Days, hours or both. An hour alone, such as `07`, is that hour of every day.
    fn parse(text: &str) -> Result<Self, &'static str> {
        let first_digit = text.find(|letter: char| letter.is_ascii_digit());
        let (days, hours) = text.split_at(first_digit.unwrap_or(text.len()));
        let hours = match hours.trim().parse::<u8>() {
            Ok(hour) => format!("{hour}-{}", u16::from(hour) + 1),
            Err(_) => hours.trim().to_owned(),
        };
        Ok(Self {
            days: Some(days.trim()).filter(|it| !it.is_empty()).map(str::parse).transpose()?,
            hours: Some(&hours[..]).filter(|it| !it.is_empty()).map(str::parse).transpose()?,
        })
    }
}
