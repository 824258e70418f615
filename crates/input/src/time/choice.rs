//! Which columns hold the time.

use jiff::civil::Time;

use super::{Clock, Spelling, numeric};
use crate::format::Format;
use crate::table::Column;
use crate::{Result, Table, names, number, refuse};

/// The columns that are `named`, or else one of dates and times, one of dates and one of times of
/// day, or one of times of day alone.
pub(crate) fn choose(table: &Table, named: &[String]) -> Result<Vec<Column>> {
    if !named.is_empty() {
        let mut columns =
            named.iter().map(|name| table.column(name)).collect::<Result<Vec<_>>>()?;
        if let [first, second] = columns[..]
            && holds_clocks(table, first)
            && !holds_clocks(table, second)
        {
            columns.reverse();
        }
        // A whole date and time needs no date beside it.
        if let [_, second] = columns[..]
            && !holds_clocks(table, second)
            && table.mostly(second, |cell| cell.contains(':') && super::is_date(cell))
        {
            columns.remove(0);
        }
        return Ok(columns);
    }
    let is_filled = |&column: &Column| table.texts(column).any(|cell| cell.is_ok());
    let is_moment = |&column: &Column| !names::is_duration(table.name(column));
    let (clocks, others): (Vec<_>, Vec<_>) =
        table.columns().filter(is_moment).partition(|&column| holds_clocks(table, column));
    let is_named = |&column: &Column| names::is_time(table.name(column));
    let is_plain_clock = |&column: &Column| names::is_clock(table.name(column));

    let (mut timed, mut days) = (Vec::new(), Vec::new());
    for &column in &others {
        let Some(times) = times_of_day(table, column) else { continue };
        // Local midnight is another whole hour in UTC, or one of two in a year.
        let is_one_hour = |it: &Time| {
            (it.minute(), it.second()) == (0, 0) && (it.hour() - times[0].hour()).abs() < 2
        };
        let is_day = times.iter().all(|&time| time == Time::midnight())
            || times.iter().all(is_one_hour) && clocks.iter().any(is_plain_clock);
        if is_day { days.push(column) } else { timed.push(column) }
    }
    prefer(&mut timed, is_named);
    prefer(&mut timed, |&column| Some(column) == table.usual("time"));
    prefer(&mut days, is_named);
    let mut clocks = clocks;
    prefer(&mut clocks, is_plain_clock);
    if clocks.is_empty() {
        let is_numeric = |column: &Column| {
            is_plain_clock(column)
                && !days.contains(column)
                && table.mostly(*column, number::is_number)
        };
        clocks.extend(others.iter().copied().filter(is_numeric));
    }
    let is_split = days.iter().any(is_named) && !clocks.is_empty() && !timed.iter().any(is_named);
    let is_daily =
        days.iter().any(|&column| Some(column) == table.usual("time")) && clocks.is_empty();
    if is_daily {
        prefer(&mut days, |&column| Some(column) == table.usual("time"));
    }
    if is_split || is_daily {
        timed.clear();
    }
    let unread: Vec<_> =
        others.iter().copied().filter(|it| is_named(it) && is_filled(it)).collect();
    match (&timed[..], &days[..], &clocks[..]) {
        (&[only], ..) | ([], &[only], []) => Ok(vec![only]),
        ([], &[day], &[clock]) => {
            let part =
                |word| table.columns_named(|name| names::clock_part(name) == Some(word)).pop();
            let is_hour = part(0) == Some(clock) && !holds_clocks(table, clock);
            Ok([day, clock].into_iter().chain((1..3).map_while(part).filter(|_| is_hour)).collect())
        }
        ([], [], []) => match unread[..] {
            // Reading it will quote what it holds.
            [first, ..] => Ok(vec![first]),
            [] if table.format() == Format::Receiver => {
                refuse("has no times, so it cannot be replayed")
            }
            [] => refuse(format!(
                "has no column of dates; name it with --time-column; {}",
                table.catalogue()
            )),
        },
        ([], [], &[clock]) => {
            let day = unread.into_iter().find(|&it| it != clock && names::is_date(table.name(it)));
            Ok(day.into_iter().chain([clock]).collect())
        }
        _ => {
            let example = match timed.first() {
                Some(&first) => vec![first],
                None => days.first().into_iter().chain(clocks.first()).copied().collect(),
            };
            let flags: Vec<_> = example.iter().map(|&it| table.flag("--time-column", it)).collect();
            let all = if timed.is_empty() { [days, clocks].concat() } else { timed };
            refuse(format!(
                "has several columns of times ({}); choose with --time-column, as in {}",
                table.titles(all),
                flags.join(" ")
            ))
        }
    }
}

pub(super) fn holds_clocks(table: &Table, column: Column) -> bool {
    let is_clock = |cell: &str| clock(table, column, cell).is_some();
    let is_dated = || table.texts(column).flatten().any(|it| !is_clock(it) && super::is_date(it));
    table.mostly(column, is_clock) && !is_dated()
}

/// `08.01.00` is a time of day under such a name and beside a date, and is otherwise a date.
pub(super) fn clock(table: &Table, column: Column, cell: &str) -> Option<Clock> {
    Clock::parse(cell).or_else(|| {
        let is_dotted = cell.len() <= 8 && cell.matches('.').count() == 2;
        let is_beside_a_date = || !table.columns_named(names::is_date).is_empty();
        let is_clock = is_dotted && names::is_clock(table.name(column)) && is_beside_a_date();
        is_clock.then(|| Clock::parse(&cell.replace('.', ":")))?
    })
}

/// Some of the times of day in a column of dates. Numbers are dates only under such a name.
fn times_of_day(table: &Table, column: Column) -> Option<Vec<Time>> {
    let name = table.name(column);
    let (is_time, is_date) = (names::is_time(name), names::is_date(name));
    let time = |cell: &str| match Spelling::parse(cell) {
        None if is_time => {
            Some(numeric::guess(cell, is_date).filter(|it| it.is_sure)?.spelling.time())
        }
        spelling => Some(spelling?.time()),
    };
    let step = table.lines().len() / 1000 + 1;
    let spread = || table.texts(column).flatten().step_by(step).filter_map(time).collect();
    table.mostly(column, |cell| time(cell).is_some()).then(spread)
}

/// Keeps only the columns that pass a test, if any do.
fn prefer(columns: &mut Vec<Column>, test: impl Fn(&Column) -> bool) {
    if columns.iter().any(&test) {
        columns.retain(test);
    }
}
