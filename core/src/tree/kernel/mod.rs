//! The expansion of nodes, by each means that a CPU may have. All give the same bits.

mod portable;

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod aesni;
#[cfg(target_arch = "x86_64")]
mod tuned;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod vaes;

pub(super) use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub(super) use {aesni::AesNi, vaes::Vaes};

use crate::dpf::Cell;

/// A kernel may work on this many nodes at a time, so buffers of nodes are multiples of it.
pub(super) const STRETCH: usize = 32;

/// AES_K(x) ⊕ x, under one report's key K, where x is a node's seed XORed with a tweak.
pub(super) trait Expander {
    fn new(key: &Cell) -> Self;

    /// Replaces the first `parents` nodes with their children, each XORed with its side's
    /// correction if the parent's control bit is set. Cells after those may take any value.
    fn descend(&self, nodes: &mut [Cell], parents: usize, corrections: &[Cell; 2]);

    /// The first cell of each leaf's outputs, uncorrected.
    fn first_outputs(&self, leaves: &[Cell], outputs: &mut [Cell]);

    /// Adds each leaf's outputs, with the last correction if its control bit is set, to its own row
    /// of `rows` and to `fold`. A row is as long as `fold`: 4, 8, 16 or 32 cells.
    fn add_rows(&self, leaves: &[Cell], correction: &[Cell], rows: &mut [Cell], fold: &mut [Cell]);
}
