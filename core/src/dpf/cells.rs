//! Cells, and buffers of secret ones.

use std::ops::{Deref, DerefMut};

/// The unit of everything here: a table cell, a seed, an AES block or a field element.
pub type Cell = [u8; CELL_BYTES];

pub(crate) const CELL_BYTES: usize = 16;

const CACHE_LINE_BYTES: usize = 64;
const SPARE_CELLS: usize = CACHE_LINE_BYTES / CELL_BYTES - 1;

/// A fixed number of cells, wiped on drop. They start on a cache line if the allocator allows it,
/// because a wide store across two lines costs double.
pub(crate) struct Cells {
    buffer: Vec<Cell>,
    start: usize,
}

impl Cells {
    pub(crate) fn zero(len: usize) -> Self {
        let buffer = vec![[0; CELL_BYTES]; len + SPARE_CELLS];
        let start = buffer.as_ptr().align_offset(CACHE_LINE_BYTES).min(SPARE_CELLS);
        Self { buffer, start }
    }

    pub(crate) fn random(len: usize, rng: &mut impl rand::CryptoRng) -> Self {
        let mut cells = Self::zero(len);
        rng.fill_bytes(cells.as_flattened_mut());
        cells
    }

    pub(crate) fn copy_of(source: &[Cell]) -> Self {
        let mut cells = Self::zero(source.len());
        cells.copy_from_slice(source);
        cells
    }
}

impl Deref for Cells {
    type Target = [Cell];

    #[inline]
    fn deref(&self) -> &[Cell] {
        &self.buffer[self.start..][..self.buffer.len() - SPARE_CELLS]
    }
}

impl DerefMut for Cells {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Cell] {
        let len = self.buffer.len() - SPARE_CELLS;
        &mut self.buffer[self.start..][..len]
    }
}

impl Clone for Cells {
    fn clone(&self) -> Self {
        Self::copy_of(self)
    }
}

impl Drop for Cells {
    fn drop(&mut self) {
        wipe(self.buffer.as_flattened_mut());
    }
}

/// Zeroizes at the speed of `memset`; `Zeroize` stores one byte at a time.
pub(crate) fn wipe(bytes: &mut [u8]) {
    bytes.fill(0);
    zeroize::optimization_barrier(bytes);
}

#[inline]
pub(crate) fn xor(cell: &mut Cell, value: u128) {
    *cell = (u128::from_le_bytes(*cell) ^ value).to_le_bytes();
}

pub(crate) fn xor_into(target: &mut [Cell], source: &[Cell]) {
    assert_eq!(target.len(), source.len(), "only equal lengths can be XORed");
    for (target, source) in target.as_flattened_mut().iter_mut().zip(source.as_flattened()) {
        *target ^= source;
    }
}
