//! Turns cells into categories, whatever a spreadsheet has done to their spelling.

use std::cell::LazyCell;
use std::collections::HashMap;

use xyz_core::Value;
use xyz_core::domain::Domain;

use super::dialect::Decimal;
use super::skipped::{Reason, is_missing};
use super::table::{Cell, Column};
use super::{Table, names, number, quoted};

/// What may be left at the ends of a cell when a list is saved as a table.
pub(super) const STRAY: [char; 5] = [',', ';', '\t', '|', ' '];

/// Each row's category, "none", or the reason to skip it.
pub(super) fn values(
    table: &Table,
    columns: &[Column],
    domain: &Domain,
    notes: &mut Vec<String>,
) -> Vec<Cell<Option<Value>>> {
    let by_number = LazyCell::new(|| padded_labels(domain));
    let mut respelled = None;
    let answer = |parts: Cell<Vec<&str>>| {
        let parts = parts?;
        // A domain may have a value called `NA`, so this comes before the test for missing cells.
        if let Some(value) = domain.find(&parts.join("/")) {
            return Ok(Some(value));
        }
        let parts: Vec<_> = parts.iter().map(|part| part.trim_matches(STRAY)).collect();
        if let Some(value) = domain.find(&parts.join("/")) {
            return Ok(Some(value));
        }
        if parts.iter().any(|part| is_missing(part)) {
            return Err(Reason::Missing);
        }
        let read = |decimal| {
            let label = parts.iter().map(|part| plain(part, decimal)).collect::<Vec<_>>().join("/");
            domain.find(&label).or_else(|| *by_number.get(&label.to_lowercase())?)
        };
        let is_typed = parts.iter().any(|part| table.is_typed(part));
        let value = match if is_typed { Some(Decimal::Point) } else { table.dialect().decimal } {
            Some(decimal) => read(decimal),
            None => match (read(Decimal::Point), read(Decimal::Comma)) {
                (Some(one), Some(other)) if one != other => return Err(Reason::NotANumber),
                (one, other) => one.or(other),
            },
        };
        respelled = respelled.take().or_else(|| Some((parts.join("/"), value?)));
        Ok(value)
    };
    let cells: Vec<_> = table.across(columns).map(answer).collect();
    notes.extend(respelled.map(|(cell, value)| {
        format!(
            "codes were matched as numbers, such as {} to {}",
            quoted(&cell),
            quoted(&domain.label(value))
        )
    }));
    notes.extend(doubt_about_header(table, columns, domain, &cells));
    cells
}

/// A code without what a spreadsheet adds or takes away: `417,0`, `1,417`, `4.17E+02`, `0417`.
fn plain(code: &str, decimal: Decimal) -> String {
    if code.bytes().all(|byte| byte.is_ascii_digit()) {
        return without_zeros(code).to_owned();
    }
    // A spreadsheet gives its exponents a sign and two digits, so `2E1` is someone's code.
    let is_code = code
        .split_once(['e', 'E'])
        .is_some_and(|(_, power)| !power.starts_with(['+', '-']) || power.len() < 3);
    let number = number::parse(code, decimal).filter(|it| !is_code && it.abs() < 1e15);
    number.map_or_else(|| code.to_owned(), |number| number.to_string())
}

fn without_zeros(digits: &str) -> &str {
    &digits[digits.find(|it| it != '0').unwrap_or(digits.len().saturating_sub(1))..]
}

/// The labels with leading zeros, by what is left without them. `None` where two leave the same.
fn padded_labels(domain: &Domain) -> HashMap<String, Option<Value>> {
    let mut labels = HashMap::new();
    for value in domain.size().values() {
        let label = domain.label(value).to_lowercase();
        let bare = |part| {
            if str::bytes(part).all(|it| it.is_ascii_digit()) { without_zeros(part) } else { part }
        };
        let key = label.split('/').map(bare).collect::<Vec<_>>().join("/");
        if key != label {
            labels.entry(key).and_modify(|it| *it = None).or_insert(Some(value));
        }
    }
    labels
}

/// A list that was saved with its header has made that its first category.
fn doubt_about_header(
    table: &Table,
    columns: &[Column],
    domain: &Domain,
    cells: &[Cell<Option<Value>>],
) -> Option<String> {
    let (&[column], [first, rest @ ..]) = (columns, cells) else { return None };
    if table.has_header() {
        let title = table.title(column);
        return (domain.find(table.name(column)) == Some(Value(0)) && !cells.contains(&Ok(Some(Value(0))))).then(|| {
            format!("warning: the header {title} is also the query's first category; if that came from line 1 of a values_file, it may be a header there too")
        });
    }
    let cell = table.cell(0, column);
    let inside = rest.iter().filter(|cell| matches!(cell, Ok(Some(_)))).count();
    let stands_out = match first.ok()? {
        Some(Value(0)) => {
            !rest.is_empty() && !rest.contains(first) && !cell.contains(char::is_numeric)
        }
        Some(_) => names::is_heading(cell) && !rest.contains(first),
        None => inside == rest.len() && inside > 0 && !number::is_number(cell),
    };
    (stands_out && table.dialect().header.is_none()).then(|| {
        format!(
            "warning: line {line}, {}, was counted as a vehicle but may be a header; if it is, add --header-line {line}, and if not, --no-header",
            quoted(cell),
            line = table.line(0)
        )
    })
}
