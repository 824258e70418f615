//! Turns the chosen columns of each row into a value of the domain.

use xyz_core::Value;
use xyz_core::domain::{Domain, Observation, Position, Reads};

use super::header::Hints;
use super::skipped::{Lines, Skipped};
use super::table::{Cell, Column};
use super::{Dialect, MAX_VEHICLES, Result, Table, columns, counted, locating, quoted, refuse};

/// Which columns to read, each by name or by position from 1. What is left empty is looked for
/// under its usual names.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The columns that hold the answer.
    pub columns: Vec<String>,
    /// The column of headings, in degrees clockwise from north.
    pub heading_column: Option<String>,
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
            .chain(&self.heading_column)
            .chain(&self.count_column)
            .chain(&self.time_columns)
            .chain(&self.vehicle_column);
        let mut columns: Vec<_> = named.map(String::as_str).collect();
        if self.columns.is_empty() && domain.parts().any(|part| part.reads() == Reads::Position) {
            columns.extend(["latitude", "longitude", "lat", "lon", "lng"]);
        }
        let is_answer = |cell: &str| match domain.reads() {
            Reads::Flag => Observation::parse_flag(cell).is_some(),
            Reads::Text => domain.find(cell).is_some(),
            Reads::Number | Reads::Position | Reads::Several => false,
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
        let chosen = columns::choose(table, selection, domain)?;
        let headings = columns::headings(table, selection, domain)?;
        let locate = |(part, columns): (&Domain, &Vec<Column>)| {
            locating::values(table, columns, headings.as_deref(), part, selection.allow_outside)
        };
        let parts = domain.parts().zip(&chosen).map(locate).collect::<Result<Vec<_>>>()?;
        let join = |row: usize| {
            parts.iter().try_for_each(|part| part[row].map(drop))?;
            Ok(domain.join(parts.iter().map_while(|part| part[row].ok()?)))
        };
        let (cells, columns) = ((0..table.lines().len()).map(join).collect(), chosen.concat());
        Ok(Self { table, columns, none_is_outside: domain.reads() != Reads::Flag, cells })
    }

    /// Each row's position, where it has one and the domain reads nothing else.
    pub(super) fn positions(&self, domain: &Domain) -> Vec<Option<Position>> {
        let (Reads::Position, &[latitude, longitude]) = (domain.reads(), &self.columns[..]) else {
            return vec![None; self.cells.len()];
        };
        let position = |(latitude, longitude)| Position::new(latitude, longitude).ok();
        let pairs = locating::coordinates(self.table, [latitude, longitude]);
        pairs.into_iter().map(|pair| pair.ok().and_then(position)).collect()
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
