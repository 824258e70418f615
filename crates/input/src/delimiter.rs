//! Works out what separates the cells of a table.

use super::dialect::{Decimal, Delimiter, Dialect};
use super::header::Hints;
use super::number;
use super::rows::{Rows, commonest};

/// Rarer marks come first and win ties: `1,5;2,5` splits evenly at commas too.
const CANDIDATES: [Delimiter; 5] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b'|'),
    Delimiter::Byte(b','),
    Delimiter::Spaces,
];
const SAMPLE_LINES: usize = 300;

/// The delimiter that gives the most rows one width.
pub(super) fn detect(text: &str, dialect: &Dialect, hints: Hints) -> Delimiter {
    let mut sample = String::new();
    let mut even_end = 0;
    let mut in_quotes = false;
    for line in text.split_inclusive('\n').filter(|line| !line.trim().is_empty()).take(SAMPLE_LINES)
    {
        sample.push_str(line);
        in_quotes ^= line.matches('"').count() % 2 == 1;
        if !in_quotes {
            even_end = sample.len();
        }
    }
    // Whole lines that are answers, such as `Route 66` or `Austin, TX`, are one column.
    if 2 * sample.lines().filter(|line| (hints.is_answer)(line)).count() > sample.lines().count() {
        return Delimiter::None;
    }
    let mut best = (0, Delimiter::None);
    for delimiter in CANDIDATES {
        // The sample may end inside a quoted cell, and a stray quote is reported later, by line.
        let Ok(rows) = Rows::split(&sample, delimiter)
            .or_else(|_| Rows::split(&sample[..even_end], delimiter))
            .or_else(|_| Rows::split(&sample.replace('"', ""), delimiter))
        else {
            continue;
        };
        let split = || rows.list.iter().map(|row| row.width()).filter(|&width| width > 1);
        let (width, agreeing) = commonest(split());
        let heads_the_file = rows.list.first().is_some_and(|row| row.width() == width);
        let ends_the_file =
            rows.list.iter().rev().take(2).filter(|row| row.width() == width).count() == 2;
        let plausible = (2 * split().count() > rows.list.len() || heads_the_file && ends_the_file)
            && match delimiter {
                Delimiter::Spaces => columns_of_numbers(&rows, width),
                Delimiter::Byte(b',') => !one_column_of_numbers(&sample, dialect),
                _ => true,
            };
        if plausible && agreeing > best.0 {
            best = (agreeing, delimiter);
        }
    }
    best.1
}

/// Spaces also occur inside names, so they delimit only where they set numbers apart.
fn columns_of_numbers(rows: &Rows, width: usize) -> bool {
    // A lone word above `Route 66` is that column's header.
    let needed = if rows.list.first().is_some_and(|row| row.width() == 1) { 2 } else { 1 };
    let convincing = rows.list.iter().filter(|row| {
        row.width() == width
            && rows.cells(row).filter(|cell| number::is_number(cell)).count() >= needed
            && !rows.cells(row).any(|cell| cell.ends_with([',', ';']))
    });
    2 * convincing.count() >= rows.list.len()
}

/// `12,5` on every line is one column if a line without a comma, or the user, says so.
fn one_column_of_numbers(sample: &str, dialect: &Dialect) -> bool {
    let fits = |line: &str| !line.contains(',') || number::is_number(line.trim());
    sample.lines().all(fits)
        && (dialect.decimal == Some(Decimal::Comma)
            || sample.lines().any(|line| !line.contains(',')))
}
