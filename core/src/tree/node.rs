//! Nodes, and the corrections that make two trees agree off one path.
//!
//! A node is a cell. Its lowest bit is the control bit and the rest is its seed. All below a node
//! depends on those 128 bits alone, so equal nodes cancel.

use crate::dpf::{CELL_BYTES, Cell};

/// The 32-bit outputs in a cell.
pub(super) const CELL_WORDS: usize = CELL_BYTES / 4;

/// What a seed is XORed with to make the left (0) or right (1) child.
pub(super) const fn child_tweak(side: usize) -> u128 {
    2 * side as u128
}

/// What a leaf's seed is XORed with to make a cell of its outputs. No child's input is odd.
pub(super) const fn output_tweak(cell: usize) -> u128 {
    2 * cell as u128 + 1
}

#[inline]
pub(super) fn seed(node: u128) -> u128 {
    node & !1
}

/// All ones if the control bit is set, else zero, so that nothing branches on the bit.
#[inline]
pub(super) fn control_mask(node: u128) -> u128 {
    (node & 1).wrapping_neg()
}

#[inline]
pub(super) fn words(cells: &[Cell]) -> impl Iterator<Item = u32> + Clone {
    cells.as_flattened().as_chunks().0.iter().map(|word| u32::from_le_bytes(*word))
}

/// Adds to each word of some cells, modulo 2³².
#[inline]
pub(super) fn add_words(cells: &mut [Cell], terms: impl Iterator<Item = u32>) {
    for (word, term) in cells.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(terms) {
        *word = u32::from_le_bytes(*word).wrapping_add(term).to_le_bytes();
    }
}

/// One level's correction on the wire: a seed, then a byte with the left child's control bit
/// lowest and the right one's next.
pub(super) type Correction = [u8; CELL_BYTES + 1];

pub(super) fn correction(seed: u128, [left, right]: [u8; 2]) -> Correction {
    let mut correction = [left | right << 1; CELL_BYTES + 1];
    correction[..CELL_BYTES].copy_from_slice(&seed.to_le_bytes());
    correction
}

/// Whether its spare bits are zero. A vehicle that left the seed's lowest bit as it came would
/// show its path.
pub(super) fn is_well_formed(correction: &Correction) -> bool {
    correction[0] & 1 == 0 && correction[CELL_BYTES] < 4
}

/// What is XORed into the left and the right child of a node whose control bit is set.
#[inline]
pub(super) fn for_children(&[ref seed @ .., controls]: &Correction) -> [Cell; 2] {
    [controls & 1, controls >> 1 & 1]
        .map(|control| (u128::from_le_bytes(*seed) | u128::from(control)).to_le_bytes())
}
