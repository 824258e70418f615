//! Undoes what a spreadsheet does to a table that it took for one column: it ends each row in
//! semicolons, and wraps rows whole in quotes.

use std::borrow::Cow;

use super::dialect::{Delimiter, Dialect};
use super::header::Hints;
use super::rows::{Rows, commonest};
use super::{delimiter, number};

const SAMPLE_LINES: usize = 300;
/// Where a spreadsheet has cut a row in two at a semicolon of its own.
const SPLIT: &str = "\";\"";

/// The text as it was before, with a note of what was changed.
pub(super) fn repair<'a>(
    text: &'a str,
    dialect: &Dialect,
    hints: Hints,
    notes: &mut Vec<String>,
) -> Cow<'a, str> {
    let mut text = Cow::Borrowed(text);
    if has_stray_semicolons(&text, dialect, hints) {
        text = without_semicolons(&text).into();
        notes.push("semicolons at the ends of rows were left out".to_owned());
    }
    if let Some(unwrapped) = unwrapped(&text, dialect, hints) {
        text = unwrapped.into();
        notes.push("rows that are wrapped whole in quotes were unwrapped".to_owned());
    }
    text
}

fn sample(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).take(SAMPLE_LINES)
}

fn has_stray_semicolons(text: &str, dialect: &Dialect, hints: Hints) -> bool {
    if !text.contains(";\n") && !text.ends_with(';') {
        return false;
    }
    let bare: Vec<_> = sample(text).map(|line| line.trim_end_matches(';')).collect();
    let with_semicolons = || bare.iter().filter(|line| line.replace(SPLIT, "").contains(';'));
    match dialect.delimiter.unwrap_or_else(|| delimiter::detect(&bare.join("\n"), dialect, hints)) {
        Delimiter::Byte(b';') => false,
        Delimiter::None if dialect.delimiter.is_some() => false,
        Delimiter::Byte(_) if dialect.delimiter.is_some() => true,
        // `1,5;` may be one number and an empty cell.
        Delimiter::Byte(mark) => {
            with_semicolons().all(|line| line.as_bytes().contains(&mark))
                && !bare.iter().all(|line| number::is_number(line))
        }
        Delimiter::Spaces | Delimiter::None => with_semicolons().next().is_none(),
    }
}

fn without_semicolons(text: &str) -> String {
    let rejoin = |line: &str| match line.starts_with('"') && line.ends_with('"') {
        true => line.replace(SPLIT, ";"),
        false => line.to_owned(),
    };
    let mut in_quotes = false;
    let trim = |line| {
        in_quotes ^= str::matches(line, '"').count() % 2 == 1;
        if in_quotes { line } else { str::trim_end_matches(line, ';') }
    };
    text.split('\n').map(trim).map(rejoin).collect::<Vec<_>>().join("\n")
}

/// What a line holds, if it is one quoted cell that looks like a row. `"Austin, TX"` does not,
/// unless the file is `spaced` so.
fn inside(line: &str, spaced: bool, hints: Hints) -> Option<String> {
    let quoted = line.trim().strip_prefix('"')?.strip_suffix('"')?;
    if quoted.split("\"\"").any(|part| part.contains('"')) {
        return None;
    }
    let is_delimited = |pair: &[u8]| b",;\t|".contains(&pair[0]) && (spaced || pair[1] != b' ');
    let row = quoted.replace("\"\"", "\"");
    (row.as_bytes().windows(2).any(is_delimited) && !(hints.is_answer)(&row)).then_some(row)
}

fn unwrapped(text: &str, dialect: &Dialect, hints: Hints) -> Option<String> {
    if !text.starts_with('"') && !text.contains("\n\"") {
        return None;
    }
    let asks = |row: String| {
        row.split([',', ';']).any(|name| hints.asks_for(name)) && !hints.asks_for(&row)
    };
    let spaced = sample(text).take(5).filter_map(|line| inside(line, true, hints)).any(asks);
    text.lines().find_map(|line| inside(line, spaced, hints))?;
    if sample(text).all(|line| number::is_number(line.trim_matches('"'))) {
        return None;
    }
    let open = |line: &str| inside(line, spaced, hints).unwrap_or_else(|| line.to_owned());
    let top = sample(text).map(open).collect::<Vec<_>>().join("\n");
    let delimiter = dialect.delimiter.unwrap_or_else(|| delimiter::detect(&top, dialect, hints));
    let Delimiter::Byte(mark) = delimiter else { return None };
    let rows = Rows::split(&top, delimiter).ok()?;
    let (width, _) = commonest(rows.list.iter().map(|row| row.width()));
    let first = rows.list.iter().position(|row| row.width() == width)?;
    // Under a header of one cell, `"30.2,-97.8"` is one cell too.
    let is_one_column = first.checked_sub(1).is_some_and(|above| {
        hints.asks_for(rows.cell(&rows.list[above], 0))
            || rows.cells(&rows.list[first]).any(number::is_number)
    });
    if width < 2 || is_one_column {
        return None;
    }
    let fits = |row: &String| {
        let outside = row.split('"').step_by(2).flat_map(str::bytes);
        outside.filter(|&byte| byte == mark).count() + 1 == width
    };
    let lines: Vec<_> = text
        .split('\n')
        .map(|line| {
            inside(line, spaced, hints).filter(fits).map_or(Cow::Borrowed(line), Cow::Owned)
        })
        .collect();
    lines.iter().any(|line| matches!(line, Cow::Owned(_))).then(|| lines.join("\n"))
}
