//! Rows that gave no vehicle, and why.

use std::collections::BTreeMap;
use std::fmt;

use super::counted;

/// Why a row was left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "each is put in words below")]
pub enum Reason {
    Missing,
    NotANumber,
    NotAFlag,
    NotATime,
    ZeroPosition,
    ImpossiblePosition,
    ImpossibleHeading,
    NoFix,
    WrongWidth,
    Damaged,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Missing => "a missing value",
            Self::NotANumber => "an unreadable number",
            Self::NotAFlag => "something other than yes/no, true/false or 1/0",
            Self::NotATime => "an unreadable time",
            Self::ZeroPosition => "the position 0,0",
            Self::ImpossiblePosition => "impossible coordinates",
            Self::ImpossibleHeading => "a heading beyond 360 degrees",
            Self::NoFix => "no fix",
            Self::WrongWidth => "the wrong number of cells",
            Self::Damaged => "damaged data",
        })
    }
}

/// Every skipped row, by reason.
#[derive(Debug, Default)]
pub struct Skipped(BTreeMap<Reason, Lines>);

impl Skipped {
    pub(crate) fn add(&mut self, line: u32, reason: Reason) {
        self.0.entry(reason).or_default().add(line);
    }

    /// How many rows were skipped.
    pub fn rows(&self) -> usize {
        self.0.values().map(Lines::count).sum()
    }

    /// For each reason, `2 rows with a missing value (lines 4, 9)`.
    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
        let describe = |(reason, lines): (_, &Lines)| {
            format!("{} with {reason} ({lines})", counted(lines.count(), "row"))
        };
        self.0.iter().map(describe)
    }
}

/// A count of rows, and the line numbers of the first few.
#[derive(Debug, Default)]
pub(super) struct Lines {
    count: usize,
    first: Vec<u32>,
}

impl Lines {
    const SHOWN: usize = 10;

    pub(super) fn add(&mut self, line: u32) {
        self.count += 1;
        if self.first.len() < Self::SHOWN {
            self.first.push(line);
        }
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }
}

impl fmt::Display for Lines {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut numbers: Vec<_> = self.first.iter().map(u32::to_string).collect();
        numbers.dedup();
        let plural = if numbers.len() == 1 { "" } else { "s" };
        let more = if self.count > self.first.len() { ", …" } else { "" };
        write!(f, "line{plural} {}{more}", numbers.join(", "))
    }
}

/// The ways that people, statistics packages, databases and spreadsheets write "no value".
pub(super) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 17] = [
        "", "?", "-", "--", "–", ".", "na", "n/a", "nan", "null", "\\n", "<na>", "#n/a", "#value!",
        "#div/0!", "#ref!", "#num!",
    ];
    !cell.ends_with(|last: char| last.is_ascii_digit())
        && MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}
