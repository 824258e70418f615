//! The exact counts of an epoch.

use zeroize::ZeroizeOnDrop;

use crate::query::Entries;
use crate::{DomainSize, Response, Value, ValueSet};

/// Honest writes that block each other leave a few cells. More than this in one table is a jam.
const HARMLESS_LEFTOVER: u64 = 16;

/// What came out of one round's table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DecodedRound {
    /// One set for each message.
    pub sets: Vec<ValueSet>,
    /// The cells that were not empty when decoding stopped.
    pub leftover_cells: u64,
}

/// Round 1 minus round 2 for each value, over all the groups of an epoch. Never published.
#[derive(Clone, PartialEq, Eq, ZeroizeOnDrop)]
pub struct Tally {
    differences: Vec<i64>,
    reports: u64,
    leftover_cells: u64,
    jammed: bool,
}

impl Tally {
    /// The tally of no reports.
    pub fn new(size: DomainSize) -> Self {
        Self { differences: vec![0; size.get()], reports: 0, leftover_cells: 0, jammed: false }
    }

    /// Counts the decoded tables of a group of `reports` reports.
    pub fn add_group(&mut self, reports: u64, rounds: [DecodedRound; 2]) {
        self.reports += reports;
        for (round, sign) in rounds.iter().zip([1, -1]) {
            round.sets.iter().for_each(|set| self.add_set(set, sign));
            self.leftover_cells += round.leftover_cells;
            self.jammed |= round.leftover_cells > HARMLESS_LEFTOVER;
        }
    }

    /// Counts a group of `reports` reports whose differences were added up while still shared.
    pub(crate) fn add_sums(&mut self, reports: u64, sums: impl Iterator<Item = i64>) {
        self.reports += reports;
        for (difference, sum) in self.differences.iter_mut().zip(sums) {
            *difference = difference.saturating_add(sum);
        }
    }

    /// Counts one response in the clear, as a simulation does.
    pub fn add_response(&mut self, response: &Response) {
        self.reports += 1;
        self.add_set(&response.rounds[0], 1);
        self.add_set(&response.rounds[1], -1);
    }

    /// Counts one journal in the clear. The tally's last count is "left out".
    pub fn add_journal(&mut self, entries: &Entries) {
        self.reports += 1;
        for slot in entries.slots(Value(self.differences.len() as u32 - 1)) {
            self.differences[slot.index()] += 1;
        }
    }

    /// Round 1 minus round 2 for a value of the domain.
    pub fn difference(&self, value: Value) -> i64 {
        self.differences[value.index()]
    }

    /// The number of reports.
    pub fn reports(&self) -> u64 {
        self.reports
    }

    /// The undecoded cells of all the tables.
    pub fn leftover_cells(&self) -> u64 {
        self.leftover_cells
    }

    pub(super) fn differences(&self) -> &[i64] {
        &self.differences
    }

    pub(super) fn widening(&self) -> u64 {
        if self.jammed { self.leftover_cells.next_power_of_two() } else { 0 }
    }

    fn add_set(&mut self, set: &ValueSet, sign: i64) {
        for value in set.iter() {
            self.differences[value.index()] += sign;
        }
    }
}

impl std::fmt::Debug for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Tally(..)")
    }
}
