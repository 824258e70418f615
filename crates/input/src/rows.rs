//! The cells of a file, trimmed and packed into one string.

use std::borrow::Cow;
use std::ops::Range;

use super::archive::too_large;
use super::dialect::Delimiter;
use super::skipped::Reason;
use super::{InputError, MAX_VEHICLES, Result, point, refuse};

const MAX_LINE_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Rows {
    text: String,
    /// Where each cell ends in `text`. The limit on a file's size keeps these in range.
    ends: Vec<u32>,
    pub(super) list: Vec<Row>,
    /// The columns of a sheet in which one number is merged over several rows.
    pub(super) merged_numbers: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Row {
    pub(super) line: u32,
    cells: Range<u32>,
    /// Cells past those that are stored are empty.
    width: u32,
    /// Why none of its cells can be trusted.
    pub(super) fault: Option<Reason>,
}

impl Row {
    pub(super) fn width(&self) -> usize {
        self.width as usize
    }
}

impl Rows {
    /// Every row that has something in it.
    pub(super) fn split(text: &str, delimiter: Delimiter) -> Result<Self> {
        if let Some(index) = text.split('\n').position(|line| line.len() > MAX_LINE_BYTES) {
            return refuse(format!("line {} is over 1 MiB long, so this is no table", index + 1));
        }
        let (text, byte) = match delimiter {
            Delimiter::Byte(byte) if !text.contains(" \"") => (Cow::Borrowed(text), byte),
            Delimiter::Byte(byte) => (close_gaps(text, byte.into()).into(), byte),
            Delimiter::Spaces => (close_gaps(&text.replace('\t', " "), ' ').into(), b' '),
            // No such character is left in decoded text.
            Delimiter::None => (Cow::Borrowed(text), b'\r'),
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(byte)
            .terminator(csv::Terminator::Any(b'\n'))
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        // Socrata puts a position on the line below an address, which has commas of its own.
        let is_point =
            |rest: &str| rest.split_once(")\"").is_some_and(|it| point::parse(it.0).is_some());
        let has_addresses = text.split("\n(").skip(1).take(20).any(is_point);
        let (mut rows, mut record) = (Self::default(), csv::StringRecord::new());
        loop {
            let start = reader.position().clone();
            match reader.read_record(&mut record) {
                Ok(true) => {}
                Ok(false) => return Ok(rows),
                Err(error) => return refuse(error.to_string()),
            }
            let raw = &text[start.byte() as usize..reader.position().byte() as usize];
            let line = start.line() as usize + raw.len() - raw.trim_start_matches('\n').len();
            if record.as_slice().contains('\n') && hides_rows(raw, &record, byte, has_addresses) {
                return refuse(format!(
                    "line {line} opens a quote that runs on into other rows; close or remove it"
                ));
            }
            let padding = usize::from(
                delimiter == Delimiter::Spaces && raw.trim_end_matches('\n').ends_with(' '),
            );
            if record.iter().any(|cell| !trim(cell).is_empty()) {
                rows.push(line, record.iter().take(record.len() - padding), None)?;
            }
        }
    }

    pub(super) fn push<'a>(
        &mut self,
        line: usize,
        cells: impl Iterator<Item = &'a str>,
        fault: Option<Reason>,
    ) -> Result<()> {
        if self.list.len() == MAX_VEHICLES {
            return Err(too_many_rows());
        }
        let first = self.ends.len() as u32;
        for cell in cells {
            self.text.push_str(trim(cell));
            self.ends.push(self.text.len() as u32);
        }
        let cells = first..self.ends.len() as u32;
        self.list.push(Row { line: line as u32, width: cells.end - first, cells, fault });
        Ok(())
    }

    /// How many more bytes there could be before these rows, as CSV, were over `limit`.
    pub(super) fn room(&self, limit: usize) -> usize {
        limit.saturating_sub(self.text.len() + self.ends.len())
    }

    pub(super) fn check_room(&self, bytes: usize, limit: usize) -> Result<()> {
        if bytes < self.room(limit) { Ok(()) } else { Err(too_large(limit)) }
    }

    /// Makes every row as wide as the widest.
    pub(super) fn widen(&mut self, limit: usize) -> Result<()> {
        let width = self.list.iter().map(|row| row.width).max().unwrap_or(0);
        self.check_room(
            (self.list.len().saturating_mul(width as usize)).saturating_sub(self.ends.len()),
            limit,
        )?;
        self.list.iter_mut().for_each(|row| row.width = width);
        Ok(())
    }

    /// Empty past the end of the row.
    pub(super) fn cell(&self, row: &Row, column: usize) -> &str {
        if column >= row.cells.len() {
            return "";
        }
        let index = row.cells.start as usize + column;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    pub(super) fn cells<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = &'a str> {
        (0..row.width()).map(move |column| self.cell(row, column))
    }

    /// The width without trailing empty cells.
    pub(super) fn filled_width(&self, row: &Row) -> usize {
        (0..row.cells.len())
            .rfind(|&column| !self.cell(row, column).is_empty())
            .map_or(0, |at| at + 1)
    }
}

pub(super) fn too_many_rows() -> InputError {
    InputError(format!("has more than {MAX_VEHICLES} rows; take a sample of it"))
}

/// The commonest of some widths, the greater on a tie, and how often it occurs.
pub(super) fn commonest(widths: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut widths: Vec<_> = widths.collect();
    widths.sort_unstable();
    let runs = widths.chunk_by(|a, b| a == b).map(|run| (run[0], run.len()));
    runs.max_by_key(|&(_, count)| count).unwrap_or_default()
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|character: char| {
        character.is_whitespace() || matches!(character, '\0' | '\u{200b}' | '\u{feff}')
    })
}

/// Drops the spaces at the start of each cell, where they would hide an opening quote.
fn close_gaps(text: &str, delimiter: char) -> String {
    let (mut at_start, mut quoted_cell, mut in_quotes) = (true, false, false);
    let keep = |&character: &char| {
        if at_start && character == ' ' {
            return false;
        }
        if at_start {
            quoted_cell = character == '"';
        }
        in_quotes ^= quoted_cell && character == '"';
        at_start = !in_quotes && (character == delimiter || character == '\n');
        true
    };
    text.chars().filter(keep).collect()
}

/// A cell may hold a line break. A stray quote shows as an odd number of them, or, when a second
/// stray one closes it, as a cell that holds a whole row's worth of delimiters on each side of a break.
fn hides_rows(raw: &str, record: &csv::StringRecord, delimiter: u8, has_addresses: bool) -> bool {
    let delimiters = |line: &str| line.bytes().filter(|&byte| byte == delimiter).count();
    let like_a_row = |line: &str| delimiter != b' ' && delimiters(line) + 1 >= record.len().max(2);
    raw.matches('"').count() % 2 == 1
        || !has_addresses && raw.trim_matches('\n').split('\n').all(like_a_row)
}
