//! A file as named columns of text, numbers or times.

use jiff::tz::TimeZone;
use xyz_core::Timestamp;

use super::dialect::{DateOrder, Decimal, Delimiter, Dialect};
use super::header::Hints;
use super::layout::Layout;
use super::number::{self, Evidence};
use super::rows::{Row, Rows};
use super::skipped::{Reason, is_missing};
use super::time::Spelling;
use super::{Result, names, quoted, recording, refuse, text};

/// The data rows of a file. Every column reader gives one [`Cell`] a row, in step with [`Self::lines`].
pub struct Table {
    rows: Rows,
    /// One for each column, and empty where there is no name.
    names: Vec<String>,
    /// `None` for GPX, NMEA and JSON lines.
    delimiter: Option<Delimiter>,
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
        let text = text::decode(bytes, dialect.encoding)?;
        let mut dialect = dialect.clone();
        let Layout { rows, names, delimiter, mut notes } = match recording::read(&text.content)? {
            Some(rows) => {
                dialect.decimal = Some(Decimal::Point);
                let names = recording::COLUMNS.map(str::to_owned).into();
                Layout { rows, names, delimiter: None, notes: Vec::new() }
            }
            None => Layout::delimited(&text.content, &dialect, hints)?,
        };
        if rows.list.is_empty() {
            return refuse("has no rows of data");
        }
        if let Some(line) = text.guessed_at {
            notes.push(format!(
                "line {line} is not UTF-8 and was read as Windows-1252; --encoding names another"
            ));
        }
        Ok(Self { rows, names, delimiter, dialect, notes })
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

    pub(super) fn is_recording(&self) -> bool {
        self.delimiter.is_none()
    }

    pub(crate) fn columns(&self) -> impl ExactSizeIterator<Item = Column> + use<> {
        (0..self.names.len()).map(Column)
    }

    pub(super) fn columns_named(&self, test: impl Fn(&str) -> bool) -> Vec<Column> {
        self.columns().filter(|column| test(&self.names[column.0])).collect()
    }

    /// A column by its position from 1, or by its name in any case, padding or punctuation.
    pub fn column(&self, name: &str) -> Result<Column> {
        if let Ok(position) = name.trim().parse::<usize>()
            && (1..=self.names.len()).contains(&position)
        {
            return Ok(Column(position - 1));
        }
        let (lower, key) = (name.trim().to_lowercase(), names::key(name));
        let matches = [
            self.columns_named(|other| other == name),
            self.columns_named(|other| other.to_lowercase() == lower),
            self.columns_named(|other| !key.is_empty() && names::key(other) == key),
        ];
        match matches.iter().find(|found| !found.is_empty()).map(Vec::as_slice) {
            Some(&[column]) => Ok(column),
            Some([first, second, ..]) => refuse(format!(
                "columns {} and {} are both called {}; name one by its position",
                first.0 + 1,
                second.0 + 1,
                quoted(name)
            )),
            _ => refuse(format!("has no column {}; {}", quoted(name), self.catalogue())),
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
        let titles: Vec<_> =
            columns.into_iter().take(30).map(|column| self.title(column)).collect();
        titles.join(", ")
    }

    /// What there is to choose from.
    pub(super) fn catalogue(&self) -> String {
        if self.has_header() {
            return format!("its columns are {}", self.titles(self.columns()));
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
        let parse = |cell: Cell<&str>| number::parse(cell?, decimal).ok_or(Reason::NotANumber);
        Ok(self.texts(column).map(parse).collect())
    }

    /// Several columns are joined, as a date and a time of day. Fails if day and month are in doubt.
    pub(crate) fn times(&self, columns: &[Column]) -> Result<Vec<Cell<Timestamp>>> {
        let join = |parts: Cell<Vec<&str>>| match parts? {
            parts if parts.iter().any(|part| is_missing(part)) => Err(Reason::Missing),
            parts => Ok(parts.join(" ")),
        };
        let texts: Vec<_> = self.across(columns).map(join).collect();
        let parse = |text: &Cell<String>| {
            Spelling::parse(text.as_ref().map_err(|&it| it)?).ok_or(Reason::NotATime)
        };
        let spellings: Vec<_> = texts.iter().map(parse).collect();
        let example = |test: &dyn Fn(&Spelling) -> bool| {
            let row = spellings.iter().position(|cell| cell.as_ref().is_ok_and(test))?;
            Some(format!(
                "{} on line {}",
                quoted(texts[row].as_ref().ok()?),
                self.rows.list[row].line
            ))
        };
        let shown = |order| example(&|spelling| spelling.shows() == Some(order));
        let remedy = "add --date-order dmy or --date-order mdy";
        let order = match (
            self.dialect.date_order,
            shown(DateOrder::DayFirst),
            shown(DateOrder::MonthFirst),
        ) {
            (Some(order), ..) => order,
            (_, Some(day), Some(month)) => {
                return refuse(format!("{day} has the day first, but {month} the month; {remedy}"));
            }
            (_, Some(_), None) => DateOrder::DayFirst,
            (_, None, Some(_)) => DateOrder::MonthFirst,
            (_, None, None) => match example(&Spelling::is_ambiguous) {
                Some(doubt) => {
                    return refuse(format!(
                        "{doubt} could have the day or the month first; {remedy}"
                    ));
                }
                None => DateOrder::DayFirst,
            },
        };
        let zone = self.dialect.time_zone.clone().unwrap_or(TimeZone::UTC);
        Ok(spellings
            .into_iter()
            .map(|cell| cell?.resolve(order, &zone).ok_or(Reason::NotATime))
            .collect())
    }

    /// The decimal mark, if the user or the format has fixed it.
    pub(super) fn decimal(&self) -> Option<Decimal> {
        self.dialect.decimal
    }

    /// The column's own cells decide, then the other columns, then the delimiter.
    fn decimal_mark(&self, column: Column) -> Result<Decimal> {
        let cells = || {
            self.texts(column).zip(self.lines()).filter_map(|(cell, line)| Some((cell.ok()?, line)))
        };
        let kinds =
            [Evidence::Shows(Decimal::Point), Evidence::Shows(Decimal::Comma), Evidence::Ambiguous];
        let mut examples = [None; 3];
        for (cell, line) in cells() {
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
            sample.any(|cell| number::evidence(cell) == Evidence::Shows(decimal))
        };
        // Thousands would leave some smaller numbers without a point.
        let usual_point = || match self.delimiter {
            Some(Delimiter::Byte(b',')) => true,
            Some(Delimiter::Byte(b';')) => false,
            _ => cells().all(|(cell, _)| cell.contains('.')),
        };
        match (elsewhere(Decimal::Point), elsewhere(Decimal::Comma)) {
            (true, false) => Ok(Decimal::Point),
            (false, true) => Ok(Decimal::Comma),
            (false, false) if doubt.0.contains('.') && usual_point() => Ok(Decimal::Point),
            _ => refuse(format!(
                "{} could have a decimal mark or a thousands separator; {remedy}",
                show(doubt)
            )),
        }
    }
}
