//! Rows that sum up a table or say where it came from.

use super::dialect::Decimal;
use super::header::Hints;
use super::rows::{Row, Rows};
use super::{names, number};

/// The most rows that a footer has.
const MAX_FOOTER_ROWS: usize = 30;
const SAMPLE_ROWS: usize = 300;

/// What a row is, if it is not plainly data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Summary,
    /// It is labelled as a total, but nothing else shows it to be one.
    Doubtful,
}

/// By index into the rows, rising.
pub(super) fn find(rows: &Rows, hints: Hints) -> Vec<(usize, Verdict)> {
    let body = Body::new(rows, hints);
    let end = body.end();
    let labelled: Vec<_> = (0..end).filter(|&at| body.label(&rows.list[at]).is_some()).collect();
    let mut found = Vec::new();
    let sums = if labelled.is_empty() { Vec::new() } else { body.sums(&labelled, end) };
    for (&index, adds_up) in labelled.iter().zip(sums) {
        let row = &rows.list[index];
        let Some((column, label)) = body.label(row) else { continue };
        let is_plain = label == Label::Total;
        if adds_up || body.is_sparse(row) && is_plain || is_plain && body.answers[column] {
            found.push((index, Verdict::Summary));
        } else if is_plain || label == Label::Statistic && column == 0 {
            found.push((index, Verdict::Doubtful));
        }
    }
    found.extend((end..rows.list.len()).map(|index| (index, Verdict::Summary)));
    found
}

/// How surely a cell names a summary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Label {
    Total,
    /// `Average speed`, `85th percentile` and `% of total`.
    Statistic,
    /// `Total vehicles` and `Count`, but also `Total Transport Ltd`.
    Likely,
    /// `All fuels`, but also `All electric`.
    Possible,
}

pub(super) fn label(cell: &str) -> Option<Label> {
    const TOTALS: &str = "total totals grandtotal subtotal subtotals sum summe gesamt insgesamt \
        gesamtsumme gesamtergebnis totaal totale totalt totaux totalgénéral totalgeneral итого \
        合計 合计";
    const OTHERS: [&str; 4] = ["all", "allvehicles", "overall", "count"];
    const STATISTICS: [&str; 16] = [
        "average",
        "averages",
        "avg",
        "mean",
        "median",
        "minimum",
        "maximum",
        "percentile",
        "percent",
        "percentage",
        "deviation",
        "stdev",
        "stddev",
        "mittelwert",
        "durchschnitt",
        "moyenne",
    ];
    // Most cells are ruled out before any allocation.
    let has =
        |word: &[u8]| cell.as_bytes().windows(word.len()).any(|it| it.eq_ignore_ascii_case(word));
    let starts_with_letter =
        || cell.trim_start_matches(['*', '(', ' ']).starts_with(char::is_alphabetic);
    let is_short = cell.len() <= 16 || cell.starts_with("All ");
    let has_statistic = || cell.contains('%') || STATISTICS.iter().any(|it| has(it.as_bytes()));
    let is_wordy = cell.len() <= 60 && (cell.contains([' ', '%']) || starts_with_letter());
    if !is_wordy || !(is_short && starts_with_letter() || has(b"total") || has_statistic()) {
        return None;
    }
    let words = names::words(cell);
    let is_share =
        cell.starts_with('%') || cell.contains('%') && cell.contains(char::is_alphabetic);
    if is_share || words.len() <= 5 && words.iter().any(|it| STATISTICS.contains(&it.as_str())) {
        return Some(Label::Statistic);
    }
    let key = words.concat();
    if names::is_in(&key, TOTALS) {
        return Some(Label::Total);
    }
    let is_total = |word: Option<&String>| {
        word.is_some_and(|it| TOTALS.split(' ').take(5).any(|total| total == it))
    };
    let is_phrase = cell.contains([' ', ':', '=']);
    let is_likely = is_phrase && (is_total(words.first()) || is_total(words.last()));
    if is_likely || OTHERS.contains(&key.as_str()) {
        return Some(Label::Likely);
    }
    words.first().is_some_and(|first| first == "all").then_some(Label::Possible)
}

/// `Source: …`, `* provisional`, `(3 rows)`.
pub(super) fn is_note(cell: &str) -> bool {
    const HEADINGS: [&str; 7] = ["source", "sources", "note", "notes", "quelle", "fuente", "page"];
    const STAMPS: &str = "copyright generated exported printed updated created extracted \
        downloaded";
    let words = names::words(cell);
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    match words[..] {
        _ if cell.starts_with(['*', '©', '†']) => true,
        [count, "row" | "rows" | "record" | "records" | "vehicles", ..] => {
            count.parse::<u64>().is_ok()
        }
        ["end", "of", ..] | ["page", _, "of", _] | ["as", "of", ..] | [_, "as", "of", ..] => true,
        ["report" | "data" | "file" | "last", second, ..] => names::is_in(second, STAMPS),
        [first, ..] => {
            HEADINGS.contains(&first) && cell.contains(':')
                || names::is_in(first, STAMPS) && cell.contains([':', ' '])
        }
        [] => cell.len() > 2 && cell.bytes().all(|byte| b"-=_".contains(&byte)),
    }
}

/// These can be names too, so they mark a summary only after a gap or another summary.
fn is_extreme(cell: &str) -> bool {
    matches!(names::key(cell).as_str(), "min" | "max" | "std" | "sd")
}

/// What the rows of data are like.
struct Body<'a> {
    rows: &'a Rows,
    hints: Hints<'a>,
    /// For each column, whether most rows fill it.
    filled: Vec<bool>,
    /// For each column, whether it holds possible answers.
    answers: Vec<bool>,
}

impl<'a> Body<'a> {
    fn new(rows: &'a Rows, hints: Hints<'a>) -> Self {
        let sample = &rows.list[..rows.list.len().div_ceil(2).min(SAMPLE_ROWS)];
        let columns = 0..rows.list.iter().map(Row::width).max().unwrap_or(0);
        let cells = |column| sample.iter().map(move |row| rows.cell(row, column));
        let is_filled =
            |column| 2 * cells(column).filter(|it| !it.is_empty()).count() > sample.len();
        let filled = columns.clone().map(is_filled).collect();
        let answers = columns.map(|column| cells(column).any(hints.is_answer)).collect();
        Self { rows, hints, filled, answers }
    }

    /// Where the footer starts.
    fn end(&self) -> usize {
        let list = &self.rows.list;
        let mut end = list.len();
        for index in (list.len().saturating_sub(MAX_FOOTER_ROWS).max(1)..list.len()).rev() {
            let row = &list[index];
            if self.closes(index) {
                end = index;
            } else if self.holds_answer(row) || !self.could_be_remark(row) {
                break;
            }
        }
        end
    }

    /// Whether a row is no data, given that no data follows it.
    fn closes(&self, index: usize) -> bool {
        let row = &self.rows.list[index];
        let Some((column, first)) = self.rows.cells(row).enumerate().find(|it| !it.1.is_empty())
        else {
            return false;
        };
        let (is_sparse, is_alone) = (self.is_sparse(row), self.count_filled(row) == 1);
        let adds_up = || self.sums(&[index], index + 1)[0];
        match self.label(row) {
            Some((at, Label::Total | Label::Statistic)) if at == column || self.answers[at] => {
                return true;
            }
            Some((_, Label::Possible)) => return adds_up(),
            Some((at, _)) if is_sparse || is_alone || self.answers[at] || adds_up() => return true,
            Some((at, _)) if at == column && !first.contains(' ') => return true,
            _ => {}
        }
        if (self.hints.is_answer)(first) {
            return false;
        }
        let follows_gap = row.line > self.rows.list[index - 1].line + 1;
        let is_set_apart = is_sparse || follows_gap || first.ends_with('.');
        follows_gap && is_extreme(first)
            || is_note(first) && self.count_filled(row) <= 2
            || is_alone && is_set_apart && self.is_prose(index, column)
            || column > 0 && self.filled[0] && index > 2 && adds_up()
    }

    /// Below a total, words need nothing else to mark them as a remark.
    fn could_be_remark(&self, row: &Row) -> bool {
        is_extreme(self.rows.cell(row, 0))
            || self.is_sparse(row) && self.count_filled(row) <= 2
            || self.count_filled(row) == 1 && self.rows.cells(row).any(|it| it.contains(' '))
    }

    /// More words than the column's other cells have.
    fn is_prose(&self, index: usize, column: usize) -> bool {
        let words = |row| self.rows.cell(row, column).split_whitespace().count();
        let above = self.rows.list[..index.div_ceil(2)].iter().take(SAMPLE_ROWS);
        words(&self.rows.list[index]) > above.map(words).max().unwrap_or(0).max(1) + 1
    }

    /// The first of a row's leading cells that names a summary, and is no answer.
    fn label(&self, row: &Row) -> Option<(usize, Label)> {
        let cells = self.rows.cells(row).enumerate().filter(|(_, cell)| !cell.is_empty()).take(3);
        let mut labels = cells.filter_map(|(column, cell)| Some((column, cell, label(cell)?)));
        labels.find(|(_, cell, _)| !(self.hints.is_answer)(cell)).map(|(at, _, label)| (at, label))
    }

    /// For each of some rows, whether a number in it is the sum of its column: since the one before,
    /// or over all the other rows before `end`.
    fn sums(&self, indexes: &[usize], end: usize) -> Vec<bool> {
        let mut adds_up = vec![false; indexes.len()];
        for column in 0..self.filled.len() {
            let mut cells = indexes.iter().map(|&at| self.rows.cell(&self.rows.list[at], column));
            if !cells.any(number::is_number) {
                continue;
            }
            for decimal in [Decimal::Point, Decimal::Comma] {
                let number =
                    |at| number::parse(self.rows.cell(&self.rows.list[at], column), decimal);
                let (mut parts, mut all) = (vec![(0.0, 0); indexes.len() + 1], (0.0, 0));
                for at in 0..end {
                    let (Err(part), Some(number)) = (indexes.binary_search(&at), number(at)) else {
                        continue;
                    };
                    for (sum, terms) in [&mut parts[part], &mut all] {
                        (*sum, *terms) = (*sum + number, *terms + usize::from(number != 0.0));
                    }
                }
                for ((&at, part), adds_up) in indexes.iter().zip(parts).zip(&mut adds_up) {
                    let Some(total) = number(at) else { continue };
                    let is_sum = |(sum, terms): (f64, usize)| {
                        terms > 1 && (sum - total).abs() <= 1e-9 * total.abs()
                    };
                    *adds_up |= is_sum(part) || is_sum(all);
                }
            }
        }
        adds_up
    }

    fn holds_answer(&self, row: &Row) -> bool {
        self.rows.cells(row).any(self.hints.is_answer)
    }

    /// Whether a row leaves out a cell that most others fill.
    fn is_sparse(&self, row: &Row) -> bool {
        (0..).zip(&self.filled).any(|(at, &filled)| filled && self.rows.cell(row, at).is_empty())
    }

    fn count_filled(&self, row: &Row) -> usize {
        self.rows.cells(row).filter(|cell| !cell.is_empty()).count()
    }
}
