//! The challenge to a report of tables, and the vectors that it sketches.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};

use super::field::{Element, total};
use super::{Check, PRODUCTS, Points, Sketch};
use crate::dpf::{Cell, Cells, Geometry, Key};
use crate::table::{KEYS, SEGMENTS};

/// Values that a vehicle learns only once it has committed to its keys.
pub(crate) struct Challenge {
    points: Points,
    /// K, the digest of a set control bit.
    control: u128,
    /// AES under h, which digests a seed.
    cipher: Aes128,
}

impl Challenge {
    pub(crate) fn new(public_digest: &[u8; 32], check: Check) -> Self {
        let mut cells = [Cell::default(); 5];
        blake3::Hasher::new_derive_key("xyz v1 challenge")
            .update(public_digest)
            .finalize_xof()
            .fill(cells.as_flattened_mut());
        let [points @ .., control, cipher_key] = cells;
        Self {
            points: Points::new(&points, check),
            control: u128::from_le_bytes(control),
            cipher: Aes128::new(&cipher_key.into()),
        }
    }

    /// One aggregator's share of each row's digest. Where seeds and control bits cancel, so that
    /// the row evaluates to zero, the shares cancel too.
    pub(crate) fn digest_rows(&self, key: Key<'_>, digests: &mut [Cell]) {
        let images = self.encrypt(key.seeds);
        let rows = images.chunks_exact(key.geometry.row_seeds());
        for (row, (digest, images)) in digests.iter_mut().zip(rows).enumerate() {
            *digest = (total(images) + Element(self.control & key.control_mask(row))).to_cell();
        }
    }

    /// The sum of all shares of the written row's digest.
    pub(crate) fn written_row_digest(&self, seeds: &[Cell]) -> Cell {
        (total(&self.encrypt(seeds)) + Element(self.control)).to_cell()
    }

    fn encrypt(&self, seeds: &[Cell]) -> Cells {
        let mut images = Cells::copy_of(seeds);
        self.cipher.encrypt_blocks(aes::Block::cast_slice_from_core_mut(&mut images));
        images
    }

    /// Every vector has at most one non-zero entry, and a round's folds have one total.
    pub(crate) fn sketch(&self, vectors: &Vectors) -> Sketch<PRODUCTS> {
        let mut sketch =
            self.points.sketch(vectors.pairs().flat_map(|(digests, fold)| [digests, fold]));
        let mut weights = self.points.weights().skip(PRODUCTS / 2);
        let mut messages = vectors.pairs().map(|(_, fold)| total(fold));
        while let Some(first) = messages.next() {
            for (other, weight) in messages.by_ref().take(SEGMENTS - 1).zip(&mut weights) {
                sketch.target += weight * (first + other);
            }
        }
        sketch
    }
}

/// The row digests and the column fold of each key, or a share of them. If both have at most one
/// non-zero entry, so has the key's segment.
pub(crate) struct Vectors {
    geometry: Geometry,
    digests: Cells,
    folds: Cells,
}

impl Vectors {
    pub(crate) fn zero(geometry: Geometry) -> Self {
        let digests = Cells::zero(KEYS * geometry.rows());
        Self { geometry, digests, folds: Cells::zero(KEYS * geometry.row_cells()) }
    }

    fn pairs(&self) -> impl Iterator<Item = (&[Cell], &[Cell])> {
        let folds = self.folds.chunks_exact(self.geometry.row_cells());
        self.digests.chunks_exact(self.geometry.rows()).zip(folds)
    }

    /// Each key's row digests and column fold.
    pub(crate) fn pairs_mut(&mut self) -> impl Iterator<Item = (&mut [Cell], &mut [Cell])> {
        let folds = self.folds.chunks_exact_mut(self.geometry.row_cells());
        self.digests.chunks_exact_mut(self.geometry.rows()).zip(folds)
    }
}
