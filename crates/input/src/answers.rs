//! Turns the chosen columns of each row into a value of the domain.

use xyz_core::Value;
use xyz_core::domain::{Domain, Observation, Position, Reads};

use super::format::Format;
use super::header::Hints;
use super::skipped::{Lines, Reason, Skipped};
use super::table::{Cell, Column};
use super::{
    Dialect, Identity, MAX_VEHICLES, Result, Table, categories, columns, counted, locating, refuse,
};

/// Which columns to read, each by name or by position from 1. What is left empty is looked for
/// under its usual names.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The columns that hold the answer.
    pub columns: Vec<String>,
    /// The column of headings, in degrees clockwise from north.
    pub heading_column: Option<String>,
    /// For vehicles that take their heading from the way that they drive.
    pub ignores_headings: bool,
    /// The column that says how many vehicles a row stands for.
    pub count_column: Option<String>,
    /// The columns that together give a row's time.
    pub time_columns: Vec<String>,
    /// What tells a trace's vehicles apart.
    pub identity: Option<Identity>,
    /// Vehicles that answer "none" are added until there are this many.
    pub population: Option<u64>,
    /// Trust coordinates even if they would fit the domain better swapped or negated.
    pub allow_outside: bool,
    /// Trust positions that a column marks as no fix.
    pub allow_invalid: bool,
    /// The files that the domain's places came from, for messages.
    pub boundary_files: Vec<String>,
}

impl Selection {
    pub(super) fn table(&self, bytes: &[u8], dialect: &Dialect, domain: &Domain) -> Result<Table> {
        let named = self
            .columns
            .iter()
            .chain(&self.heading_column)
            .chain(&self.count_column)
            .chain(&self.time_columns)
            .chain(self.identity.as_ref().and_then(Identity::column));
        let mut columns: Vec<_> = named.map(String::as_str).collect();
        if self.columns.is_empty() && domain.parts().any(|part| part.reads() == Reads::Position) {
            columns.extend(["latitude", "longitude", "lat", "lon", "lng"]);
        }
        let needs = domain.needs();
        if self.columns.is_empty() {
            let others =
                needs.iter().filter(|need| !matches!(need.reads, Reads::Position | Reads::Time));
            columns.extend(others.filter_map(|need| Some(need.reading.as_ref()?.name())));
        }
        let is_answer = |cell: &str| match domain.reads() {
            Reads::Flag => Observation::parse_flag(cell).is_some(),
            Reads::Text => domain
                .find(cell.trim_matches(categories::STRAY))
                .or_else(|| domain.find(cell))
                .is_some(),
            Reads::Number | Reads::Position | Reads::Time | Reads::Several => false,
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
    /// One for each part of the domain.
    sources: Vec<Source>,
    /// Whether "none" means outside the domain, rather than a plain "no".
    none_is_outside: bool,
    values: Vec<Option<Value>>,
    /// For each row, if the domain reads a place and nothing else.
    pub(super) positions: Option<Vec<Option<Position>>>,
    notes: Vec<String>,
}

/// Columns that give each row something that it needs.
pub(super) struct Source {
    /// What that is, and the flag that names the columns.
    role: (&'static str, &'static str),
    columns: Vec<Column>,
    faults: Vec<Option<Reason>>,
}

impl Source {
    pub(super) fn new<T>(
        role: (&'static str, &'static str),
        columns: &[Column],
        cells: &[Cell<T>],
    ) -> Self {
        let faults = cells.iter().map(|cell| cell.as_ref().err().copied()).collect();
        Self { role, columns: columns.to_vec(), faults }
    }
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
        let (mut parts, mut sources, mut notes, mut positions) = (vec![], vec![], vec![], None);
        let headings = columns::headings(table, selection, domain, &mut notes)?;
        for (index, (part, columns)) in domain.parts().zip(&chosen).enumerate() {
            let cells = if part.reads() == Reads::Position {
                let places = locating::Places::read(table, columns, part, selection, &mut notes)?;
                places.check(table, &chosen, index, part, selection)?;
                positions = domain.axes().is_empty().then(|| places.positions().collect());
                let headings = headings.as_ref().filter(|_| part.kind() == "roads");
                if let Some((column, cells)) = headings {
                    sources.push(Source::new(("heading", "--heading-column"), &[*column], cells));
                }
                places.values(part, headings.map(|(_, cells)| &cells[..]))
            } else {
                locating::values(table, columns, part, &mut notes)?
            };
            sources.insert(index, Source::new(("answer", "--column"), columns, &cells));
            parts.push(cells);
        }
        let join = |row: usize| domain.join(parts.iter().map_while(|part| part[row].ok()?));
        let values = (0..table.lines().len()).map(join).collect();
        let none_is_outside = domain.reads() != Reads::Flag;
        Ok(Self { table, sources, none_is_outside, values, positions, notes })
    }

    /// The columns that hold the answer.
    pub(super) fn columns(&self) -> Vec<Column> {
        let answers = self.sources.iter().filter(|source| source.role.0 == "answer");
        answers.flat_map(|source| source.columns.clone()).collect()
    }

    pub(super) fn is_usable(&self, row: usize) -> bool {
        self.sources.iter().all(|source| source.faults[row].is_none())
    }

    /// Hands `keep` each row that has an answer and all of the `extras`, and accounts for the others.
    pub(super) fn keep_with(
        &self,
        extras: &[Source],
        mut keep: impl FnMut(usize, Option<Value>) -> Result<()>,
    ) -> Result<Account> {
        let (table, sources) = (self.table, Vec::from_iter(self.sources.iter().chain(extras)));
        let (mut skipped, mut outside) = (Skipped::default(), Lines::default());
        // For each source, how many rows another column might have saved.
        let mut blame = vec![0_usize; sources.len()];
        for (row, (&answer, line)) in self.values.iter().zip(table.lines()).enumerate() {
            match sources.iter().enumerate().find_map(|(at, it)| Some((at, it.faults[row]?))) {
                Some((at, reason)) => {
                    skipped.add(line, reason, || table.quote(row, &sources[at].columns));
                    blame[at] += usize::from(reason.is_of_a_cell());
                }
                None => {
                    if answer.is_none() && self.none_is_outside {
                        outside.add(line);
                    }
                    keep(row, answer)?;
                }
            }
        }
        let kept = self.values.len() - skipped.rows();
        let culprit = sources.iter().zip(blame).filter(|it| it.1 > 0).max_by_key(|it| it.1);
        let culprit = culprit.map(|(source, _)| source);
        let flag = culprit.filter(|it| table.columns().len() > it.columns.len());
        let flag = flag.filter(|it| {
            table.format() != Format::Receiver || self.positions.is_none() && it.role.0 == "answer"
        });
        let flag = flag.map(|source| source.role.1);
        if kept == 0 {
            let reasons = skipped.describe().collect::<Vec<_>>().join("; ");
            let read = culprit.map_or_else(String::new, |Source { role, columns, .. }| {
                let (titles, first) = (table.titles(columns.clone()), table.quote(0, columns));
                format!(". The {} was read from column {titles}, which starts {first}", role.0)
            });
            let remedy = flag.map(|flag| format!("; {flag} chooses another")).unwrap_or_default();
            let is_impossible =
                sources.iter().any(|it| it.faults[0] == Some(Reason::ImpossiblePosition));
            let remedy = remedy
                + if is_impossible {
                    "; if the file is projected, export it as EPSG:4326"
                } else {
                    ""
                };
            let warnings = table.notes().iter().filter(|note| note.starts_with("warning"));
            let notes =
                warnings.chain(&self.notes).map(|note| format!("; {note}")).collect::<String>();
            return refuse(format!("has no usable row: {reasons}{read}{remedy}{notes}"));
        }
        let titles = table.titles(self.columns());
        let mut remarks =
            vec![format!("answers come from {} of column {titles}", counted(kept, "row"))];
        remarks.extend(table.notes().iter().chain(&self.notes).cloned());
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
            let remedy = flag.map(|flag| format!("; check {flag}")).unwrap_or_default();
            remarks.push(format!("warning: most rows were skipped{remedy}"));
        }
        Ok(Account { skipped, remarks })
    }
}
