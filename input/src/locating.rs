//! Turns columns into values of a domain that is no cross.

use xyz_core::Value;
use xyz_core::domain::{Domain, DomainSpec, Observation, Position, Reads};

use super::dialect::Decimal;
use super::skipped::{Reason, is_missing};
use super::table::{Cell, Column};
use super::{Dialect, Result, Selection, Table, columns, number, refuse};

/// Each row's value, "none", or the reason to skip it. Coordinates that are not `trusted` are
/// refused if they would fit far better swapped or negated.
pub(super) fn values(
    table: &Table,
    columns: &[Column],
    headings: Option<&[Cell<Option<f64>>]>,
    domain: &Domain,
    trusted: bool,
) -> Result<Vec<Cell<Option<Value>>>> {
    Ok(match (domain.reads(), columns) {
        (Reads::Position, &[latitude, longitude]) => {
            places(table, [latitude, longitude], headings, domain, trusted)?
        }
        (Reads::Position, _) => {
            return refuse(
                "this query asks for a place, so give --column twice: latitude, then longitude",
            );
        }
        (Reads::Text, _) => categories(table, columns, domain),
        (Reads::Number, &[column]) => {
            let locate = |cell: Cell<f64>| Ok(domain.locate(&Observation::Number(cell?)));
            table.numbers(column)?.into_iter().map(locate).collect()
        }
        (Reads::Flag, &[column]) => {
            let flag = |cell: &str| {
                Observation::parse_flag(&cell.replace(',', ".")).ok_or(Reason::NotAFlag)
            };
            table
                .texts(column)
                .map(|cell| Ok(domain.locate(&Observation::Flag(flag(cell?)?))))
                .collect()
        }
        _ => return refuse("this query asks for one answer, so give --column once"),
    })
}

/// Every position of a file that could be one, with no domain to hold it against.
pub(super) fn positions(
    bytes: &[u8],
    dialect: &Dialect,
    selection: &Selection,
) -> Result<Vec<Position>> {
    let earth = DomainSpec::Grid {
        south: -90.0,
        west: -180.0,
        north: 90.0,
        east: 180.0,
        rows: 1,
        columns: 1,
    };
    let earth = Domain::new(&earth).or_else(|error| refuse(error.to_string()))?;
    let table = selection.table(bytes, dialect, &earth)?;
    let &[latitude, longitude] = &columns::choose(&table, selection, &earth)?.concat()[..] else {
        return refuse(
            "only positions can be counted without a --query: give --column twice, for latitude and longitude",
        );
    };
    let pairs = coordinates(&table, [latitude, longitude]).into_iter().flatten();
    let positions: Vec<_> = pairs.flat_map(|(north, east)| Position::new(north, east)).collect();
    if positions.is_empty() {
        let titles = table.titles([latitude, longitude]);
        return refuse(format!(
            "has no usable position in columns {titles}; --column chooses others"
        ));
    }
    Ok(positions)
}

/// Each row's latitude and longitude.
pub(super) fn coordinates(table: &Table, columns: [Column; 2]) -> Vec<Cell<(f64, f64)>> {
    let angles = |column, sides| {
        table.texts(column).map(move |cell| match cell {
            Err(Reason::Missing) if table.is_recording() => Err(Reason::NoFix),
            _ => number::degrees(cell?, sides).ok_or(Reason::NotANumber),
        })
    };
    let pair = |(latitude, longitude): (Cell<f64>, Cell<f64>)| match (latitude?, longitude?) {
        (0.0, 0.0) => Err(Reason::ZeroPosition),
        pair => Ok(pair),
    };
    angles(columns[0], ['N', 'S']).zip(angles(columns[1], ['E', 'W'])).map(pair).collect()
}

/// Undoes a common mistake in a latitude and a longitude.
type Slip = fn((f64, f64)) -> (f64, f64);

fn places(
    table: &Table,
    columns: [Column; 2],
    headings: Option<&[Cell<Option<f64>>]>,
    domain: &Domain,
    trusted: bool,
) -> Result<Vec<Cell<Option<Value>>>> {
    let pairs = coordinates(table, columns);
    let locate = |(latitude, longitude), heading| {
        let position =
            Position::new(latitude, longitude).map_err(|_| Reason::ImpossiblePosition)?;
        Ok(domain.locate_all(&[Observation::Position(position)], heading))
    };
    let headings = headings.filter(|_| domain.needs().iter().any(|need| need.heading));
    let heading = |row: usize| headings.map_or(Ok(None), |headings| headings[row]);
    let cells: Vec<_> =
        pairs.iter().enumerate().map(|(row, &pair)| locate(pair?, heading(row)?)).collect();

    let is_inside = |cell: &Cell<Option<Value>>| matches!(cell, Ok(Some(_)));
    let (inside, readable) =
        (cells.iter().filter(|cell| is_inside(cell)).count(), pairs.iter().flatten().count());
    if trusted || 2 * inside >= readable {
        return Ok(cells);
    }
    let [latitude, longitude] = columns.map(|column| table.title(column));
    let slips: [(Slip, String); 3] = [
        (
            |(y, x)| (x, y),
            format!(
                "latitude and longitude look swapped; use --column {longitude} --column {latitude}"
            ),
        ),
        (
            |(y, x)| (y, -x),
            format!(
                "the sign of {longitude} looks wrong (west is negative); correct it or the query"
            ),
        ),
        (
            |(y, x)| (-y, x),
            format!(
                "the sign of {latitude} looks wrong (south is negative); correct it or the query"
            ),
        ),
    ];
    for (undo, diagnosis) in slips {
        let mended =
            pairs.iter().flatten().filter(|&&pair| is_inside(&locate(undo(pair), None))).count();
        if mended > 4 * inside && 10 * mended >= readable {
            return refuse(format!(
                "only {inside} of {readable} positions are in the domain, and {diagnosis}, or add --allow-outside if the file is right"
            ));
        }
    }
    Ok(cells)
}

fn categories(table: &Table, columns: &[Column], domain: &Domain) -> Vec<Cell<Option<Value>>> {
    let answer = |parts: Cell<Vec<&str>>| {
        let parts = parts?;
        // A domain may have a value called `NA`, so this comes before the test for missing cells.
        if let Some(value) = domain.find(&parts.join("/")) {
            return Ok(Some(value));
        }
        if parts.iter().any(|part| is_missing(part)) {
            return Err(Reason::Missing);
        }
        // A spreadsheet may have respelled a code as `417,0`, `1,417` or `4.17E+02`.
        let respelled = |decimal| {
            let plain = |part: &&str| {
                number::parse(part, decimal).map_or_else(|| (*part).to_owned(), |it| it.to_string())
            };
            domain.find(&parts.iter().map(plain).collect::<Vec<_>>().join("/"))
        };
        match (table.decimal(), respelled(Decimal::Point), respelled(Decimal::Comma)) {
            (Some(decimal), ..) => Ok(respelled(decimal)),
            (None, Some(one), Some(other)) if one != other => Err(Reason::NotANumber),
            (None, one, other) => Ok(one.or(other)),
        }
    };
    table.across(columns).map(answer).collect()
}
