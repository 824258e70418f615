//! Dates and times in their usual spellings.

mod choice;
mod column;
mod numeric;
mod zone;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

pub(super) use self::choice::choose;
pub(super) use self::column::Times;
use self::zone::Zone;
pub(crate) use self::zone::parse_zone;
use super::dialect::DateOrder;
use super::number;

const MONTHS: &str = "january february march april may june july august september october \
    november december";
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A cell read as a time, in each order of day, month and year that it could have.
#[derive(Clone)]
struct Spelling {
    /// In step with [`DateOrder::ALL`].
    readings: [Option<DateTime>; 3],
    zone: Zone,
}

/// A time of day. A timetable's may run past midnight, as in `25:10`.
#[derive(Clone)]
struct Clock {
    since_midnight: SignedDuration,
    zone: Zone,
}

impl Spelling {
    /// Of anything but a plain number.
    fn parse(cell: &str) -> Option<Self> {
        if cell.len() > 64 || number::is_number(cell) {
            return None;
        }
        Self::from_words(cell)
            .or_else(|| Some(Self::instant(cell.parse().ok()?)))
            .or_else(|| Some(Self::local(cell.parse().ok()?)))
    }

    fn local(local: DateTime) -> Self {
        Self { readings: [Some(local); 3], zone: Zone::Unstated }
    }

    fn instant(instant: jiff::Timestamp) -> Self {
        Self { zone: Zone::Known(TimeZone::UTC), ..Self::local(TimeZone::UTC.to_datetime(instant)) }
    }

    fn reading(&self, order: DateOrder) -> Option<DateTime> {
        self.readings[order as usize]
    }

    /// Every order has the same time of day.
    fn time(&self) -> Time {
        self.readings.iter().flatten().next().map_or(Time::midnight(), |local| local.time())
    }

    /// The same day at another time. Exports put `Z` after dates that are in no zone at all.
    fn at(self, clock: &Clock) -> Self {
        let moved = |local: DateTime| local.start_of_day().checked_add(clock.since_midnight).ok();
        let zone = match (&clock.zone, self.zone) {
            (Zone::Unstated, Zone::Known(zone)) if zone == TimeZone::UTC => Zone::Unstated,
            (Zone::Unstated, zone) => zone,
            (zone, _) => zone.clone(),
        };
        Self { readings: self.readings.map(|local| moved(local?)), zone }
    }

    fn from_words(cell: &str) -> Option<Self> {
        let mut cell = cell.to_lowercase();
        // `Mon Mar 04 08:01:00 CST 2024`.
        if let Some((rest, year)) = cell.rsplit_once(' ')
            && year.len() == 4
            && year.bytes().all(|byte| byte.is_ascii_digit())
            && let Some(split) = rest.find(':').and_then(|colon| rest[..colon].rfind(' '))
        {
            cell = format!("{} {year}{}", &rest[..split], &rest[split..]);
        }
        let (date, clock) = match cell.split_once(':') {
            Some((before, _)) => {
                let date = before.trim_end_matches(|character: char| character.is_ascii_digit());
                (date.strip_suffix('t').unwrap_or(date), Clock::from_words(&cell[date.len()..])?)
            }
            None => (cell.as_str(), Clock::local(SignedDuration::ZERO)),
        };
        let readings =
            dates(date)?.map(|date| DateTime::from(date?).checked_add(clock.since_midnight).ok());
        readings.iter().any(Option::is_some).then_some(Self { readings, zone: clock.zone })
    }
}

impl Clock {
    /// A database may put a time of day on a day that stands for none.
    fn parse(cell: &str) -> Option<Self> {
        const NO_DAYS: [(i16, i8, i8); 5] =
            [(1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (1970, 1, 1), (1, 1, 1)];
        Self::from_words(&cell.to_lowercase()).or_else(|| {
            let spelling = Spelling::parse(cell).filter(|_| cell.contains(':'))?;
            let is_none = |it: &&DateTime| NO_DAYS.contains(&(it.year(), it.month(), it.day()));
            let local = spelling.readings.iter().flatten().find(is_none)?;
            Some(Self::local(local.time().duration_since(Time::midnight())))
        })
    }

    fn local(since_midnight: SignedDuration) -> Self {
        Self { since_midnight, zone: Zone::Unstated }
    }

    /// `8:05`, `08:05:09.25`, then `am` or `pm`, then a zone, in lower case.
    fn from_words(text: &str) -> Option<Self> {
        let rest = text.trim_start_matches(|character: char| {
            character.is_ascii_digit() || ":.,".contains(character)
        });
        let (hour, minutes) = text[..text.len() - rest.len()].split_once(':')?;
        let (hour, rest): (u8, _) = (hour.parse().ok()?, rest.trim_start());
        let half = |names: [&str; 2]| {
            let rest = names.iter().find_map(|name| rest.strip_prefix(name));
            rest.filter(|rest| !rest.starts_with(char::is_alphabetic))
        };
        let (hour, rest) = match (half(["am", "a.m."]), half(["pm", "p.m."]), hour) {
            (None, None, 0..48) => (hour, rest),
            (Some(rest), _, 1..=12) => (hour % 12, rest),
            (_, Some(rest), 1..=12) => (hour % 12 + 12, rest),
            _ => return None,
        };
        let past = format!("00:{minutes}").parse::<Time>().ok()?.duration_since(Time::midnight());
        let since_midnight = SignedDuration::from_hours(hour.into()) + past;
        Some(Self { since_midnight, zone: Zone::parse(rest.trim())? })
    }
}

/// Whether a cell spells out a date. Plain numbers do not count.
pub(super) fn is_date(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit()) && Spelling::parse(cell).is_some()
}

/// Milliseconds since midnight as a cell.
pub(super) fn clock_text(millis: i64) -> String {
    let (minutes, millis) = (millis / 60_000, millis % 60_000);
    let clock = format!("{:02}:{:02}:{:02}", minutes / 60, minutes % 60, millis / 1000);
    if millis % 1000 == 0 { clock } else { format!("{clock}.{:03}", millis % 1000) }
}

/// The date in each of [`DateOrder::ALL`].
fn dates(text: &str) -> Option<[Option<Date>; 3]> {
    let abbreviates = |word: &str, name: &str| word.len() >= 3 && name.starts_with(word);
    let words: Vec<_> = text
        .split(|character: char| !character.is_alphanumeric())
        .filter(|word| {
            !matches!(*word, "" | "at") && !WEEKDAYS.iter().any(|day| abbreviates(word, day))
        })
        .collect();
    let (first, second, third) = match words[..] {
        [first, second, third] => (first, second, third),
        [number] => return Some([numeric::day(number); 3]),
        _ => return None,
    };
    let named = |word: &str| {
        MONTHS.split(' ').position(|name| abbreviates(word, name)).map(|at| at as i8 + 1)
    };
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
        [date(third, first, second); 3]
    } else if first.len() == 4 && first.parse::<u16>().is_ok() {
        [date(first, second, third); 3]
    } else if named(second).is_some() || text.contains('.') && third.len() == 4 {
        [date(third, second, first); 3]
    } else {
        // Nobody puts points after a month that comes first.
        let month_first = date(third, first, second).filter(|_| !text.contains('.'));
        [date(third, second, first), month_first, date(first, second, third)]
    })
}
