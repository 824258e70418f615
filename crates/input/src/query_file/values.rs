//! Categories from a `values_file`.

use std::collections::HashSet;

use crate::{Dialect, InputError, List, Table, quoted};

/// One a line. The `context` has the words that a header might repeat.
pub(super) fn list(
    bytes: &[u8],
    context: &str,
    notes: &mut Vec<String>,
) -> Result<Vec<String>, String> {
    let list = List::parse(bytes, &Dialect::default()).map_err(problem)?;
    let is_row = |name: &str| {
        name.as_bytes().windows(2).any(|pair| b",;|".contains(&pair[0]) && pair[1] != b' ')
    };
    let remedy = "name its column with values_column";
    if let Some((line, name)) = list.names.iter().find(|(_, name)| name.contains('\t')) {
        return Err(format!("line {line}, {}, is a row of a table; {remedy}", quoted(name)));
    }
    notes.extend(list.notes.iter().map(|note| without_flags(note)));
    let mut warn = |found: Option<&(u32, String)>, doubt: &str| {
        notes.extend(found.map(|(line, name)| {
            format!("warning: line {line}, {}, became a category but may be {doubt}", quoted(name))
        }));
    };
    let is_table = list.names.iter().all(|(_, name)| is_row(name));
    warn(list.names.first().filter(|_| is_table), &format!("a row of a table; if so, {remedy}"));
    warn(list.header_like_top(context), &format!("a header; if so, remove it or {remedy}"));
    warn(list.summary_line(), "a total or a footnote; if so, remove it");
    Ok(list.names.into_iter().map(|(_, name)| name).collect())
}

/// The different cells of a column, in order of first appearance.
pub(super) fn column(
    bytes: &[u8],
    name: &str,
    notes: &mut Vec<String>,
) -> Result<Vec<String>, String> {
    let table = Table::parse(bytes, &Dialect::default(), &[name]).map_err(problem)?;
    let column = [table.column(name).map_err(problem)?];
    notes.extend(table.notes().iter().map(|note| without_flags(note)));
    let (mut values, mut seen) = (Vec::new(), HashSet::new());
    for (cells, line) in table.across(&column).zip(table.lines()) {
        let cell = cells.map_err(|fault| format!("line {line} has {fault}"))?[0];
        if !cell.is_empty() && seen.insert(cell.to_lowercase()) {
            values.push(cell.to_owned());
        }
    }
    Ok(values)
}

fn problem(error: InputError) -> String {
    without_flags(&error.to_string())
}

/// The flags for data files do nothing for a file that a query names.
fn without_flags(message: &str) -> String {
    message
        .split("; ")
        .filter(|clause| !clause.contains(" --") && !clause.starts_with("--"))
        .collect::<Vec<_>>()
        .join("; ")
}
