//! Turns the chosen columns of each row into a value of the domain.

use xyz_core::Value;
use xyz_core::domain::{Domain, Observation, Position, Reads};

use super::dialect::Decimal;
use super::header::Hints;
use super::skipped::{Lines, Reason, Skipped, is_missing};
use super::table::{Cell, Column};
use super::{Dialect, MAX_VEHICLES, Result, Table, counted, names, number, quoted, refuse};

/// Which columns to read, each by name or by position from 1. What is left empty is looked for
/// under its usual names.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The columns that hold the answer.
    pub columns: Vec<String>,
    /// The column that says how many vehicles a row stands for.
    pub count_column: Option<String>,
    /// The columns that together give a row's time.
    pub time_columns: Vec<String>,
    /// The column that names a row's vehicle.
    pub vehicle_column: Option<String>,
    /// Vehicles that answer "none" are added until there are this many.
    pub population: Option<u64>,
    /// Trust coordinates even if they would fit the domain better swapped or negated.
    pub allow_outside: bool,
}

impl Selection {
    pub(super) fn table(&self, bytes: &[u8], dialect: &Dialect, domain: &Domain) -> Result<Table> {
        let named = self
            .columns
            .iter()
            .chain(&self.count_column)
            .chain(&self.time_columns)
            .chain(&self.vehicle_column);
        let mut columns: Vec<_> = named.map(String::as_str).collect();
        if self.columns.is_empty() && domain.reads() == Reads::Position {
            columns.extend(["latitude", "longitude", "lat", "lon", "lng"]);
        }
        let is_answer = |cell: &str| match domain.reads() {
            Reads::Flag => Observation::parse_flag(cell).is_some(),
            Reads::Text => domain.find(cell).is_some(),
            Reads::Number | Reads::Position => false,
        };
        Table::with_hints(bytes, dialect, Hints { columns: &columns, is_answer: &is_answer })
    }

    /// The size of the fleet once `population` has padded it.
    pub(super) fn padded(&self, vehicles: usize) -> Result<usize> {
        match self.population {
            None => Ok(vehicles),
            Some(population) if population > MAX_VEHICLES as u64 => {
                refuse(format!("--population {population} is over the limit of {MAX_VEHICLES}"))
            }
            Some(population) if population < vehicles as u64 => refuse(format!(
                "--population {population} is below the {vehicles} vehicles there already are; raise it or leave it out"
            )),
            Some(population) => Ok(population as usize),
        }
    }
}

/// Each row's answer: a value, "none", or the reason to skip the row.
pub(super) struct Answers<'a> {
    table: &'a Table,
    columns: Vec<Column>,
    /// Whether "none" means outside the domain, rather than a plain "no".
    none_is_outside: bool,
    cells: Vec<Cell<Option<Value>>>,
}

/// What became of a file's rows.
#[derive(Debug, Default)]
pub(super) struct Account {
    pub(super) skipped: Skipped,
    /// Lines for the user, most of them warnings.
    pub(super) remarks: Vec<String>,
}

impl<'a> Answers<'a> {
    pub(super) fn read(table: &'a Table, selection: &Selection, domain: &Domain) -> Result<Self> {
        let mut columns =
            selection.columns.iter().map(|name| table.column(name)).collect::<Result<Vec<_>>>()?;
        if columns.is_empty() {
            columns = match domain.reads() {
                Reads::Position => usual_coordinates(table)?.into(),
                _ => vec![usual_answer(table, selection)?],
            };
        }
        let cells = match (domain.reads(), &columns[..]) {
            (Reads::Position, &[latitude, longitude]) => {
                places(table, [latitude, longitude], domain, selection.allow_outside)?
            }
            (Reads::Position, _) => {
                return refuse(
                    "this query asks for a place, so give --column twice: latitude, then longitude",
                );
            }
            (Reads::Text, _) => categories(table, &columns, domain),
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
        };
        Ok(Self { table, columns, none_is_outside: domain.reads() != Reads::Flag, cells })
    }

    /// Hands `keep` each row that has both an answer and its `extra`, and accounts for the others.
    pub(super) fn keep_with<T>(
        self,
        extra: impl IntoIterator<Item = Cell<T>>,
        mut keep: impl FnMut(Option<Value>, T) -> Result<()>,
    ) -> Result<Account> {
        let (mut skipped, mut outside) = (Skipped::default(), Lines::default());
        for ((answer, extra), line) in self.cells.iter().zip(extra).zip(self.table.lines()) {
            match answer.and_then(|answer| Ok((answer, extra?))) {
                Ok((answer, extra)) => {
                    if answer.is_none() && self.none_is_outside {
                        outside.add(line);
                    }
                    keep(answer, extra)?;
                }
                Err(reason) => skipped.add(line, reason),
            }
        }
        let (rows, titles) = (self.cells.len(), self.table.titles(self.columns.iter().copied()));
        let kept = rows - skipped.rows();
        if kept == 0 {
            let reasons = skipped.describe().collect::<Vec<_>>().join("; ");
            let first = self.table.across(&self.columns).flatten().next().unwrap_or_default();
            let first = first.into_iter().map(quoted).collect::<Vec<_>>().join(", ");
            return refuse(format!(
                "has no usable row: {reasons}. The answer was read from column {titles}, which starts {first}; --column chooses another"
            ));
        }
        let mut remarks =
            vec![format!("answers come from {} of column {titles}", counted(kept, "row"))];
        remarks.extend(self.table.notes().iter().cloned());
        remarks.extend(skipped.describe().map(|rows| format!("skipped {rows}")));
        if outside.count() > 0 {
            remarks.push(format!(
                "{} outside the domain, answering \"none\" ({outside})",
                counted(outside.count(), "row")
            ));
        }
        if 2 * outside.count() > kept {
            remarks.push("warning: most rows are outside the domain; check the query, the units and --column".to_owned());
        }
        if kept < skipped.rows() {
            remarks.push("warning: most rows were skipped; check --column".to_owned());
        }
        Ok(Account { skipped, remarks })
    }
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

/// Undoes a common mistake in a latitude and a longitude.
type Slip = fn((f64, f64)) -> (f64, f64);

fn places(
    table: &Table,
    columns: [Column; 2],
    domain: &Domain,
    trusted: bool,
) -> Result<Vec<Cell<Option<Value>>>> {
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
    let pairs: Vec<_> =
        angles(columns[0], ['N', 'S']).zip(angles(columns[1], ['E', 'W'])).map(pair).collect();
    let locate = |(latitude, longitude)| {
        let position =
            Position::new(latitude, longitude).map_err(|_| Reason::ImpossiblePosition)?;
        Ok(domain.locate(&Observation::Position(position)))
    };
    let cells: Vec<_> = pairs.iter().map(|&pair| locate(pair?)).collect();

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
        let mended = pairs.iter().flatten().filter(|&&pair| is_inside(&locate(undo(pair)))).count();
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
