//! Times that are written as plain numbers, or in a pattern that the user gives.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use xyz_vehicle::source::unix_time;

use super::{Clock, Spelling, Zone};
use crate::dialect::{Decimal, TimeFormat};
use crate::number;

/// A number that gives a date outside these years is likelier to be something else.
const LIKELY_YEARS: std::ops::Range<i16> = 1990..2100;

/// What a number could be, taken as a date and a time.
pub(super) struct Guess {
    pub(super) spelling: Spelling,
    /// False if it could as well be a count of seconds, or the digits of another date.
    pub(super) is_sure: bool,
}

/// `20170321`, `20170321080000`, a spreadsheet's day number, or Unix time. `is_date` is whether
/// something else shows the cell to be a date.
pub(super) fn guess(cell: &str, is_date: bool) -> Option<Guess> {
    let number = value(cell)?;
    let digits = cell.strip_suffix(".0").unwrap_or(cell);
    if matches!(digits.len(), 8 | 12 | 14) && is_digits(digits) {
        let (date, clock) = digits.split_at(8);
        let local = format!("{date}T{clock:0<6}").parse::<DateTime>().ok();
        if let Some(local) = local.filter(|local| (1970..2100).contains(&local.year())) {
            return Some(Guess { spelling: Spelling::local(local), is_sure: true });
        }
    }
    // `240304` and `04032024` are dates without their marks, in an order that is yet to be settled.
    if is_date && matches!(digits.len(), 6 | 8) && is_digits(digits) {
        let marked = format!("{}-{}-{}", &digits[..2], &digits[2..4], &digits[4..]);
        return Some(Guess { spelling: Spelling::parse(&marked)?, is_sure: true });
    }
    if let Some(local) = spreadsheet_time(number) {
        // A time of day is a long fraction of one.
        let places = cell.rfind(['.', ',']).map_or(0, |mark| cell.len() - mark - 1);
        let is_sure = (is_date || places >= 5) && LIKELY_YEARS.contains(&local.year());
        return Some(Guess { spelling: Spelling::local(local), is_sure });
    }
    let instant = jiff::Timestamp::from_millisecond(unix_time(number)?.millis() as i64).ok()?;
    let year = TimeZone::UTC.to_datetime(instant).year();
    // `2024030408` would be in 2034.
    let spells_a_date = || digits.len() == 10 && year >= 2030 && patterns(digits).next().is_some();
    let is_sure = LIKELY_YEARS.contains(&year) && !spells_a_date();
    Some(Guess { spelling: Spelling::instant(instant), is_sure })
}

/// A number before a time of day.
pub(super) fn day(text: &str) -> Option<Date> {
    let [first, second, third] = guess(text, true).filter(|guess| guess.is_sure)?.spelling.readings;
    first.filter(|_| first == second && first == third).map(DateTime::date)
}

/// Each format that would read all of some cells as times, as `--time-format` names it.
pub(super) fn formats(cells: &[&str], as_clocks: bool) -> Vec<&'static str> {
    let longest = cells.iter().map(|cell| cell.len()).max().unwrap_or(0);
    let is_padded =
        cells.iter().any(|cell| cell.len() > 1 && cell.starts_with('0') && is_digits(cell));
    let is_fraction = |cell: &&str| value(cell).is_some_and(|number| number < 1.0);
    let is_possible = |name: &&str| match *name {
        "%H%M%S" => longest > 4,
        "%H%M" => longest > 2,
        "seconds" => !is_padded && !cells.iter().all(is_fraction),
        "unix" => longest > 8,
        "%H" | "spreadsheet" => true,
        pattern => width(pattern) == Some(longest),
    };
    let reads_all = |name: &&str| {
        let Ok(format) = name.parse() else { return false };
        let reads = |cell: &&str| {
            clock(cell, &format).is_some() || !as_clocks && moment(cell, &format).is_some()
        };
        cells.iter().all(reads)
    };
    let all =
        ["unix", "spreadsheet", "seconds", "%H%M%S", "%H%M", "%H"].into_iter().chain(PATTERNS);
    all.filter(is_possible).filter(reads_all).collect()
}

const PATTERNS: [&str; 9] = [
    "%Y%m%d%H",
    "%y%m%d%H%M",
    "%y%m%d%H%M%S",
    "%d%m%y%H%M%S",
    "%y%m%d",
    "%d%m%y",
    "%m%d%y",
    "%d%m%Y",
    "%m%d%Y",
];

fn patterns(digits: &str) -> impl Iterator<Item = &'static str> {
    let reads = move |pattern: &&str| {
        width(pattern) == Some(digits.len()) && DateTime::strptime(pattern, digits).is_ok()
    };
    PATTERNS.into_iter().filter(reads)
}

/// A cell in a format that has a date.
pub(super) fn moment(cell: &str, format: &TimeFormat) -> Option<Spelling> {
    match format {
        TimeFormat::Unix => {
            let number = value(cell)?;
            let millis = unix_time(number).map_or(number * 1e3, |time| time.millis() as f64);
            Some(Spelling::instant(jiff::Timestamp::from_millisecond(millis as i64).ok()?))
        }
        TimeFormat::Spreadsheet => spreadsheet_time(value(cell)?).map(Spelling::local),
        TimeFormat::Seconds => None,
        TimeFormat::Pattern(pattern) => {
            let parts = jiff::fmt::strtime::parse(pattern, padded(cell, pattern)).ok()?;
            match parts.to_timestamp() {
                Ok(instant) => Some(Spelling::instant(instant)),
                Err(_) => parts.to_datetime().ok().map(Spelling::local),
            }
        }
    }
}

/// A cell in a format that has only a time of day.
pub(super) fn clock(cell: &str, format: &TimeFormat) -> Option<Clock> {
    let seconds = |seconds: f64| {
        let millis = (seconds * 1e3).round();
        (0.0..1e12)
            .contains(&millis)
            .then(|| Clock::local(SignedDuration::from_millis(millis as i64)))
    };
    match format {
        TimeFormat::Unix => None,
        TimeFormat::Spreadsheet => {
            seconds((value(cell).filter(|&days| days < 1.0)? * 86_400.0).round())
        }
        TimeFormat::Seconds => seconds(value(cell)?),
        TimeFormat::Pattern(pattern) => {
            let parts = jiff::fmt::strtime::parse(pattern, padded(cell, pattern)).ok()?;
            let time = parts.to_time().ok().filter(|_| parts.to_date().is_err())?;
            let zone = parts.offset().map_or(Zone::Unstated, |it| Zone::Known(TimeZone::fixed(it)));
            Some(Clock { since_midnight: time.duration_since(Time::midnight()), zone })
        }
    }
}

/// Puts back the zeros that a number has lost in front, and takes off any that it gained behind.
fn padded(cell: &str, pattern: &str) -> String {
    let whole = cell.split_once('.').filter(|(_, rest)| rest.bytes().all(|byte| byte == b'0'));
    let digits = whole.map_or(cell, |(whole, _)| whole);
    match width(pattern).filter(|_| is_digits(digits)) {
        Some(width) => format!("{digits:0>width$}"),
        None => cell.to_owned(),
    }
}

/// Of a pattern that is nothing but digits.
fn width(pattern: &str) -> Option<usize> {
    let digits = |field: &[u8]| match field {
        b"%Y" => Some(4),
        b"%y" | b"%m" | b"%d" | b"%H" | b"%M" | b"%S" => Some(2),
        _ => None,
    };
    pattern.as_bytes().chunks(2).map(digits).sum()
}

fn value(cell: &str) -> Option<f64> {
    number::parse(cell, Decimal::Point).or_else(|| number::parse(cell, Decimal::Comma))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Days since 30 December 1899, for the years 1970 to 2119.
fn spreadsheet_time(days: f64) -> Option<DateTime> {
    let since_1970 = Some(days - 25_569.0).filter(|days| (0.0..54_786.0).contains(days))?;
    let instant = jiff::Timestamp::from_second((since_1970 * 86_400.0).round() as i64).ok()?;
    Some(TimeZone::UTC.to_datetime(instant))
}
