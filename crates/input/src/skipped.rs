//! Rows that gave no vehicle, and why.

use std::collections::BTreeMap;
use std::fmt;

use super::counted;

/// Why a row was left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[allow(missing_docs, reason = "each is put in words")]
pub enum Reason {
    #[error("a missing value")]
    Missing,
    #[error("an unreadable number")]
    NotANumber,
    #[error("something other than yes/no, true/false or 1/0")]
    NotAFlag,
    #[error("an unreadable time")]
    NotATime,
    #[error("a local time that the clocks skip")]
    SkippedTime,
    #[error("something other than a point")]
    NotAPoint,
    #[error("the position 0,0")]
    ZeroPosition,
    #[error("impossible coordinates")]
    ImpossiblePosition,
    #[error("a heading beyond 360 degrees")]
    ImpossibleHeading,
    #[error("no fix")]
    NoFix,
    #[error("the wrong number of cells")]
    WrongWidth,
    #[error("damaged data")]
    Damaged,
}

impl Reason {
    /// Whether the fault lies in a cell that was chosen, so that another column might do.
    pub(crate) fn is_of_a_cell(self) -> bool {
        !matches!(self, Self::ZeroPosition | Self::NoFix | Self::WrongWidth | Self::Damaged)
    }
}

/// Every skipped row, by reason.
#[derive(Debug, Default)]
pub struct Skipped(BTreeMap<Reason, (Lines, String)>);

impl Skipped {
    /// `cells` quotes what failed, and is asked only for the first row of each kind.
    pub(crate) fn add(&mut self, line: u32, reason: Reason, cells: impl FnOnce() -> String) {
        let example = || match reason.is_of_a_cell() && reason != Reason::Missing {
            true => format!(", such as {}", cells()),
            false => String::new(),
        };
        self.0.entry(reason).or_insert_with(|| (Lines::default(), example())).0.add(line);
    }

    /// How many rows were skipped.
    pub fn rows(&self) -> usize {
        self.0.values().map(|(lines, _)| lines.count()).sum()
    }

    /// For each reason, `2 rows with a missing value (lines 4, 9)`.
    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
        let describe = |(reason, (lines, example)): (_, &(Lines, String))| {
            format!("{} with {reason} ({lines}){example}", counted(lines.count(), "row"))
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

impl FromIterator<u32> for Lines {
    fn from_iter<I: IntoIterator<Item = u32>>(numbers: I) -> Self {
        let mut lines = Self::default();
        numbers.into_iter().for_each(|line| lines.add(line));
        lines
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
