//! Dates and times in their usual spellings.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use xyz_core::Timestamp;
use xyz_vehicle::source::unix_time;

use super::dialect::{DateOrder, Decimal};
use super::number;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A cell read as a time, with both readings where day and month could be either way round.
pub(super) struct Spelling {
    day_first: Option<DateTime>,
    month_first: Option<DateTime>,
    zone: Option<TimeZone>,
}

impl Spelling {
    pub(super) fn parse(cell: &str) -> Option<Self> {
        if cell.len() > 64 {
            return None;
        }
        if let Ok(instant) = cell.parse::<jiff::Timestamp>() {
            return Some(Self::instant(instant));
        }
        match number::parse(cell, Decimal::Point).or_else(|| number::parse(cell, Decimal::Comma)) {
            Some(number) => Self::from_number(cell, number),
            None => Self::from_words(cell).or_else(|| Some(Self::local(cell.parse().ok()?))),
        }
    }

    /// The only order that this cell can be in, if it rules one out.
    pub(super) fn shows(&self) -> Option<DateOrder> {
        match (self.day_first, self.month_first) {
            (Some(_), None) => Some(DateOrder::DayFirst),
            (None, Some(_)) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    pub(super) fn is_ambiguous(&self) -> bool {
        self.shows().is_none() && self.day_first != self.month_first
    }

    /// `zone` applies if the cell names none.
    pub(super) fn resolve(&self, order: DateOrder, zone: &TimeZone) -> Option<Timestamp> {
        let local = match order {
            DateOrder::DayFirst => self.day_first,
            DateOrder::MonthFirst => self.month_first,
        };
        let instant = self.zone.as_ref().unwrap_or(zone).to_timestamp(local?).ok()?;
        u64::try_from(instant.as_millisecond()).ok().map(Timestamp::from_millis)
    }

    fn local(local: DateTime) -> Self {
        Self { day_first: Some(local), month_first: Some(local), zone: None }
    }

    fn instant(instant: jiff::Timestamp) -> Self {
        Self { zone: Some(TimeZone::UTC), ..Self::local(TimeZone::UTC.to_datetime(instant)) }
    }

    /// `20170321`, `20170321080000`, a spreadsheet's day number, or Unix time.
    fn from_number(cell: &str, number: f64) -> Option<Self> {
        if matches!(cell.len(), 8 | 12 | 14) && cell.bytes().all(|byte| byte.is_ascii_digit()) {
            let (date, clock) = cell.split_at(8);
            let local = format!("{date}T{clock:0<6}").parse::<DateTime>().ok();
            if let Some(local) = local.filter(|local| (1970..2200).contains(&local.year())) {
                return Some(Self::local(local));
            }
        }
        if let Some(local) = spreadsheet_time(number) {
            return Some(Self::local(local));
        }
        let millis = unix_time(number)?.millis();
        Some(Self::instant(jiff::Timestamp::from_millisecond(millis as i64).ok()?))
    }

    fn from_words(cell: &str) -> Option<Self> {
        let cell = cell.to_lowercase();
        let (date, (time, zone)) = match cell.split_once(':') {
            Some((before, _)) => {
                let date = before.trim_end_matches(|character: char| character.is_ascii_digit());
                (date.strip_suffix('t').unwrap_or(date), clock(&cell[date.len()..])?)
            }
            None => (cell.as_str(), (Time::midnight(), None)),
        };
        let [day_first, month_first] = dates(date)?.map(|date| Some(date?.to_datetime(time)));
        day_first.or(month_first).map(|_| Self { day_first, month_first, zone })
    }
}

/// Whether a cell spells out a date. Plain numbers do not count.
pub(super) fn is_date(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit())
        && !number::is_number(cell)
        && Spelling::parse(cell).is_some()
}

/// Whether a cell is a time of day and nothing more.
pub(super) fn is_clock(cell: &str) -> bool {
    clock(&cell.to_lowercase()).is_some()
}

/// Days since 30 December 1899, for the years 1970 to 2119.
fn spreadsheet_time(days: f64) -> Option<DateTime> {
    let since_1970 = Some(days - 25_569.0).filter(|days| (0.0..54_786.0).contains(days))?;
    let instant = jiff::Timestamp::from_second((since_1970 * 86_400.0).round() as i64).ok()?;
    Some(TimeZone::UTC.to_datetime(instant))
}

/// The date read day first, and read month first.
fn dates(text: &str) -> Option<[Option<Date>; 2]> {
    let abbreviates = |word: &str, name: &str| word.len() >= 3 && name.starts_with(word);
    let words: Vec<_> = text
        .split(|character: char| !character.is_alphanumeric())
        .filter(|word| {
            !matches!(*word, "" | "at") && !WEEKDAYS.iter().any(|day| abbreviates(word, day))
        })
        .collect();
    let (first, second, third) = match words[..] {
        [first, second, third] => (first, second, third),
        [serial] => return Some([spreadsheet_time(serial.parse().ok()?).map(DateTime::date); 2]),
        _ => return None,
    };
    let named =
        |word: &str| MONTHS.iter().position(|name| abbreviates(word, name)).map(|at| at as i8 + 1);
    let date = |year: &str, month: &str, day: &str| {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (4, year) => year,
            (2, year) => year + if year < 70 { 2000 } else { 1900 },
            _ => return None,
        };
        let day =
            ["st", "nd", "rd", "th"].iter().find_map(|end| day.strip_suffix(end)).unwrap_or(day);
        Date::new(year, named(month).or_else(|| month.parse().ok())?, day.parse().ok()?).ok()
    };
    Some(if named(first).is_some() {
        [date(third, first, second); 2]
    } else if first.len() == 4 && first.parse::<u16>().is_ok() {
        [date(first, second, third); 2]
    } else if named(second).is_some() || text.contains('.') {
        [date(third, second, first); 2]
    } else {
        [date(third, second, first), date(third, first, second)]
    })
}

/// `8:05`, `08:05:09.25`, then `am` or `pm`, then a zone, in lower case.
fn clock(text: &str) -> Option<(Time, Option<TimeZone>)> {
    let rest = text.trim_start_matches(|character: char| {
        character.is_ascii_digit() || ":.,".contains(character)
    });
    let (hour, minutes) = text[..text.len() - rest.len()].split_once(':')?;
    let (hour, rest): (u8, _) = (hour.parse().ok()?, rest.trim_start());
    let half = |names: [&str; 2]| names.iter().find_map(|name| rest.strip_prefix(name));
    let (hour, rest) = match (half(["am", "a.m."]), half(["pm", "p.m."]), hour) {
        (None, None, _) => (hour, rest),
        (Some(rest), _, 1..=12) => (hour % 12, rest),
        (_, Some(rest), 1..=12) => (hour % 12 + 12, rest),
        _ => return None,
    };
    let rest = rest.trim();
    let offset =
        ["utc", "gmt", "z"].iter().find_map(|name| rest.strip_prefix(name)).unwrap_or(rest);
    let zone = match offset {
        "" if rest.is_empty() => None,
        "" => Some(TimeZone::UTC),
        _ if offset.starts_with(['+', '-']) => Some(xyz_export::zone(offset).ok()?),
        _ => return None,
    };
    Some((format!("{hour:02}:{minutes}").parse().ok()?, zone))
}
