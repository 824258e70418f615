//! The names of the vehicles to enrol or revoke, from flags, a plain list or a table.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use encoding_rs::Encoding;
use xyz_input::{Delimiter, Dialect, Header, List, Table, quoted};
use xyz_terminal::failure::{BadInput, Failure, Outcome};

const MAX_NAME: usize = 100;
const DIALECT: &str = "When --file is ambiguous";

#[derive(clap::Args)]
pub(super) struct Vehicles {
    /// A vehicle's name. Repeat it for several
    #[arg(long, value_name = "NAME", required_unless_present = "file")]
    vehicle: Vec<String>,
    /// A file of names, one a line; - is standard input
    #[arg(long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Read --file as a table, with the names in this column: a header, or a position from 1
    #[arg(long, value_name = "NAME", requires = "file")]
    column: Option<String>,
    /// The sheet of a workbook, by name or by position from 1
    #[arg(long, value_name = "NAME", requires = "file")]
    sheet: Option<String>,
    /// Every line is a vehicle
    #[arg(long, requires = "file", conflicts_with = "header_line", help_heading = DIALECT)]
    no_header: bool,
    /// The line that holds the column names
    #[arg(long, value_name = "N", requires = "column", help_heading = DIALECT)]
    header_line: Option<u32>,
    /// What separates cells: comma, semicolon, tab, space, none or a punctuation mark
    #[arg(long, value_name = "MARK", requires = "column", help_heading = DIALECT)]
    delimiter: Option<Delimiter>,
    /// The encoding, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding, requires = "file", help_heading = DIALECT)]
    encoding: Option<&'static Encoding>,
}

impl Vehicles {
    /// Distinct names in the order given, and at least one.
    pub(super) fn names(&self) -> Outcome<Vec<String>> {
        let mut names = self.vehicle.clone();
        names.iter().try_for_each(|name| check(name)).bad_input()?;
        if let Some(path) = &self.file {
            names.extend(self.read(path).with_context(|| path.display().to_string()).bad_input()?);
        }
        let (given, mut seen) = (names.len(), HashSet::new());
        names.retain(|name| seen.insert(name.clone()));
        if names.len() < given {
            eprintln!("{} repeated name(s) count once", given - names.len());
        }
        if names.is_empty() {
            return Err(Failure::input("--file holds no vehicle's name"));
        }
        Ok(names)
    }

    fn read(&self, path: &Path) -> anyhow::Result<Vec<String>> {
        let bytes = xyz_input::read_bytes(path)?;
        let note = |note: &str| eprintln!("{}: {note}", path.display());
        let lines = match &self.column {
            Some(column) => self.table(&bytes, column, note)?,
            None => self.list(&bytes, note)?,
        };
        let checked = |(line, name): (u32, String)| {
            check(&name).with_context(|| format!("line {line}")).map(|()| name)
        };
        lines.into_iter().map(checked).collect()
    }

    fn dialect(&self) -> Dialect {
        Dialect {
            encoding: self.encoding,
            delimiter: self.delimiter,
            header: self.header_line.map(Header::Line).or(self.no_header.then_some(Header::None)),
            sheet: self.sheet.clone(),
            ..Dialect::default()
        }
    }

    fn table(&self, bytes: &[u8], column: &str, note: impl Fn(&str)) -> anyhow::Result<Vec<Line>> {
        let table = Table::parse(bytes, &self.dialect(), &[column])?;
        table.notes().iter().for_each(|text| note(text));
        let (mut names, mut skipped) = (Vec::new(), Vec::new());
        for (line, cell) in table.lines().zip(table.texts(table.column(column)?)) {
            match cell {
                Ok(name) => names.push((line, name.to_owned())),
                Err(_) => skipped.push(line),
            }
        }
        if let Some(line) = skipped.first() {
            let rows = skipped.len();
            note(&format!("skipped {rows} row(s) with no readable name, the first on line {line}"));
        }
        refuse_total(names.iter().find(|(_, name)| List::is_total(name)))?;
        Ok(names)
    }

    fn list(&self, bytes: &[u8], note: impl Fn(&str)) -> anyhow::Result<Vec<Line>> {
        let list = List::parse(bytes, &self.dialect())?;
        list.notes.iter().for_each(|text| note(text));
        if let Some((line, name)) = list.table_line() {
            bail!(
                "line {line}: {} looks like a row of a table: name the vehicles' column with --column",
                quoted(name)
            );
        }
        if let Some((line, name)) = list.unnumbered_top().filter(|_| !self.no_header) {
            bail!(
                "line {line}: {} could be a header: if so, name the column with --column, and if it is a vehicle, add --no-header",
                quoted(name)
            );
        }
        refuse_total(list.summary_line())?;
        Ok(list.names)
    }
}

/// A name, after the number of its line.
type Line = (u32, String);

/// A token that no vehicle holds is a spare vote for whoever finds it.
fn refuse_total(found: Option<&Line>) -> anyhow::Result<()> {
    let Some((line, name)) = found else { return Ok(()) };
    bail!(
        "line {line}: {} looks like a total or a footnote: remove it, and if it is a vehicle, name it with --vehicle",
        quoted(name)
    )
}

/// Starting with a letter or a digit, a name cannot become a formula in a spreadsheet.
fn check(name: &str) -> anyhow::Result<()> {
    if !name.starts_with(char::is_alphanumeric)
        || name.trim_end() != name
        || name.chars().count() > MAX_NAME
        || name.contains(char::is_control)
    {
        bail!(
            "the vehicle name {} must start with a letter or a digit, not end with a space, and have at most {MAX_NAME} printable characters",
            quoted(name)
        );
    }
    Ok(())
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or("is not the name of an encoding")
}
