//! The reference kernel. The `aes` crate uses the AES instructions of x86 and ARMv8 where it finds
//! them, and constant-time software elsewhere.

use ctr::cipher::{KeyIvInit, StreamCipher};

use crate::dpf::{Cell, Cells, Key, xor_into};

pub(super) fn evaluate(key: Key<'_>, table: &mut [Cell], fold: &mut [Cell]) {
    let mut evaluated = Cells::zero(fold.len());
    let rows = table.chunks_exact_mut(fold.len());
    let seeds = key.seeds.chunks_exact(key.geometry.row_seeds());
    for (row, (cells, seeds)) in rows.zip(seeds).enumerate() {
        let control = key.control_mask(row);
        for (cell, correction) in evaluated.iter_mut().zip(key.correction) {
            *cell = (u128::from_le_bytes(*correction) & control).to_le_bytes();
        }
        for seed in seeds {
            xor_keystream(seed, &mut evaluated);
        }
        xor_into(cells, &evaluated);
        xor_into(fold, &evaluated);
    }
}

/// XORs in G(seed): AES-128-CTR with the seed as key and a big-endian counter from zero.
pub(crate) fn xor_keystream(seed: &Cell, cells: &mut [Cell]) {
    ctr::Ctr128BE::<aes::Aes128Enc>::new(seed.into(), &Default::default())
        .apply_keystream(cells.as_flattened_mut());
}
