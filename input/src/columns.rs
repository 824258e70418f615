//! Which columns hold the answer.

use xyz_core::domain::{Axis, Domain, Reading, Reads};

use super::skipped::Reason;
use super::table::{Cell, Column};
use super::{Result, Selection, Table, counted, names, number, refuse};

/// The columns of each of the domain's parts.
pub(super) fn choose(
    table: &Table,
    selection: &Selection,
    domain: &Domain,
) -> Result<Vec<Vec<Column>>> {
    let given =
        selection.columns.iter().map(|name| table.column(name)).collect::<Result<Vec<_>>>()?;
    let axes = domain.axes();
    if axes.is_empty() {
        return Ok(vec![match domain.reads() {
            _ if !given.is_empty() => given,
            Reads::Position => usual_coordinates(table)?.into(),
            _ => match named_for(table, domain, None) {
                Some(column) => vec![column],
                None => vec![usual_answer(table, selection)?],
            },
        }]);
    }
    let is_place = |axis: &Axis| axis.domain().reads() == Reads::Position;
    let width = |axis: &Axis| 1 + usize::from(is_place(axis));
    let needed = axes.iter().map(width).sum::<usize>();
    if given.len() == needed {
        let mut given = given.into_iter();
        return Ok(axes.iter().map(|axis| given.by_ref().take(width(axis)).collect()).collect());
    }
    let usual = |axis: &Axis| match is_place(axis) {
        true => usual_coordinates(table).ok().map(Vec::from),
        false => named_for(table, axis.domain(), Some(axis.name())).map(|column| vec![column]),
    };
    // With two places, only the user knows which pair of coordinates is which.
    let is_plain = given.is_empty() && axes.iter().filter(|axis| is_place(axis)).count() < 2;
    if let Some(found) = axes.iter().map(usual).collect::<Option<_>>().filter(|_| is_plain) {
        return Ok(found);
    }
    let wanted = axes.iter().map(|axis| match is_place(axis) {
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

/// Each row's heading. A blank cell is a vehicle without one, as when it stands still.
pub(super) fn headings(
    table: &Table,
    selection: &Selection,
    domain: &Domain,
) -> Result<Option<Vec<Cell<Option<f64>>>>> {
    let Some(name) = &selection.heading_column else { return Ok(None) };
    if domain.parts().all(|part| part.kind() != "roads") {
        return refuse("--heading-column serves only a query with kind = \"roads\"; leave it out");
    }
    let heading = |cell: Cell<f64>| match cell {
        Err(Reason::Missing) => Ok(None),
        Ok(degrees) if degrees.abs() > 360.0 => Err(Reason::ImpossibleHeading),
        _ => cell.map(Some),
    };
    Ok(Some(table.numbers(table.column(name)?)?.into_iter().map(heading).collect()))
}

/// The one column with the name of the domain's reading, or else of its axis.
fn named_for(table: &Table, domain: &Domain, axis: Option<&str>) -> Option<Column> {
    let reading = domain.needs().pop()?.reading;
    // A recording has its speed in every unit, and calls that in metres a second `speed`.
    let recorded = (table.is_recording() && reading == Some(Reading::SpeedMps)).then_some("speed");
    [reading.as_ref().map(Reading::name), recorded, axis].into_iter().flatten().find_map(|wanted| {
        match table.columns_named(|name| names::key(name) == names::key(wanted))[..] {
            [only] => Some(only),
            _ => None,
        }
    })
}

fn usual_answer(table: &Table, selection: &Selection) -> Result<Column> {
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

fn usual_coordinates(table: &Table) -> Result<[Column; 2]> {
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
    if latitudes.is_empty() && longitudes.is_empty() {
        [latitudes, longitudes] =
            ["y", "x"].map(|axis| table.columns_named(|name| names::key(name) == axis));
    }
    let all: Vec<_> = table.columns().collect();
    match (&latitudes[..], &longitudes[..], &all[..]) {
        (&[latitude], &[longitude], _) if latitude != longitude => Ok([latitude, longitude]),
        (_, _, &[first, second]) if !table.has_header() => Ok([first, second]),
        (&[latitude, ..], &[longitude, ..], _) if latitude != longitude => refuse(format!(
            "has more than one pair of coordinates ({}); choose one, as in --column {} --column {}",
            table.titles([&latitudes[..], &longitudes[..]].concat()),
            table.title(latitude),
            table.title(longitude)
        )),
        _ => refuse(format!(
            "has no columns named like latitude and longitude; name them with --column LATITUDE --column LONGITUDE; {}",
            table.catalogue()
        )),
    }
}
