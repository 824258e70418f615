//! The distributed point function: a write to one cell, split among Z aggregators.
//!
//! This is the multi-party scheme of Boyle, Gilboa and Ishai (2015) with a single correction word.
//! The evaluations of all Z keys XOR to a table that is zero but for the written cell, and any
//! Z−1 keys show neither the cell nor the message. `docs/protocol-reports.md` has the maths.

pub mod full_length;

mod cells;
mod geometry;
mod kernel;
mod keygen;
#[cfg(test)]
mod tests;

pub use cells::Cell;
pub(crate) use cells::{CELL_BYTES, Cells, wipe, xor, xor_into};
pub use geometry::{Geometry, key_bytes, paper_geometry, paper_key_bytes};
pub(crate) use kernel::xor_keystream;
pub use kernel::{Kernel, UnknownKernel};
#[cfg(target_arch = "x86_64")]
pub(crate) use kernel::{ROUND_CONSTANTS, aesni, vaes};
pub use keygen::Keys;

/// One aggregator's key, borrowed from a share or from [`Keys`].
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub(crate) geometry: Geometry,
    /// Row after row.
    pub(crate) seeds: &'a [Cell],
    /// One bit a row, lowest first.
    pub(crate) controls: &'a [u8],
    pub(crate) correction: &'a [Cell],
}

impl Key<'_> {
    /// All ones if the row's control bit is set, else zero, so that nothing branches on the bit.
    #[inline]
    pub(crate) fn control_mask(&self, row: usize) -> u128 {
        u128::from(self.controls[row / 8] >> (row % 8) & 1).wrapping_neg()
    }
}

crate::hidden_debug!(Key<'_>, "Key");
