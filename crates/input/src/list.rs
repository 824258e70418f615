//! A file of names, one a line.

use std::collections::HashSet;

use super::format::{self, Content};
use super::header::Hints;
use super::rows::{Row, Rows};
use super::skipped::Lines;
use super::{Dialect, Result, footer, names, refuse};

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// The names in a file, in its order.
pub struct List {
    /// Each name, after the number of its line.
    pub names: Vec<(u32, String)>,
    /// What was assumed or left out on the way, for the user to check.
    pub notes: Vec<String>,
    /// Whether the format itself has shown the first name to be no header.
    is_titled: bool,
}

impl List {
    /// Reads lines of text, or the one filled column of a workbook, a Parquet file or JSON.
    pub fn parse(bytes: &[u8], dialect: &Dialect) -> Result<Self> {
        let (mut notes, hints) = (Vec::new(), Hints { columns: &[], is_answer: &|_| false });
        let (mut names, is_titled) = match format::open(bytes, dialect, hints, &mut notes)? {
            Content::Text(text) => ((1..).zip(text.lines().map(bare)).collect(), false),
            Content::Cells(rows) => (only_cells(&rows)?, false),
            Content::Records(layout) => (only_cells(&layout.rows)?, true),
        };
        let mut remarks = Lines::default();
        names.retain(|(line, name): &(u32, String)| {
            let is_remark = name.starts_with("# ") || *line == 1 && name.starts_with("sep=");
            if is_remark {
                remarks.add(*line);
            }
            !is_remark && !name.is_empty()
        });
        if remarks.count() > 0 {
            notes.push(format!("comments were left out ({remarks})"));
        }
        Ok(Self { names, notes, is_titled })
    }

    /// Whether a name says "total" and nothing more.
    pub fn is_total(name: &str) -> bool {
        footer::label(name) == Some(footer::Label::Total)
    }

    /// The first line that reads as a total or a footnote.
    pub fn summary_line(&self) -> Option<&(u32, String)> {
        let is_summary = |name: &str| match footer::label(name) {
            Some(footer::Label::Total) => true,
            Some(footer::Label::Likely) => name.contains([' ', ':', '=']),
            _ => footer::is_note(name),
        };
        self.names.iter().find(|(_, name)| is_summary(name))
    }

    /// The first line that holds a delimiter, as a row of a table would.
    pub fn table_line(&self) -> Option<&(u32, String)> {
        self.names.iter().find(|(_, name)| name.contains(DELIMITERS))
    }

    /// The first line, if it could be a header above vehicles' names. Those are nearly always
    /// numbered, and headers nearly never.
    pub fn unnumbered_top(&self) -> Option<&(u32, String)> {
        self.top().filter(|(_, name)| !name.contains(char::is_numeric) || self.top_stands_out())
    }

    /// The first line, if it could be a header above categories: it is a word that headers often
    /// are, it recurs in the `context`, or it is built unlike the names below it.
    pub(crate) fn header_like_top(&self, context: &str) -> Option<&(u32, String)> {
        let context: HashSet<_> = names::words(context).into_iter().collect();
        let recurs = |name: &str| {
            let words = names::words(name);
            let is_there =
                |word: &String| context.contains(word) || context.contains(&format!("{word}s"));
            !words.is_empty() && words.iter().all(is_there)
        };
        let is_numbered = |(_, name): &(u32, String)| name.contains(char::is_numeric);
        self.top().filter(|top| {
            names::is_heading(&top.1)
                || recurs(&top.1) && !self.names[1..].iter().any(|(_, name)| recurs(name))
                || self.names.len() > 2
                    && !is_numbered(top)
                    && self.names[1..].iter().all(is_numbered)
        })
    }

    fn top(&self) -> Option<&(u32, String)> {
        self.names.first().filter(|_| !self.is_titled)
    }

    /// As `Column1` and `Fleet 2027` do from the names below them.
    fn top_stands_out(&self) -> bool {
        let build = |(_, name): &(u32, String)| {
            let kind = |character: char| match character {
                _ if character.is_numeric() => '0',
                _ if character.is_alphabetic() => 'a',
                _ => character,
            };
            let mut kinds: Vec<char> = name.chars().map(kind).collect();
            kinds.dedup();
            kinds
        };
        let Some((top, rest)) = self.names.split_first() else { return false };
        let (own, below) = (build(top), rest.iter().map(build).collect::<HashSet<_>>());
        let alone_has_a_space = own.contains(&' ') && !below.iter().any(|it| it.contains(&' '));
        below.len() == 1 && !below.contains(&own) || !below.is_empty() && alone_has_a_space
    }
}

/// A spreadsheet pads rows with delimiters, and puts quotes around a cell that holds one.
fn bare(line: &str) -> String {
    let line = line.trim_matches(|it: char| it.is_whitespace() || DELIMITERS.contains(&it));
    match line.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => inner.trim().replace("\"\"", "\""),
        None => line.to_owned(),
    }
}

/// Several cells in a row are joined by tabs, which no name may hold.
fn only_cells(rows: &Rows) -> Result<Vec<(u32, String)>> {
    let name = |row: &Row| {
        let cells: Vec<_> = rows.cells(row).filter(|cell| !cell.is_empty()).collect();
        let (line, name) = (row.line, cells.join("\t"));
        match row.fault {
            Some(fault) => refuse(format!("line {line} has {fault}")),
            None => Ok((line, name)),
        }
    };
    rows.list.iter().map(name).collect()
}
