//! A file as named columns of text or numbers.

use super::dialect::{Decimal, Delimiter, Dialect, SpeedUnit};
use super::format::{self, Content, Format};
use super::header::Hints;
use super::layout::Layout;
use super::number::{self, Evidence};
use super::rows::{Row, Rows};
use super::skipped::{Reason, is_missing};
use super::{Result, listed, names, quoted, refuse};

/// The data rows of a file. Every column reader gives one [`Cell`] a row, in step with [`Self::lines`].
pub struct Table {
    rows: Rows,
    /// One for each column, and empty where there is no name.
    names: Vec<String>,
    format: Format,
    usual: [Option<usize>; names::COMMON_NAMES.len()],
    crs: Option<String>,
    lists: Vec<String>,
    dialect: Dialect,
    notes: Vec<String>,
}

/// A column that a [`Table`] has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column(usize);

/// A value, or why its row has none.
pub type Cell<T> = std::result::Result<T, Reason>;

impl Table {
    /// `columns` are those that will be asked for. They help to tell the header from titles.
    pub fn parse(bytes: &[u8], dialect: &Dialect, columns: &[&str]) -> Result<Self> {
        Self::with_hints(bytes, dialect, Hints { columns, is_answer: &|_| false })
    }

    pub(super) fn with_hints(bytes: &[u8], dialect: &Dialect, hints: Hints) -> Result<Self> {
        let mut notes = Vec::new();
        let Layout { rows, names, format, usual, crs, lists, notes: later } =
            match format::open(bytes, dialect, hints, &mut notes)? {
                Content::Text(text) => Layout::delimited(&text, dialect, hints)?,
                Content::Cells(rows) => {
                    Layout::new(rows, Vec::new(), Format::Sheet).sorted(dialect, hints)?
                }
                Content::Records(layout) => layout,
            };
        if rows.list.is_empty() || names.is_empty() {
            return refuse("has no rows of data");
        }
        notes.extend(later);
        let mut dialect = dialect.clone();
        if names::TRACCAR.iter().all(|key| names.iter().any(|name| name == key)) {
            dialect.speed_unit.get_or_insert(SpeedUnit::Knots);
        }
        Ok(Self { rows, names, format, usual, crs, lists, dialect, notes })
    }

    /// What was assumed or left out on the way, for the user to check.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The line on which each row starts.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = u32> {
        self.rows.list.iter().map(|row| row.line)
    }

    /// Whether its columns have titles.
    pub fn has_header(&self) -> bool {
        self.names.iter().any(|name| !name.is_empty())
    }

    pub(super) fn format(&self) -> Format {
        self.format
    }

    /// The coordinate system that the file names. In JSON every record inherits it.
    pub(super) fn crs(&self) -> Option<String> {
        let stated =
            |key| Some(self.cell(0, *self.columns_named(|it| names::ends_with(it, key)).first()?));
        let esri = stated("spatialReference.latestWkid").or(stated("spatialReference.wkid"));
        let geojson = stated("crs.properties.name").map(str::to_owned);
        self.crs.clone().or(geojson).or(esri.map(|code| format!("EPSG:{code}")))
    }

    /// Whether a number in this column is merged over several rows of a sheet.
    pub(super) fn has_merged_numbers(&self, column: Column) -> bool {
        self.rows.merged_numbers.contains(&column.0)
    }

    pub(super) fn dialect(&self) -> &Dialect {
        &self.dialect
    }

    /// Whether it is of a format in which one vehicle often records itself.
    pub(super) fn is_recording(&self) -> bool {
        matches!(self.format, Format::Json | Format::Receiver)
    }

    /// In a recording, the column that has this or another spelling of one of [`names::COMMON_NAMES`].
    pub(super) fn usual(&self, name: &str) -> Option<Column> {
        self.usual[names::usual(name)?.0].map(Column)
    }

    pub(super) fn name(&self, column: Column) -> &str {
        &self.names[column.0]
    }

    pub(super) fn line(&self, row: usize) -> u32 {
        self.rows.list[row].line
    }

    /// As it is written, even in a row that cannot be trusted.
    pub(super) fn cell(&self, row: usize, column: Column) -> &str {
        self.rows.cell(&self.rows.list[row], column.0)
    }

    /// Some cells of a row, for a message.
    pub(super) fn quote(&self, row: usize, columns: &[Column]) -> String {
        listed(columns.iter().map(|&column| quoted(self.cell(row, column))))
    }

    /// Whether most of a column's first cells pass a test.
    pub(super) fn mostly(&self, column: Column, test: impl Fn(&str) -> bool) -> bool {
        let sample = || self.texts(column).flatten().take(20);
        2 * sample().filter(|cell| test(cell)).count() > sample().count()
    }

    pub(crate) fn columns(&self) -> impl ExactSizeIterator<Item = Column> + use<> {
        (0..self.names.len()).map(Column)
    }

    pub(super) fn columns_named(&self, test: impl Fn(&str) -> bool) -> Vec<Column> {
        self.columns().filter(|column| test(&self.names[column.0])).collect()
    }

    /// A column by its position from 1, or by its name in any case, padding or punctuation.
    pub fn column(&self, name: &str) -> Result<Column> {
        if let Ok(position @ 1..) = name.trim().parse::<usize>() {
            // Keys have no order, so a recording's positions are those of the usual columns.
            let index = match self.is_recording() && self.has_header() {
                true => self.usual.get(position - 1).copied().flatten(),
                false => (position <= self.names.len()).then_some(position - 1),
            };
            if let Some(index) = index {
                return Ok(Column(index));
            }
        }
        let name = name
            .strip_prefix("properties.")
            .filter(|_| self.is_recording() && !self.names.iter().any(|it| it == name))
            .unwrap_or(name);
        let (lower, key) = (name.trim().to_lowercase(), names::key(name));
        let matches = [
            self.columns_named(|other| other == name),
            self.columns_named(|other| other.to_lowercase() == lower),
            self.columns_named(|other| !key.is_empty() && names::key(other) == key),
            Vec::from_iter(self.usual(name.trim())),
            self.columns_named(|other| self.has_paths() && names::ends_with(other, name)),
        ];
        match matches.iter().find(|found| !found.is_empty()).map(Vec::as_slice) {
            Some(&[column]) => Ok(column),
            Some(found) if self.has_paths() => refuse(format!(
                "{} could be any of {}; give the whole name",
                quoted(name),
                self.titles(found.iter().copied())
            )),
            Some([first, second, ..]) => refuse(format!(
                "columns {} and {} are both called {}; name one by its position",
                first.0 + 1,
                second.0 + 1,
                quoted(name)
            )),
            _ => refuse(format!("has no column {}; {}", quoted(name), self.catalogue())),
        }
    }

    /// Whether nested keys have become dotted names.
    pub(super) fn has_paths(&self) -> bool {
        self.is_recording() || self.format == Format::Parquet
    }

    /// A flag with a value that chooses this column, which its title may not.
    pub(super) fn flag(&self, flag: &str, column: Column) -> String {
        let (name, title) = (self.name(column), self.title(column));
        let is_exact =
            title == format!("\"{name}\"") && !name.contains(['$', '`']) && !name.starts_with('-');
        match is_exact && self.column(name).ok() == Some(column) || self.is_recording() {
            true => format!("{flag} {title}"),
            false => format!("{flag} {}", column.0 + 1),
        }
    }

    /// A column as the user would name it.
    pub(super) fn title(&self, column: Column) -> String {
        match self.names[column.0].as_str() {
            "" => (column.0 + 1).to_string(),
            name => quoted(name),
        }
    }

    pub(super) fn titles(&self, columns: impl IntoIterator<Item = Column>) -> String {
        listed(columns.into_iter().map(|column| self.title(column)))
    }

    /// What there is to choose from.
    pub(super) fn catalogue(&self) -> String {
        if self.has_header() {
            let lists = listed(self.lists.iter().map(|name| quoted(name)));
            let lists =
                if lists.is_empty() { lists } else { format!("; lists are not read ({lists})") };
            return format!("its columns are {}{lists}", self.titles(self.columns()));
        }
        let width = self.names.len();
        format!("no header was found, so give a position from 1 to {width}, or --header-line")
    }

    /// Several cells of each row, as written, with any marks for missing values.
    pub(super) fn across(&self, columns: &[Column]) -> impl Iterator<Item = Cell<Vec<&str>>> {
        let cells =
            |row: &Row| columns.iter().map(|column| self.rows.cell(row, column.0)).collect();
        self.rows.list.iter().map(move |row| row.fault.map_or_else(|| Ok(cells(row)), Err))
    }

    /// A column's cells as they are written.
    pub fn texts(&self, column: Column) -> impl Iterator<Item = Cell<&str>> {
        self.rows.list.iter().map(move |row| match (row.fault, self.rows.cell(row, column.0)) {
            (Some(fault), _) => Err(fault),
            (None, cell) if is_missing(cell) => Err(Reason::Missing),
            (None, cell) => Ok(cell),
        })
    }

    /// Fails if the file leaves its decimal mark in doubt.
    pub fn numbers(&self, column: Column) -> Result<Vec<Cell<f64>>> {
        let decimal = self.dialect.decimal.map_or_else(|| self.decimal_mark(column), Ok)?;
        let parse = |cell: &str| {
            number::parse(cell, if self.is_typed(cell) { Decimal::Point } else { decimal })
        };
        Ok(self.texts(column).map(|cell| parse(cell?).ok_or(Reason::NotANumber)).collect())
    }

    /// Whether a cell is a number that its format stores as one, so that its point is no guess.
    pub(super) fn is_typed(&self, cell: &str) -> bool {
        !matches!(self.format, Format::Delimited(_)) && cell.parse::<f64>().is_ok()
    }

    /// The column's own cells decide, then the other columns, then the delimiter.
    fn decimal_mark(&self, column: Column) -> Result<Decimal> {
        let cells = || {
            self.texts(column).zip(self.lines()).filter_map(|(cell, line)| Some((cell.ok()?, line)))
        };
        let kinds =
            [Evidence::Shows(Decimal::Point), Evidence::Shows(Decimal::Comma), Evidence::Ambiguous];
        let mut examples = [None; 3];
        for (cell, line) in cells().filter(|(cell, _)| !self.is_typed(cell)) {
            let evidence = number::evidence(cell);
            if let Some(kind) = kinds.iter().position(|&kind| kind == evidence) {
                examples[kind].get_or_insert((cell, line));
            }
        }
        let show = |(cell, line): (&str, u32)| format!("{} on line {line}", quoted(cell));
        let remedy = "add --decimal point or --decimal comma";
        let doubt = match examples {
            [Some(point), Some(comma), _] => {
                let (title, point, comma) = (self.title(column), show(point), show(comma));
                return refuse(format!("column {title} has both {point} and {comma}; {remedy}"));
            }
            [None, Some(_), _] => return Ok(Decimal::Comma),
            [None, None, Some(doubt)] => doubt,
            _ => return Ok(Decimal::Point),
        };
        let elsewhere = |decimal| {
            let mut sample = self.rows.list.iter().take(1000).flat_map(|row| self.rows.cells(row));
            sample.any(|cell| {
                !self.is_typed(cell) && number::evidence(cell) == Evidence::Shows(decimal)
            })
        };
        // Thousands would leave some smaller numbers without a point.
        let default_point = || match self.format {
            Format::Delimited(Delimiter::Byte(b',')) => true,
            Format::Delimited(Delimiter::Byte(b';')) => false,
            _ => cells().all(|(cell, _)| cell.contains('.')),
        };
        match (elsewhere(Decimal::Point), elsewhere(Decimal::Comma)) {
            (true, false) => Ok(Decimal::Point),
            (false, true) => Ok(Decimal::Comma),
            (false, false) if doubt.0.contains('.') && default_point() => Ok(Decimal::Point),
            _ => refuse(format!(
                "{} could have a decimal mark or a thousands separator; {remedy}",
                show(doubt)
            )),
        }
    }
}
