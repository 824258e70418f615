//! Separates a file's data rows from its titles, header and remarks.

use super::dialect::{Delimiter, Dialect, Header};
use super::footer::{self, Verdict};
use super::format::Format;
use super::header::{Hints, Start, Survey};
use super::rows::{Row, Rows};
use super::skipped::{Lines, Reason};
use super::{Result, counted, delimiter, names, number, quoted, refuse, repair};

pub(super) struct Layout {
    /// Data rows only.
    pub(super) rows: Rows,
    /// One for each column, and empty where there is no name.
    pub(super) names: Vec<String>,
    pub(super) format: Format,
    /// In JSON, GPX and NMEA, which column is each of [`names::COMMON_NAMES`].
    pub(super) usual: [Option<usize>; names::COMMON_NAMES.len()],
    /// In Parquet, the coordinate system, and the columns that hold lists.
    pub(super) crs: Option<String>,
    pub(super) lists: Vec<String>,
    pub(super) notes: Vec<String>,
}

impl Layout {
    pub(super) fn new(rows: Rows, names: Vec<String>, format: Format) -> Self {
        Self {
            rows,
            names,
            format,
            usual: Default::default(),
            crs: None,
            lists: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub(super) fn delimited(text: &str, dialect: &Dialect, hints: Hints) -> Result<Self> {
        let is_control = |byte: &u8| matches!(byte, 1..=8 | 14..=26);
        if text.bytes().take(4096).filter(is_control).count() > 16 {
            return refuse("is not text; save it as CSV");
        }
        // Excel reads the delimiter from a first line such as `sep=;`.
        let first_line = text.lines().next().unwrap_or_default();
        let stated = first_line.strip_prefix("sep=").and_then(|mark| mark.parse().ok());
        let text = if stated.is_some() { &text[first_line.len()..] } else { text };
        let dialect = &Dialect { delimiter: dialect.delimiter.or(stated), ..dialect.clone() };
        let mut notes = Vec::new();
        let text = &repair::repair(text, dialect, hints, &mut notes);
        let delimiter =
            dialect.delimiter.unwrap_or_else(|| delimiter::detect(text, dialect, hints));
        let rows = Rows::split(text, delimiter)?;
        Self { notes, ..Self::new(rows, Vec::new(), Format::Delimited(delimiter)) }
            .sorted(dialect, hints)
    }

    /// Takes the header and the remarks out of rows that may have any.
    pub(super) fn sorted(mut self, dialect: &Dialect, hints: Hints) -> Result<Self> {
        self.take_header(dialect.header, hints)?;
        self.check_later_headers(hints)?;
        self.drop_remarks(hints);
        self.mark_misshapen_rows()?;
        Ok(self)
    }

    fn take_header(&mut self, header: Option<Header>, hints: Hints) -> Result<()> {
        let (rows, survey) = (&self.rows, Survey::new(&self.rows));
        let start = match header {
            None => survey.start(hints),
            Some(Header::None) => Start::Data(0),
            Some(Header::Line(line)) => match rows.list.iter().position(|row| row.line == line) {
                Some(index) => Start::Header(index),
                None => return refuse(format!("has nothing on line {line}; check --header-line")),
            },
        };
        let (Start::Header(top) | Start::LikelyHeader(top) | Start::Data(top)) = start;
        let Some(row) = rows.list.get(top) else { return Ok(()) };
        if top > 0 {
            let (line, titles) = (row.line, counted(top, "title row"));
            self.notes.push(format!(
                "the table starts on line {line}, below {titles}; --header-line overrides that"
            ));
        }
        if let Start::LikelyHeader(_) = start {
            self.notes.push(format!(
                "line {} was taken as the header; if it is data, add --no-header",
                row.line
            ));
        }
        let mut body = top;
        if let Start::Data(_) = start {
            let full = || rows.list.iter().filter(|row| row.width() == survey.width);
            self.names =
                vec![String::new(); full().map(|row| rows.filled_width(row)).max().unwrap_or(0)];
        } else {
            self.names = rows.cells(row).map(str::to_owned).collect();
            if self.format == Format::Delimited(Delimiter::Spaces)
                && self.names[0] == "#"
                && row.width() > survey.width
            {
                self.names.remove(0);
            }
            let unused = |column| {
                rows.list[top..].iter().filter(|row| !rows.cell(row, column).is_empty()).count() * 2
                    < rows.list.len() - top
            };
            if self.names.last().is_some_and(String::is_empty) && unused(rows.filled_width(row)) {
                self.names.truncate(rows.filled_width(row));
            }
            body += 1;
            if let Some(units) = rows.list.get(body).filter(|row| survey.is_units(row)) {
                self.notes.push(format!(
                    "line {} holds only units or dashes, and was left out",
                    units.line
                ));
                body += 1;
            }
        }
        self.rows.list.drain(..body);
        Ok(())
    }

    /// Whether a row repeats the header, or most of it, as that of another block may.
    fn is_header(&self, row: &Row) -> bool {
        let named = || self.names.iter().enumerate().filter(|(_, name)| !name.is_empty());
        let is_name = |cell: &str| named().any(|(_, name)| name.eq_ignore_ascii_case(cell));
        if !self.rows.cells(row).find(|cell| !cell.is_empty()).is_some_and(is_name) {
            return false;
        }
        let (same, all) = (self.rows.cells(row).filter(|it| is_name(it)).count(), named().count());
        let is_exact = named().all(|(at, name)| name.eq_ignore_ascii_case(self.rows.cell(row, at)));
        is_exact || same > 1 && 2 * same > all && !self.rows.cells(row).any(number::is_number)
    }

    /// Read under the first header, a block with its columns in another order would be misread.
    fn check_later_headers(&self, hints: Hints) -> Result<()> {
        for row in self.rows.list.iter().filter(|row| self.is_header(row)) {
            let is_moved = |(at, name): &(usize, &String)| {
                hints.asks_for(name) && !name.eq_ignore_ascii_case(self.rows.cell(row, *at))
            };
            if let Some((_, name)) = self.names.iter().enumerate().find(is_moved) {
                let (line, name) = (row.line, quoted(name));
                return refuse(format!(
                    "line {line} starts another table, with {name} in another column or in none; save each table by itself"
                ));
            }
        }
        Ok(())
    }

    /// Comments, code fences, repeats of the header, totals and footers.
    fn drop_remarks(&mut self, hints: Hints) {
        let mut list = std::mem::take(&mut self.rows.list);
        let mut left_out = Vec::new();
        list.retain(|row| {
            let first = self.rows.cells(row).find(|cell| !cell.is_empty()).unwrap_or_default();
            let comment = first.starts_with("# ")
                || first == "#"
                || first.starts_with('#') && row.width() < self.names.len();
            let repeat = self.is_header(row);
            let remark =
                (comment || repeat || first.starts_with("```")) && !(hints.is_answer)(first);
            left_out.extend(remark.then_some(row.line));
            !remark
        });
        self.rows.list = list;

        let (mut doubtful, mut is_summary) = (Vec::new(), vec![false; self.rows.list.len()]);
        for (index, verdict) in footer::find(&self.rows, hints) {
            let row = &self.rows.list[index];
            is_summary[index] = verdict == Verdict::Summary;
            if is_summary[index] { left_out.push(row.line) } else { doubtful.push(row) }
        }
        if let Some(row) = doubtful.first() {
            let label = self.rows.cells(row).find(|cell| footer::label(cell).is_some());
            self.notes.push(format!(
                "warning: rows that say {} were read as data ({}); remove them if they are totals or statistics",
                quoted(label.unwrap_or_default()),
                Lines::from_iter(doubtful.iter().map(|row| row.line))
            ));
        }
        let mut is_summary = is_summary.into_iter();
        self.rows.list.retain(|_| is_summary.next() == Some(false));
        if !left_out.is_empty() {
            left_out.sort_unstable();
            let lines = Lines::from_iter(left_out);
            self.notes
                .push(format!("comments, totals and repeated headers were left out ({lines})"));
        }
    }

    /// A row with too many cells has them in the wrong columns. One with too few usually just
    /// leaves off empty ones, unless spaces delimit or the file was cut short.
    fn mark_misshapen_rows(&mut self) -> Result<()> {
        let (width, total) = (self.names.len(), self.rows.list.len());
        let (mut misshapen, mut short) = (Lines::default(), Lines::default());
        for index in 0..total {
            let row = &self.rows.list[index];
            let cut_off = index > 0 && index + 1 == total && short.count() == 0;
            let is_short = row.width() < width;
            // A sheet's cells cannot shift, so one beyond the table is a remark in the margin.
            if self.rows.filled_width(row) > width && self.format != Format::Sheet
                || is_short && (cut_off || self.format == Format::Delimited(Delimiter::Spaces))
            {
                misshapen.add(row.line);
                self.rows.list[index].fault = Some(Reason::WrongWidth);
            } else if is_short {
                short.add(row.line);
            }
        }
        if 2 * misshapen.count() > total {
            let row = self.rows.list.iter().find(|row| row.fault == Some(Reason::WrongWidth));
            let cells = row.into_iter().flat_map(|row| self.rows.cells(row)).map(quoted);
            let cells = super::listed(cells);
            return refuse(format!(
                "most rows do not fit its {} ({misshapen}), such as {cells}; put quotes around cells that hold the delimiter, or set --delimiter or --header-line",
                counted(width, "column")
            ));
        }
        if short.count() > 0 {
            self.notes.push(format!("short rows were read as ending in empty cells ({short})"));
        }
        Ok(())
    }
}
