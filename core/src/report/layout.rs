//! Where each field lies in a share.

use std::ops::Range;

use super::Header;
use crate::Parties;
use crate::audit::{Check, ProofShare};
use crate::dpf::CELL_BYTES;
use crate::table::{KEYS, Shape};

const COMMITMENT_BYTES: usize = 32;
const BLIND_BYTES: usize = 16;

/// All that a query fixes about its reports of tables. The domain is no part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    shape: Shape,
    check: Check,
}

impl Layout {
    /// The layout for tables with room for `writes` reports: the query's `cohort_size` + k.
    pub fn new(writes: u32, parties: Parties, check: Check) -> Self {
        Self { shape: Shape::new(writes, parties), check }
    }

    /// The shape of the tables.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The number of aggregators.
    pub fn parties(&self) -> Parties {
        self.shape.segment().parties()
    }

    /// The form of the audit.
    pub fn check(&self) -> Check {
        self.check
    }

    /// The length of every share.
    pub fn share_bytes(&self) -> usize {
        self.proof().end
    }

    pub(super) fn public(&self) -> Range<usize> {
        0..self.commitment(self.parties().get()).start
    }

    pub(super) fn correction(&self, key: usize) -> Range<usize> {
        element(Header::BYTES, self.shape.segment().row_cells() * CELL_BYTES, key)
    }

    pub(super) fn commitment(&self, party: usize) -> Range<usize> {
        element(self.correction(KEYS).start, COMMITMENT_BYTES, party)
    }

    /// Starts with one byte, the aggregator's index.
    pub(super) fn private(&self) -> Range<usize> {
        self.public().end..self.controls(KEYS).start
    }

    pub(super) fn blind(&self) -> Range<usize> {
        element(self.public().end + 1, BLIND_BYTES, 0)
    }

    pub(super) fn seeds(&self, key: usize) -> Range<usize> {
        element(self.blind().end, self.shape.segment().key_seeds() * CELL_BYTES, key)
    }

    pub(super) fn controls(&self, key: usize) -> Range<usize> {
        element(self.seeds(KEYS).start, self.shape.segment().control_bytes(), key)
    }

    pub(super) fn proof(&self) -> Range<usize> {
        element(self.private().end, ProofShare::BYTES, 0)
    }
}

/// One element of an array that begins at `start`. The one past the last begins where it ends.
fn element(start: usize, bytes: usize, index: usize) -> Range<usize> {
    start + index * bytes..start + (index + 1) * bytes
}
