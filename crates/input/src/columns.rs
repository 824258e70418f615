//! Which columns hold the answer.

use xyz_core::domain::{Axis, Domain, Reading, Reads};

use super::dialect::SpeedUnit;
use super::format::Format;
use super::skipped::Reason;
use super::table::{Cell, Column};
use super::{Result, Selection, Table, counted, names, number, point, refuse, time};

/// The columns of each of the domain's parts.
pub(super) fn choose(
    table: &Table,
    selection: &Selection,
    domain: &Domain,
) -> Result<Vec<Vec<Column>>> {
    let given =
        selection.columns.iter().map(|name| table.column(name)).collect::<Result<Vec<_>>>()?;
    let axes = domain.axes();
    let is_time = |part: &Domain| part.reads() == Reads::Time;
    let times = domain.parts().any(is_time).then(|| time::choose(table, &selection.time_columns));
    let times = times.transpose()?.unwrap_or_default();
    if axes.is_empty() {
        return Ok(vec![match domain.reads() {
            Reads::Time => times,
            _ if !given.is_empty() => given,
            Reads::Position => default_place(table)?,
            _ => match named_for(table, domain, None) {
                Some(column) => vec![column],
                None => vec![default_answer(table, selection)?],
            },
        }]);
    }
    let is_place = |axis: &Axis| axis.domain().reads() == Reads::Position;
    let width = |axis: &Axis| usize::from(!is_time(axis.domain())) + usize::from(is_place(axis));
    let needed = axes.iter().map(width).sum::<usize>();
    // A place takes one column if that holds whole positions.
    let mut rest = &given[..];
    let take = |axis: &Axis| {
        if is_time(axis.domain()) {
            return Some(times.clone());
        }
        let is_one_column = is_place(axis) && holds_points(table, *rest.first()?);
        rest.split_off(..if is_one_column { 1 } else { width(axis) }).map(<[_]>::to_vec)
    };
    if let Some(found) = axes.iter().map(take).collect::<Option<_>>().filter(|_| rest.is_empty()) {
        return Ok(found);
    }
    let usual = |axis: &Axis| match is_place(axis) {
        true => default_place(table).ok(),
        false if is_time(axis.domain()) => Some(times.clone()),
        false => named_for(table, axis.domain(), Some(axis.name())).map(|column| vec![column]),
    };
    // With two places, only the user knows which pair of coordinates is which.
    let is_plain = given.is_empty() && axes.iter().filter(|axis| is_place(axis)).count() < 2;
    if let Some(found) = axes.iter().map(usual).collect::<Option<_>>().filter(|_| is_plain) {
        return Ok(found);
    }
    let wanted = axes.iter().filter(|axis| width(axis) > 0).map(|axis| match is_place(axis) {
        true => format!("latitude and longitude for {:?}", axis.name()),
        false => format!("one for {:?}", axis.name()),
    });
    refuse(format!(
        "this query needs --column {needed} times, and has {}: {}; {}",
        counted(given.len(), "column"),
        wanted.collect::<Vec<_>>().join(", then "),
        table.catalogue()
    ))
}

/// A column, and each row's heading in it.
type Headings = (Column, Vec<Cell<Option<f64>>>);

/// Directed roads look for the column by themselves. A blank cell is a vehicle without a heading, as
/// when it stands still.
pub(super) fn headings(
    table: &Table,
    selection: &Selection,
    domain: &Domain,
    notes: &mut Vec<String>,
) -> Result<Option<Headings>> {
    let column = match &selection.heading_column {
        Some(_) if domain.parts().all(|part| part.kind() != "roads") => {
            return refuse(
                "--heading-column serves only a query with kind = \"roads\"; leave it out",
            );
        }
        Some(name) => table.column(name)?,
        None if selection.ignores_headings || !domain.needs().iter().any(|it| it.heading) => {
            return Ok(None);
        }
        None => {
            let is_gpsd = |name: &str| table.format() == Format::Receiver && name == "track";
            let mut found = table.columns_named(|name| names::is_bearing(name) || is_gpsd(name));
            found.retain(|&column| table.mostly(column, |cell| bearing(cell).is_some()));
            match found[..] {
                [] => {
                    notes.push("warning: no column of headings was found, so of a street's two directions every vehicle takes the first; name one with --heading-column".into());
                    return Ok(None);
                }
                [only] => notes.push(format!("headings come from column {}", table.title(only))),
                _ => {
                    return refuse(format!(
                        "has several columns of headings ({}); choose one with --heading-column",
                        table.titles(found)
                    ));
                }
            }
            found[0]
        }
    };
    let heading = |cell: Cell<&str>| match cell.and_then(|it| bearing(it).ok_or(Reason::NotANumber))
    {
        // Phones give -1 for none.
        Err(Reason::Missing) | Ok(-1.0) => Ok(None),
        Ok(degrees) if degrees.abs() > 360.0 => Err(Reason::ImpossibleHeading),
        degrees => degrees.map(Some),
    };
    Ok(Some((column, table.texts(column).map(heading).collect())))
}

/// Degrees with either decimal mark, or a point of the compass.
fn bearing(cell: &str) -> Option<f64> {
    const POINTS: &str = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW";
    let point = POINTS.split(' ').position(|it| it.eq_ignore_ascii_case(cell));
    point.map(|at| at as f64 * 22.5).or_else(|| number::degrees(cell, ['°', '-']))
}

/// A column's unit in metres a second, if it is in knots by its name, or `--speed-unit` speaks for it.
pub(super) fn speed_unit(table: &Table, column: Column) -> Option<f64> {
    let name = table.name(column);
    let has_own =
        ["speed_mps", "speed_kmh", "speed_mph"].iter().any(|it| names::ends_with(name, it));
    let given =
        table.dialect().speed_unit.filter(|_| !has_own && table.format() != Format::Receiver);
    let unit = if names::is_knots(name) { SpeedUnit::Knots } else { given? };
    Some(names::SPEED_UNITS.get(unit as usize).copied().unwrap_or(names::KNOT))
}

/// The column of speeds that has such a unit, and the unit.
pub(super) fn other_speed(table: &Table) -> Option<(Column, f64)> {
    let mut columns = named(table, "speed").into_iter().chain(table.columns_named(names::is_knots));
    columns.find_map(|column| Some((column, speed_unit(table, column)?)))
}

/// The one column with the name of the domain's reading, or else of its axis.
fn named_for(table: &Table, domain: &Domain, axis: Option<&str>) -> Option<Column> {
    let reading = domain.needs().pop()?.reading;
    [reading.as_ref().map(Reading::name), axis]
        .into_iter()
        .flatten()
        .find_map(|it| named(table, it))
        .or_else(|| domain.unit().and(other_speed(table)).map(|(column, _)| column))
}

/// The one column with a name, however it is spelled.
pub(super) fn named(table: &Table, wanted: &str) -> Option<Column> {
    let exact = table.columns_named(|name| names::key(name) == names::key(wanted));
    let nested = table.columns_named(|name| table.has_paths() && names::ends_with(name, wanted));
    match (&exact[..], &nested[..]) {
        (&[only], _) | ([], &[only]) => Some(only),
        _ => table.usual(wanted),
    }
}

pub(super) fn holds_points(table: &Table, column: Column) -> bool {
    table.mostly(column, |cell| point::parse(cell).is_some())
}

fn default_answer(table: &Table, selection: &Selection) -> Result<Column> {
    let count = selection.count_column.as_ref().map(|name| table.column(name)).transpose()?;
    let others: Vec<_> = table.columns().filter(|&column| Some(column) != count).collect();
    match (&others[..], &table.columns_named(names::is_answer)[..]) {
        (&[only], _) => Ok(only),
        (_, &[named]) if table.texts(named).any(|cell| cell.is_ok()) => Ok(named),
        _ => refuse(format!(
            "say which column holds the answer with --column; {}",
            table.catalogue()
        )),
    }
}

/// A latitude and a longitude, or one column that holds both.
fn default_place(table: &Table) -> Result<Vec<Column>> {
    if let Some(pair) = table.usual("latitude").zip(table.usual("longitude")) {
        return Ok(vec![pair.0, pair.1]);
    }
    // `long_name` is no longitude.
    let numeric = |test: &dyn Fn(&str) -> bool| {
        let mut columns = table.columns_named(test);
        if columns.len() > 1 {
            columns
                .retain(|&column| table.texts(column).flatten().take(100).any(number::is_number));
        }
        columns
    };
    let (mut latitudes, mut longitudes) =
        (numeric(&names::is_latitude), numeric(&names::is_longitude));
    let points: Vec<_> = table.columns().filter(|&column| holds_points(table, column)).collect();
    if latitudes.is_empty() && longitudes.is_empty() {
        [latitudes, longitudes] =
            ["y", "x"].map(|axis| table.columns_named(|name| names::ends_with(name, axis)));
        // Beside a column of points, they are often in feet or metres.
        let is_angle =
            |cell: &str| number::degrees(cell, ['N', 'S']).is_some_and(|it| it.abs() <= 180.0);
        latitudes.retain(|&column| points.is_empty() || table.mostly(column, is_angle));
    }
    let all: Vec<_> = table.columns().collect();
    match (&latitudes[..], &longitudes[..], &all[..]) {
        (&[latitude], &[longitude], _) if latitude != longitude => Ok(vec![latitude, longitude]),
        (&[latitude, ..], &[longitude, ..], _) if latitude != longitude => refuse(format!(
            "has more than one pair of coordinates ({}); choose one, as in {} {}",
            table.titles([&latitudes[..], &longitudes[..]].concat()),
            table.flag("--column", latitude),
            table.flag("--column", longitude)
        )),
        _ if points.len() == 1 => Ok(points),
        _ if points.len() > 1 => refuse(format!(
            "has more than one column of positions ({}); choose one, as in {}",
            table.titles(points.clone()),
            table.flag("--column", points[0])
        )),
        (_, _, &[_, _]) if !table.has_header() => Ok(all),
        _ => match table.columns_named(|name| {
            matches!(names::key(name).as_str(), "geometry" | "thegeom" | "wkt")
        })[..]
        {
            // Reading it will say what it holds instead of points.
            [shapes] => Ok(vec![shapes]),
            _ => refuse(format!(
                "has no columns named like latitude and longitude; name them with --column LATITUDE --column LONGITUDE; {}",
                table.catalogue()
            )),
        },
    }
}
