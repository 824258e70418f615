//! Each row's instant. What one cell leaves open, the other rows settle, or else a flag must.

use std::collections::HashMap;

use jiff::SignedDuration;
use jiff::civil::{Date, Time, date};
use jiff::tz::TimeZone;
use xyz_core::Timestamp;

use super::choice::{self, holds_clocks};
use super::zone::{Fault, Zone};
use super::{Clock, Spelling, numeric};
use crate::dialect::{DateOrder, RepeatedHour, TimeFormat};
use crate::format::Format;
use crate::skipped::{Reason, is_missing};
use crate::table::{Cell, Column};
use crate::{Result, Table, names, number, quoted, refuse};

/// The day that is given to times of day that have none.
const SOME_DAY: Date = date(2000, 1, 1);
const DAY_MILLIS: u64 = 86_400_000;

/// The first and the last instant that a row's time can be.
type Window = [Timestamp; 2];

/// The times of a table's rows.
pub(crate) struct Times {
    columns: Vec<Column>,
    windows: Vec<Cell<Window>>,
}

impl Times {
    /// Several columns are joined, and the last of them may be the time of day.
    pub(crate) fn read(table: &Table, columns: &[Column], notes: &mut Vec<String>) -> Result<Self> {
        let cells = Cells { table, columns };
        let spellings = cells.spellings(notes)?;
        let order = cells.order(&spellings)?;
        cells.check_abbreviations(&spellings)?;
        let zone = table.dialect().time_zone.clone().unwrap_or(TimeZone::UTC);
        let mut windows = Vec::with_capacity(spellings.len());
        for (row, spelling) in spellings.iter().enumerate() {
            let local = spelling
                .as_ref()
                .map_err(|&it| it)
                .and_then(|it| Ok((it, it.reading(order).ok_or(Reason::NotATime)?)));
            windows.push(match local.map(|(it, local)| it.zone.instants(local, &zone)) {
                Ok(Ok(instants)) => window(instants).ok_or(Reason::NotATime),
                Ok(Err(Fault::Skipped)) => Err(Reason::SkippedTime),
                Ok(Err(Fault::OutOfRange)) => Err(Reason::NotATime),
                Ok(Err(Fault::OtherZone)) => {
                    return refuse(format!(
                        "{} is not in the zone that --time-zone names; give its own zone or its offset",
                        cells.show(row)
                    ));
                }
                Err(reason) => Err(reason),
            });
        }
        drop_placeholders(&mut windows);
        let mut times = spellings.iter().flatten().map(Spelling::time).peekable();
        if times.peek().is_some() && times.all(|time| time == Time::midnight()) {
            notes.push("warning: every time is midnight; if another column has the time of day, give --time-column twice".to_owned());
        }
        Ok(Self { columns: columns.to_vec(), windows })
    }

    pub(crate) fn earliest(&self, row: usize) -> Option<Timestamp> {
        self.windows[row].ok().map(|[first, _]| first)
    }

    /// Chooses between the two passes of an hour that comes twice, by the order of each vehicle's
    /// rows and then of the whole file's.
    pub(crate) fn settle(
        mut self,
        table: &Table,
        vehicles: &[Cell<usize>],
    ) -> Result<Vec<Cell<Timestamp>>> {
        let is_open = |window: &Cell<Window>| window.is_ok_and(|[first, last]| first != last);
        if self.windows.iter().any(is_open) {
            let all: Vec<_> =
                (0..vehicles.len()).filter(|&row| self.windows[row].is_ok()).collect();
            let mut own: HashMap<_, Vec<_>> = HashMap::new();
            all.iter().for_each(|&row| own.entry(vehicles[row].ok()).or_default().push(row));
            for rows in own.values() {
                let _ = self.narrow(rows.iter(), 1)
                    || self.narrow(rows.iter(), 0)
                    || self.narrow(rows.iter().rev(), 0);
            }
            // Rows in order of vehicle also go back in time, and a closed time shows which it is.
            if all.iter().any(|&row| !is_open(&self.windows[row])) {
                let _ = self.narrow(all.iter(), 0) || self.narrow(all.iter().rev(), 0);
            }
        }
        let pass = match (table.dialect().repeated_hour, self.windows.iter().position(is_open)) {
            (None, Some(row)) => {
                return refuse(format!(
                    "{} comes twice in that --time-zone, as the clocks go back, and the order of the rows does not tell which it is; add --repeated-hour first or --repeated-hour second",
                    Cells { table, columns: &self.columns }.show(row)
                ));
            }
            (pass, _) => usize::from(pass == Some(RepeatedHour::Second)),
        };
        Ok(self.windows.into_iter().map(|window| Ok(window?[pass])).collect())
    }

    /// Rules out the instants that would put these rows less than `step` milliseconds after one
    /// another. Returns false, and changes nothing, if they cannot be in order at all.
    fn narrow<'a>(&mut self, rows: impl Iterator<Item = &'a usize>, step: u64) -> bool {
        let mut windows: Vec<_> =
            rows.filter_map(|&row| Some((row, self.windows[row].ok()?))).collect();
        let mut least = 0;
        for (_, window) in &mut windows {
            let Some(&first) = window.iter().find(|it| it.millis() >= least) else { return false };
            (window[0], least) = (first, first.millis() + step);
        }
        let mut most = u64::MAX;
        for (row, window) in windows.into_iter().rev() {
            let last = if window[1].millis() <= most { window[1] } else { window[0] };
            (self.windows[row], most) = (Ok([window[0], last]), last.millis().saturating_sub(step));
        }
        true
    }
}

fn window(instants: [jiff::Timestamp; 2]) -> Option<Window> {
    let [first, last] =
        instants.map(|it| u64::try_from(it.as_millisecond()).ok().map(Timestamp::from_millis));
    Some([first?, last?])
}

/// A clock that was never set shows the first day of Unix time, or of GPS time.
fn drop_placeholders(windows: &mut [Cell<Window>]) {
    const GPS_DAY: u64 = 3657;
    let day = |window: &Window| window[0].millis() / DAY_MILLIS;
    if windows.iter().flatten().any(|window| day(window) > 2 * GPS_DAY) {
        let unset =
            windows.iter_mut().filter(|it| it.is_ok_and(|it| matches!(day(&it), 0 | GPS_DAY)));
        unset.for_each(|window| *window = Err(Reason::NotATime));
    }
}

/// The cells that give the times.
#[derive(Clone, Copy)]
struct Cells<'a> {
    table: &'a Table,
    columns: &'a [Column],
}

impl Cells<'_> {
    fn spellings(self, notes: &mut Vec<String>) -> Result<Vec<Cell<Spelling>>> {
        let (table, format) = (self.table, self.table.dialect().time_format.as_ref());
        // The time of day is the last column, or those from the hour on.
        let is_hour = |&it: &Column| names::clock_part(table.name(it)) == Some(0);
        let hour = self.columns.iter().position(is_hour).filter(|&at| at > 0 && format.is_none());
        let (before, rest) =
            self.columns.split_at(hour.unwrap_or(self.columns.len().saturating_sub(1)));
        let Some(&last) = rest.first() else { return Ok(Vec::new()) };
        let (clock, day) = (Cells { table, columns: rest }, Cells { table, columns: before });
        let is_clock = match (format, before) {
            _ if hour.is_some() => true,
            (Some(format), _) => table.mostly(last, |cell| numeric::clock(cell, format).is_some()),
            (None, [_]) => holds_clocks(table, last) || table.mostly(last, number::is_number),
            (None, _) => holds_clocks(table, last),
        };
        if !is_clock {
            return self.moments(format, false);
        }
        let clocks = clock.clocks(format)?;
        if before.is_empty() {
            notes.push(format!(
                "the times have no date, so they are replayed by time of day from {SOME_DAY}"
            ));
            return self.undated(clocks);
        }
        let join = |(day, clock): (Cell<Spelling>, Cell<Clock>)| Ok(day?.at(&clock?));
        Ok(day.moments(None, true)?.into_iter().zip(clocks).map(join).collect())
    }

    /// `is_day` is whether another column gives the time of day.
    fn moments(self, format: Option<&TimeFormat>, is_day: bool) -> Result<Vec<Cell<Spelling>>> {
        if let Some(format) = format {
            return Ok(self.each(|_, cell| numeric::moment(cell, format)));
        }
        let is_date = is_day || self.columns.iter().any(|&it| names::is_date(self.table.name(it)));
        let (mut doubtful, mut numbers) = (Vec::new(), 0);
        let mut spellings = self.each(|row, cell| {
            Spelling::parse(cell).or_else(|| {
                numbers += usize::from(number::is_number(cell));
                let guess = numeric::guess(cell, is_date)?;
                doubtful.extend((!guess.is_sure).then(|| (row, guess.spelling.clone())));
                guess.is_sure.then_some(guess.spelling)
            })
        });
        // A doubtful number is a date if it falls among those that are sure.
        let years =
            || spellings.iter().flatten().flat_map(|it| it.readings).flatten().map(|it| it.year());
        let span = years().min().zip(years().max());
        for (row, spelling) in doubtful {
            let year = spelling.readings[0].map_or(0, |local| local.year());
            if span.is_some_and(|(first, last)| (first - 1..=last + 1).contains(&year)) {
                spellings[row] = Ok(spelling);
            }
        }
        if numbers > 2 * spellings.iter().flatten().count() {
            let formats = if is_day { Vec::new() } else { self.formats(false) };
            return refuse(self.doubt("is a number, and nothing shows it to be a date", &formats));
        }
        Ok(spellings)
    }

    fn clocks(self, format: Option<&TimeFormat>) -> Result<Vec<Cell<Clock>>> {
        if let Some(format) = format {
            return Ok(self.each(|_, cell| numeric::clock(cell, format)));
        }
        if holds_clocks(self.table, self.columns[0]) {
            return Ok(self.each(|_, cell| choice::clock(self.table, self.columns[0], cell)));
        }
        if names::clock_part(self.table.name(self.columns[0])) == Some(0)
            && self.formats(true).contains(&"%H")
        {
            let clock = |cell: &str| {
                let parts: Option<Vec<u8>> =
                    cell.split(' ').map(|part| part.parse().ok()).collect();
                let parts = parts?;
                let [hour, minute, second] =
                    [0, 1, 2].map(|at| parts.get(at).copied().unwrap_or(0));
                Clock::parse(&format!("{hour}:{minute:02}:{second:02}"))
            };
            return Ok(self.each(|_, cell| clock(cell)));
        }
        let formats = self.formats(true);
        match formats[..] {
            // Any number at all can be seconds, or another unit.
            [only] if only != "seconds" => self.clocks(only.parse().ok().as_ref()),
            _ => refuse(self.doubt("could be a time of day in more than one way", &formats)),
        }
    }

    /// A receiver's log runs on over midnight. The rows of a table may be in any order.
    fn undated(self, clocks: Vec<Cell<Clock>>) -> Result<Vec<Cell<Spelling>>> {
        let (mut day, mut latest, mut spellings) = (SOME_DAY, SignedDuration::ZERO, Vec::new());
        for (row, clock) in clocks.into_iter().enumerate() {
            let since_midnight = clock.as_ref().map_or(latest, |clock| clock.since_midnight);
            if latest - since_midnight > SignedDuration::from_hours(12) {
                if self.table.format() == Format::Receiver {
                    day = day.tomorrow().unwrap_or(day);
                } else if self.table.dialect().time_format != Some(TimeFormat::Seconds) {
                    return refuse(format!(
                        "{} could be earlier than the row above it, or on the next day; give the file a column of dates",
                        self.show(row)
                    ));
                }
            }
            latest = since_midnight;
            spellings.push(clock.map(|clock| Spelling::local(day.into()).at(&clock)));
        }
        Ok(spellings)
    }

    fn order(self, spellings: &[Cell<Spelling>]) -> Result<DateOrder> {
        if let Some(order) = self.table.dialect().date_order {
            return Ok(order);
        }
        let find = |test: &dyn Fn(&Spelling) -> bool| {
            spellings.iter().position(|it| it.as_ref().is_ok_and(test))
        };
        let against = |order| {
            find(&|it| it.reading(order).is_none() && it.readings.iter().any(Option::is_some))
        };
        let mut orders: Vec<_> =
            DateOrder::ALL.into_iter().filter(|&it| against(it).is_none()).collect();
        let flags = |orders: &[DateOrder]| {
            let flags: Vec<_> =
                orders.iter().map(|it| format!("--date-order {}", it.words().0)).collect();
            flags.join(" or ")
        };
        if orders.is_empty() {
            let shown = |order| {
                let row = against(order)?;
                let own = spellings[row].as_ref().ok()?;
                Some((row, DateOrder::ALL.into_iter().find(|&it| own.reading(it).is_some())?))
            };
            let one = shown(DateOrder::MonthFirst).unwrap_or((0, DateOrder::DayFirst));
            let other = shown(one.1).unwrap_or(one);
            return refuse(format!(
                "{} has the {} first, but {} the {}; add {}",
                self.show(one.0),
                one.1.words().1,
                self.show(other.0),
                other.1.words().1,
                flags(&[one.1, other.1])
            ));
        }
        // A trace goes from day to day, and not from year to year on the same day.
        let days = |order| {
            let dates = || {
                spellings.iter().flatten().filter_map(|it| it.reading(order)).map(|it| it.date())
            };
            dates()
                .min()
                .zip(dates().max())
                .map_or(0, |(first, last)| last.duration_since(first).as_hours() / 24)
        };
        if orders.contains(&DateOrder::YearFirst) && orders.iter().any(|&order| days(order) < 100) {
            orders.retain(|&order| days(order) < 365);
        }
        match find(&|it| orders.iter().any(|&order| it.reading(order) != it.reading(orders[0]))) {
            None => Ok(orders[0]),
            Some(row) => {
                let parts: Vec<_> = orders.iter().map(|order| order.words().1).collect();
                let (cell, parts) = (self.show(row), parts.join(" or the "));
                refuse(format!("{cell} could have the {parts} first; add {}", flags(&orders)))
            }
        }
    }

    fn check_abbreviations(self, spellings: &[Cell<Spelling>]) -> Result<()> {
        let mut named =
            spellings.iter().enumerate().filter_map(|(row, it)| match &it.as_ref().ok()?.zone {
                Zone::Abbreviated(name) => Some((row, name)),
                _ => None,
            });
        let Some((row, first)) = named.next() else { return Ok(()) };
        match (&self.table.dialect().time_zone, named.find(|(_, name)| *name != first)) {
            (None, _) => refuse(format!(
                "{} abbreviates its zone, and abbreviations differ from place to place; add --time-zone with the zone's name, such as America/Chicago, or its offset",
                self.show(row)
            )),
            (Some(zone), Some((other, _))) if zone.to_fixed_offset().is_ok() => refuse(format!(
                "{} and {} cannot both have one offset; give --time-zone a name, such as America/Chicago",
                self.show(row),
                self.show(other)
            )),
            _ => Ok(()),
        }
    }

    fn each<T>(self, mut read: impl FnMut(usize, &str) -> Option<T>) -> Vec<Cell<T>> {
        let cell = |(row, parts): (usize, Cell<Vec<&str>>)| match parts? {
            parts if parts.iter().any(|part| is_missing(part)) => Err(Reason::Missing),
            parts => read(row, &parts.join(" ")).ok_or(Reason::NotATime),
        };
        self.table.across(self.columns).enumerate().map(cell).collect()
    }

    fn formats(self, as_clocks: bool) -> Vec<&'static str> {
        let cells = self.table.texts(self.columns[0]).flatten().filter(|it| number::is_number(it));
        numeric::formats(&cells.collect::<Vec<_>>(), as_clocks)
    }

    fn doubt(self, problem: &str, formats: &[&str]) -> String {
        let is_number = |cell: Cell<&str>| cell.is_ok_and(number::is_number);
        let row = self.table.texts(self.columns[0]).position(is_number).unwrap_or(0);
        let flags: Vec<_> = formats.iter().map(|name| format!("--time-format {name}")).collect();
        let remedy = match flags.is_empty() {
            true => "write it as in 2025-03-04 08:00, or name other columns with --time-column"
                .to_owned(),
            false => {
                format!("add {}, or name another column with --time-column", flags.join(" or "))
            }
        };
        format!(
            "in column {}, {} {problem}; {remedy}",
            self.table.titles(self.columns.to_vec()),
            self.show(row)
        )
    }

    fn show(self, row: usize) -> String {
        let parts: Vec<_> = self.columns.iter().map(|&it| self.table.cell(row, it)).collect();
        format!("{} on line {}", quoted(&parts.join(" ")), self.table.line(row))
    }
}
