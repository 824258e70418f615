//! Finds the header among title rows, or that there is none.

use std::cmp::Reverse;

use super::rows::{Row, Rows, commonest};
use super::skipped::is_missing;
use super::{names, number, point, time};

const SAMPLE_ROWS: usize = 300;

/// What the caller expects of the file, which settles most doubts.
#[derive(Clone, Copy)]
pub(super) struct Hints<'a> {
    /// Columns asked for, by name or position.
    pub(super) columns: &'a [&'a str],
    /// Whether a cell is a possible answer, and so no column name.
    pub(super) is_answer: &'a dyn Fn(&str) -> bool,
}

impl Hints<'_> {
    /// Whether a name, or the end of a dotted one, is that of a column which will be wanted.
    pub(super) fn asks_for(&self, name: &str) -> bool {
        let kind = |name: &str| names::usual(name).map(|(kind, _)| kind);
        let is_wanted = |wanted: &&str| {
            names::ends_with(name, wanted) || kind(wanted).is_some() && kind(wanted) == kind(name)
        };
        let is_place =
            || names::is_latitude(name) || names::is_longitude(name) || names::is_place(name);
        self.columns.iter().any(is_wanted) || self.columns.contains(&"latitude") && is_place()
    }
}

/// Where a table starts, as an index into its rows.
#[derive(Clone, Copy)]
pub(super) enum Start {
    Header(usize),
    /// A row of words above rows of words, which nothing shows to be data.
    LikelyHeader(usize),
    Data(usize),
}

pub(super) struct Survey<'a> {
    rows: &'a Rows,
    sample: &'a [Row],
    /// The usual width of a row.
    pub(super) width: usize,
    /// The usual number of cells with something in them.
    filled: usize,
    /// The columns that hold mostly numbers or times.
    figure_columns: Vec<usize>,
}

impl<'a> Survey<'a> {
    pub(super) fn new(rows: &'a Rows) -> Self {
        let sample = &rows.list[..rows.list.len().min(SAMPLE_ROWS)];
        // The later half is the least likely to be titles.
        let body = &sample[sample.len() / 2..];
        let (width, _) = commonest(body.iter().map(Row::width));
        let (filled, _) = commonest(body.iter().map(|row| count_filled(rows, row)));
        let holds_figures = |&column: &usize| {
            let cells =
                || body.iter().map(|row| rows.cell(row, column)).filter(|it| !is_missing(it));
            let figures = cells().filter(|cell| is_figure(cell)).count();
            figures > 0 && 2 * figures >= cells().count()
        };
        let figure_columns = (0..width).filter(holds_figures).collect();
        Self { rows, sample, width, filled, figure_columns }
    }

    pub(super) fn start(&self, hints: Hints) -> Start {
        let first_full = self.sample.iter().position(|row| self.is_full(row)).unwrap_or(0);
        if let Some(header) = self.named_by(hints, first_full) {
            return Start::Header(header);
        }
        if self.figure_columns.is_empty() {
            let first_full = first_full + usize::from(self.is_lone_title(first_full, hints));
            return if self.could_name_words(first_full, hints) {
                Start::LikelyHeader(first_full)
            } else {
                Start::Data(self.first_untitled(first_full))
            };
        }
        let is_data =
            |row: &Row| self.is_full(row) && self.has_figures(row) && !self.has_words(row);
        let first_data = self.sample.iter().position(is_data).unwrap_or(self.sample.len());
        let could_name = |&index: &usize| {
            let row = &self.sample[index];
            self.is_full(row)
                && self.has_words(row)
                && !self.has_figures(row)
                && !self.is_units(row)
                && !self.figure_cells(row).all(hints.is_answer)
        };
        let distinct = |index: usize| {
            let mut cells: Vec<_> = self.rows.cells(&self.sample[index]).collect();
            cells.sort_unstable();
            cells.dedup();
            cells.iter().filter(|cell| !cell.is_empty()).count()
        };
        let above = (0..first_data).filter(could_name);
        // Details such as `Exported,2024-05-01` look like data, but a gap follows them.
        let after_gap =
            || (1..self.sample.len().min(20)).filter(|&at| self.follows_gap(at)).find(could_name);
        above
            .max_by_key(|&index| (distinct(index), self.follows_gap(index), Reverse(index)))
            .or_else(after_gap)
            .map_or_else(|| Start::Data(self.first_untitled(first_full)), Start::Header)
    }

    /// Whether a row gives units, such as `(km/h)`, where figures belong, or only dashes.
    pub(super) fn is_units(&self, row: &Row) -> bool {
        const UNITS: [&str; 22] = [
            "deg", "degree", "degrees", "°", "m", "km", "mi", "ft", "m/s", "km/h", "kph", "mph",
            "kn", "s", "ms", "min", "h", "%", "veh", "veh/h", "utc", "kg",
        ];
        let is_unit =
            |cell: &str| cell.starts_with(['(', '[']) || UNITS.contains(&&*cell.to_lowercase());
        let dashes =
            row.width() > 1 && self.rows.cells(row).all(|cell| cell.bytes().all(|it| it == b'-'));
        dashes || self.figure_cells(row).any(is_unit) && !self.rows.cells(row).any(is_figure)
    }

    /// The row that holds the most of the names asked for.
    fn named_by(&self, hints: Hints, first_full: usize) -> Option<usize> {
        let is_name =
            |name: &&&str| !name.parse().is_ok_and(|position: usize| position <= self.width);
        let wanted: Vec<_> =
            hints.columns.iter().filter(is_name).map(|name| names::key(name)).collect();
        if wanted.is_empty() {
            return None;
        }
        let score = |(index, row): (usize, &Row)| {
            // Only the top row can have figures, such as years, for names.
            if index > first_full && self.has_figures(row) {
                return None;
            }
            let cells = self.rows.cells(row).enumerate();
            let found = cells
                .filter(|(column, cell)| {
                    wanted.contains(&names::key(cell)) && !self.recurs(index, *column)
                })
                .count();
            (found > 0).then_some((
                found,
                !self.has_figures(row),
                self.is_full(row),
                Reverse(index),
            ))
        };
        let reach = if self.figure_columns.is_empty() { first_full + 10 } else { SAMPLE_ROWS };
        self.sample
            .iter()
            .take(reach)
            .enumerate()
            .filter_map(score)
            .max()
            .map(|(.., index)| index.0)
    }

    /// A name is no answer, is not among its column's values, and is not numbered as they are.
    fn could_name_words(&self, index: usize, hints: Hints) -> bool {
        let Some(row) = self.sample.get(index) else { return false };
        let numbered = |cell: &str| cell.bytes().any(|byte| byte.is_ascii_digit());
        let like_data = |(column, cell): (usize, &str)| {
            let below = self.sample.get(index + 1).map_or("", |next| self.rows.cell(next, column));
            !cell.is_empty()
                && ((hints.is_answer)(cell)
                    || self.sample[index + 1..]
                        .iter()
                        .any(|other| self.rows.cell(other, column) == cell)
                    || numbered(cell) && numbered(below))
        };
        !self.rows.cells(row).enumerate().any(like_data)
    }

    /// Whether a cell turns up again below, other than in another header.
    fn recurs(&self, index: usize, column: usize) -> bool {
        let row = &self.sample[index];
        self.sample[index + 1..].iter().any(|other| {
            self.rows.cell(other, column) == self.rows.cell(row, column)
                && !self.rows.cells(other).eq(self.rows.cells(row))
                && (self.has_figures(other) || !self.has_words(other))
        })
    }

    /// Without a header, sparse rows at the top are still data unless they look like titles.
    fn first_untitled(&self, first_full: usize) -> usize {
        let is_data = |row: &Row| {
            row.width() >= self.width
                && (self.has_figures(row) || is_missing(self.rows.cell(row, 0)))
        };
        let is_long_title =
            |row: &&Row| self.has_words(row) && self.rows.filled_width(row) > self.width;
        self.sample[..first_full].iter().position(is_data).unwrap_or_else(|| {
            first_full + self.sample[first_full..].iter().take_while(is_long_title).count()
        })
    }

    /// In one column of words, only a phrase with a gap below it stands out as a title.
    fn is_lone_title(&self, index: usize, hints: Hints) -> bool {
        let Some([row, _, _]) = self.sample.get(index..index + 3) else { return false };
        let cell = self.rows.cell(row, 0);
        self.filled == 1
            && cell.contains(' ')
            && !(hints.is_answer)(cell)
            && self.follows_gap(index + 1)
            && !self.follows_gap(index + 2)
    }

    fn is_full(&self, row: &Row) -> bool {
        let (filled, first) = (count_filled(self.rows, row), self.rows.cell(row, 0));
        let is_comment = filled == 1 && (first.starts_with("# ") || first.starts_with("```"));
        row.width() >= self.filled && 2 * filled > self.filled && !is_comment
    }

    fn follows_gap(&self, index: usize) -> bool {
        index > 0 && self.sample[index].line > self.sample[index - 1].line + 1
    }

    fn has_figures(&self, row: &Row) -> bool {
        let figures = self.figure_cells(row).filter(|cell| is_figure(cell)).count();
        figures > 0 && 2 * figures >= self.figure_cells(row).count()
    }

    fn has_words(&self, row: &Row) -> bool {
        self.figure_cells(row).any(|cell| !is_figure(cell))
    }

    fn figure_cells(&self, row: &Row) -> impl Iterator<Item = &str> {
        let cells = self.figure_columns.iter().map(|&column| self.rows.cell(row, column));
        cells.filter(|cell| !is_missing(cell))
    }
}

fn count_filled(rows: &Rows, row: &Row) -> usize {
    rows.cells(row).filter(|cell| !cell.is_empty()).count()
}

fn is_figure(cell: &str) -> bool {
    number::is_number(cell) || time::is_date(cell) || point::parse(cell).is_some()
}
