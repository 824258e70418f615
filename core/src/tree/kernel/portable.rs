//! The reference kernel. The `aes` crate uses the AES instructions of x86 and ARMv8 where it finds
//! them, and constant-time software elsewhere.

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};

use super::{Expander, STRETCH};
use crate::dpf::{Cell, wipe, xor, xor_into};
use crate::tree::node::{add_words, child_tweak, control_mask, output_tweak, seed, words};

pub(in crate::tree) struct Portable(Aes128Enc);

impl Portable {
    /// Replaces each cell x with AES_K(x) ⊕ x.
    pub(in crate::tree) fn expand(&self, cells: &mut [Cell]) {
        let mut space = [Cell::default(); 2 * STRETCH];
        for cells in cells.chunks_mut(space.len()) {
            let images = &mut space[..cells.len()];
            images.copy_from_slice(cells);
            self.0.encrypt_blocks(aes::Block::cast_slice_from_core_mut(images));
            xor_into(cells, images);
            wipe(images.as_flattened_mut());
        }
    }
}

fn tweaked(node: &Cell, tweak: u128) -> Cell {
    (seed(u128::from_le_bytes(*node)) ^ tweak).to_le_bytes()
}

impl Expander for Portable {
    fn new(key: &Cell) -> Self {
        Self(Aes128Enc::new(key.into()))
    }

    fn descend(&self, nodes: &mut [Cell], parents: usize, corrections: &[Cell; 2]) {
        // From the end, so that no parent is overwritten before its turn.
        for first in (0..parents).step_by(STRETCH).rev() {
            let parents = &nodes[first..parents.min(first + STRETCH)];
            let mut space = [Cell::default(); 2 * STRETCH];
            let children = &mut space[..2 * parents.len()];
            for (at, child) in children.iter_mut().enumerate() {
                *child = tweaked(&parents[at / 2], child_tweak(at % 2));
            }
            self.expand(children);
            for (at, child) in children.iter_mut().enumerate() {
                let control = control_mask(u128::from_le_bytes(parents[at / 2]));
                xor(child, u128::from_le_bytes(corrections[at % 2]) & control);
            }
            nodes[2 * first..][..children.len()].copy_from_slice(children);
        }
    }

    fn first_outputs(&self, leaves: &[Cell], outputs: &mut [Cell]) {
        for (output, leaf) in outputs.iter_mut().zip(leaves) {
            *output = tweaked(leaf, output_tweak(0));
        }
        self.expand(outputs);
    }

    fn add_rows(&self, leaves: &[Cell], correction: &[Cell], rows: &mut [Cell], fold: &mut [Cell]) {
        let mut space = [Cell::default(); STRETCH];
        let outputs = &mut space[..fold.len()];
        for (leaf, row) in leaves.iter().zip(rows.chunks_exact_mut(fold.len())) {
            for (at, output) in outputs.iter_mut().enumerate() {
                *output = tweaked(leaf, output_tweak(at));
            }
            self.expand(outputs);
            let control = control_mask(u128::from_le_bytes(*leaf)) as u32;
            add_words(outputs, words(correction).map(|word| word & control));
            add_words(row, words(outputs));
            add_words(fold, words(outputs));
        }
    }
}
