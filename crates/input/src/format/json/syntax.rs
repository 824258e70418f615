//! Splits JSON into its top values, whether it is one document or one a line.

use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use crate::format::opening;
use crate::{Result, printable, quoted, refuse};

pub(crate) fn is_json(start: &str) -> bool {
    let after = |text, bracket| str::strip_prefix(text, bracket).map(str::trim_start);
    let start = start.trim_start_matches(RECORD_SEPARATOR);
    // `[30.2, -97.8]` and `[km/h]` are cells.
    after(start, '{').is_some_and(|rest| rest.starts_with(['"', '}']))
        || after(start, '[').is_some_and(|rest| rest.starts_with(['{', '[', '"']) || rest == "]\n")
        || start.lines().nth(1).is_some_and(is_object)
}

/// What opens each text of a JSON sequence.
pub(crate) const RECORD_SEPARATOR: char = '\u{1e}';

/// A value at the top of the file, or a line that is none.
pub(super) type Top<'a> = std::result::Result<&'a RawValue, &'a str>;

pub(super) fn values(text: &str) -> Result<Vec<Top<'_>>> {
    as_one_document(text)
        .or_else(|error| if is_one_a_line(text) { Ok(by_line(text)) } else { Err(error) })
}

fn as_one_document(text: &str) -> Result<Vec<Top<'_>>> {
    let (mut values, mut rest) = (Vec::new(), text);
    loop {
        rest = opening(rest.trim_start().trim_start_matches([',', RECORD_SEPARATOR]));
        let mut stream = serde_json::Deserializer::from_str(rest).into_iter();
        match stream.next() {
            None => return Ok(values),
            Some(Ok(value)) => values.push(Ok(value)),
            Some(Err(error)) => {
                let above = text[..text.len() - rest.len()].matches('\n').count();
                let line = rest.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
                let near = &line[line.floor_char_boundary(error.column().saturating_sub(30))..];
                let cause = error.to_string();
                let cause = printable(cause.split(" at line ").next().unwrap_or_default());
                return refuse(format!(
                    "is damaged or cut short as JSON: {cause} on line {}, near {}",
                    above + error.line(),
                    quoted(near.trim())
                ));
            }
        }
        rest = &rest[stream.byte_offset()..];
    }
}

fn is_object(line: &str) -> bool {
    line.trim_start().starts_with('{') && serde_json::from_str::<IgnoredAny>(line).is_ok()
}

/// Only then can one damaged record be skipped without doubt about the others.
fn is_one_a_line(text: &str) -> bool {
    let lines = || text.lines().take(200).map(|line| line.trim_matches(RECORD_SEPARATOR).trim());
    let continued = lines().filter(|line| line.ends_with([',', '{', '['])).count();
    lines().filter(|line| is_object(line)).count() >= continued.max(1)
}

fn by_line(text: &str) -> Vec<Top<'_>> {
    let lines = text.lines().map(|line| line.trim_matches(RECORD_SEPARATOR));
    let lines = lines.filter(|line| !opening(line).is_empty());
    lines.map(|line| serde_json::from_str(line).map_err(|_| line)).collect()
}

/// Python writes a missing number as `NaN`, which JSON forbids.
pub(crate) fn without_nan(text: &str) -> Option<String> {
    if !text.contains("NaN") && !text.contains("Infinity") {
        return None;
    }
    let (mut repaired, mut rest) = (String::with_capacity(text.len()), text);
    let (mut in_string, mut escaped) = (false, false);
    while let Some(next) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"].iter().find_map(|it| rest.strip_prefix(it));
        if let Some(after) = word.filter(|_| !in_string) {
            repaired.push_str("null");
            rest = after;
            continue;
        }
        in_string = next != '\n' && in_string != (next == '"' && !escaped);
        escaped = next == '\\' && !escaped;
        repaired.push(next);
        rest = &rest[next.len_utf8()..];
    }
    Some(repaired)
}
