//! How a domain is cut into rows, and where each field then lies in a share.

use std::ops::Range;

use super::node::{CELL_WORDS, Correction};
use crate::DomainSize;
use crate::audit::ProofShare;
use crate::dpf::CELL_BYTES;
use crate::report::Header;

/// One vector of the widest kernel.
const MIN_WIDTH: usize = 16;
/// A share carries 4 bytes for each slot of a row, and wider rows save little work.
const MAX_WIDTH: usize = 128;
const COMMITMENT_BYTES: usize = 32;

/// The rows that hold a domain's values and "none". They are part of the wire format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    rows: usize,
    width: usize,
}

/// One of a report's two trees.
#[derive(Clone, Copy)]
pub(super) enum Tree {
    /// A leaf for each row, with an output for each of its slots.
    Row = 0,
    /// A leaf for each column, with one output.
    Column = 1,
}

impl Tree {
    pub(super) const BOTH: [Self; 2] = [Self::Row, Self::Column];
}

impl Shape {
    /// The width is the least power of two whose square holds the slots, but 16 to 128.
    pub fn new(size: DomainSize) -> Self {
        let slots = size.get() + 1;
        let width = ((slots - 1).isqrt() + 1).next_power_of_two().clamp(MIN_WIDTH, MAX_WIDTH);
        Self { rows: slots.div_ceil(width), width }
    }

    /// The number of rows.
    pub fn rows(self) -> usize {
        self.rows
    }

    /// The slots in a row (W).
    pub fn width(self) -> usize {
        self.width
    }

    /// The slots in all rows. Those after "none" are padding.
    pub fn slots(self) -> usize {
        self.rows * self.width
    }

    /// The length of either share.
    pub fn share_bytes(self) -> usize {
        self.proof().end
    }

    /// The AES blocks that evaluating a share calls for: one for each node but a root, and one for
    /// each cell of a leaf's outputs.
    pub fn aes_blocks(self) -> usize {
        let nodes =
            |tree| (1..=self.depth(tree)).map(|level| self.nodes(tree, level)).sum::<usize>();
        nodes(Tree::Row) + self.rows * self.row_cells() + nodes(Tree::Column) + self.width
    }

    pub(super) fn row_cells(self) -> usize {
        self.width / CELL_WORDS
    }

    /// The leaves that count. Any beyond are ignored alike in the sums and in all of the audit.
    pub(super) fn leaves(self, tree: Tree) -> usize {
        [self.rows, self.width][tree as usize]
    }

    pub(super) fn depth(self, tree: Tree) -> usize {
        self.leaves(tree).next_power_of_two().ilog2() as usize
    }

    /// The nodes at a level that have a leaf that counts below them. The root is at level 0.
    pub(super) fn nodes(self, tree: Tree, level: usize) -> usize {
        self.leaves(tree).div_ceil(1 << (self.depth(tree) - level))
    }

    pub(super) fn corrections(self, tree: Tree) -> Range<usize> {
        let start = match tree {
            Tree::Row => Header::BYTES,
            Tree::Column => self.last_correction(Tree::Row).end,
        };
        start..start + self.depth(tree) * size_of::<Correction>()
    }

    /// A word for each of a leaf's outputs.
    pub(super) fn last_correction(self, tree: Tree) -> Range<usize> {
        after(self.corrections(tree).end, 4 * [self.width, 1][tree as usize])
    }

    pub(super) fn root_commitment(self, party: usize) -> Range<usize> {
        after(self.last_correction(Tree::Column).end + party * COMMITMENT_BYTES, COMMITMENT_BYTES)
    }

    /// All that the challenge comes from.
    pub(super) fn keys(self) -> Range<usize> {
        0..self.root_commitment(1).end
    }

    pub(super) fn proof_commitment(self, party: usize) -> Range<usize> {
        after(self.keys().end + party * COMMITMENT_BYTES, COMMITMENT_BYTES)
    }

    /// The rest of the public part.
    pub(super) fn proof_commitments(self) -> Range<usize> {
        self.keys().end..self.proof_commitment(1).end
    }

    /// The aggregator's index, then its two roots.
    pub(super) fn private(self) -> Range<usize> {
        after(self.proof_commitments().end, 1 + 2 * CELL_BYTES)
    }

    pub(super) fn root(self, tree: Tree) -> Range<usize> {
        after(self.private().start + 1 + tree as usize * CELL_BYTES, CELL_BYTES)
    }

    pub(super) fn proof(self) -> Range<usize> {
        after(self.private().end, ProofShare::BYTES)
    }
}

fn after(start: usize, bytes: usize) -> Range<usize> {
    start..start + bytes
}
