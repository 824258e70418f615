//! The challenge, and the linear sketch that it makes of a report.

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

use super::PRODUCTS;
use super::field::{Element, Point};
use crate::dpf::{Cell, Cells, Geometry, Key};
use crate::table::{KEYS, SEGMENTS};

/// The paper's three blinding schemes, as choices of the sketch's second point β.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Check {
    /// β is independent of α.
    #[default]
    Product,
    /// β = α².
    Square,
    /// β = α⁻¹.
    Inverse,
}

impl std::fmt::Display for Check {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Product => "product",
            Self::Square => "square",
            Self::Inverse => "inverse",
        })
    }
}

/// Values that a vehicle learns only once it has committed to its keys.
pub(crate) struct Challenge {
    alpha: Point,
    beta: Point,
    alpha_beta: Point,
    /// λ, whose powers keep the identities from cancelling each other.
    weight: Point,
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
        let [alpha, independent, weight, control, cipher_key] =
            cells.each_ref().map(Element::from_cell);
        let beta = match check {
            Check::Product => independent,
            Check::Square => alpha * alpha,
            Check::Inverse => alpha.inverse(),
        };
        Self {
            alpha: Point::new(alpha),
            beta: Point::new(beta),
            alpha_beta: Point::new(alpha * beta),
            weight: Point::new(weight),
            control: control.0,
            cipher: Aes128::new(&cipher_key.to_cell().into()),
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

    /// The sketch is linear, so a share of the vectors gives a share of it.
    ///
    /// A vector with polynomial P has at most one non-zero entry when P(α)·P(β) = P(1)·P(αβ).
    pub(crate) fn sketch(&self, vectors: &Vectors) -> Sketch {
        let mut weight = Element::ONE;
        let mut next_weight = || {
            weight = self.weight.times(weight);
            weight
        };
        let mut sketch = Sketch { factors: [[Element::ZERO; 2]; PRODUCTS], target: Element::ZERO };

        let all = vectors.pairs().flat_map(|(digests, fold)| [digests, fold]);
        for (vector, products) in all.zip(sketch.factors.chunks_exact_mut(2)) {
            let weight = next_weight();
            products[0] = [weight * self.alpha.evaluate(vector), self.beta.evaluate(vector)];
            products[1] = [weight * total(vector), self.alpha_beta.evaluate(vector)];
        }

        let mut messages = vectors.pairs().map(|(_, fold)| total(fold));
        while let Some(first) = messages.next() {
            for other in messages.by_ref().take(SEGMENTS - 1) {
                sketch.target += next_weight() * (first + other);
            }
        }
        sketch
    }
}

/// P(1).
fn total(cells: &[Cell]) -> Element {
    cells.iter().map(Element::from_cell).sum()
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

/// The two sides of Σ aⱼ·bⱼ = L, or a share of them. Both are zero for an honest report.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Sketch {
    /// Each aⱼ and bⱼ.
    pub(super) factors: [[Element; 2]; PRODUCTS],
    /// L.
    pub(super) target: Element,
}
