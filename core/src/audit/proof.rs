//! The vehicle's proof, which lets the aggregators multiply values that they only open masked.

use rand::{CryptoRng, RngExt};
use zeroize::ZeroizeOnDrop;

use super::field::Element;
use super::key::OpeningKey;
use super::{Masked, Sketch};
use crate::Parties;
use crate::dpf::{CELL_BYTES, Cell, Cells, xor, xor_keystream};

/// One aggregator's part of the proof.
#[derive(ZeroizeOnDrop)]
pub(crate) struct ProofShare {
    /// Expands to its shares of the masks x₁, y₁, x₂, y₂, …
    pub(crate) mask_seed: Cell,
    /// Its share of h₁ = Σ (aⱼ·yⱼ + bⱼ·xⱼ).
    pub(crate) linear: Cell,
    /// Its share of h₂ = Σ xⱼ·yⱼ.
    pub(crate) quadratic: Cell,
}

impl ProofShare {
    pub(crate) const BYTES: usize = 3 * CELL_BYTES;

    /// # Panics
    /// If there are fewer than [`Self::BYTES`].
    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        let cells = bytes.as_chunks().0;
        Self { mask_seed: cells[0], linear: cells[1], quadratic: cells[2] }
    }

    pub(crate) fn write(&self, bytes: &mut [u8]) {
        bytes.copy_from_slice([self.mask_seed, self.linear, self.quadratic].as_flattened());
    }

    /// Masks this aggregator's share of a sketch, at the point that belongs to the public part.
    pub(crate) fn mask<const N: usize>(
        &self,
        sketch: &Sketch<N>,
        key: &OpeningKey,
        digest: [u8; 32],
    ) -> Masked<N> {
        let opening = key.point(&digest);
        let masks = masks::<N>(std::slice::from_ref(self));
        let mut factors = sketch.factors;
        for (factor, mask) in factors.as_flattened_mut().iter_mut().zip(masks.iter()) {
            *factor += opening * Element::from_cell(mask);
        }
        let [linear, quadratic] = [&self.linear, &self.quadratic].map(Element::from_cell);
        let target = sketch.target + (quadratic * opening + linear) * opening;
        Masked { digest, factors, target }
    }
}

/// The proof for a whole sketch, as one share for each aggregator.
pub(crate) fn prove<const N: usize>(
    sketch: &Sketch<N>,
    parties: Parties,
    rng: &mut impl CryptoRng,
) -> Vec<ProofShare> {
    let mut shares: Vec<_> = (0..parties.get())
        .map(|_| ProofShare {
            mask_seed: rng.random(),
            linear: rng.random(),
            quadratic: rng.random(),
        })
        .collect();
    let masks = masks::<N>(&shares);

    // What the random shares lack of h₁ and h₂ goes into the first.
    let mut linear: Element = shares.iter().map(|share| Element::from_cell(&share.linear)).sum();
    let mut quadratic: Element = shares.iter().map(|s| Element::from_cell(&s.quadratic)).sum();
    for (&[a, b], [x, y]) in sketch.factors.iter().zip(masks.as_chunks().0) {
        let (x, y) = (Element::from_cell(x), Element::from_cell(y));
        linear += a * y + b * x;
        quadratic += x * y;
    }
    xor(&mut shares[0].linear, linear.0);
    xor(&mut shares[0].quadratic, quadratic.0);
    shares
}

/// The sum of these aggregators' shares of the masks.
fn masks<const N: usize>(shares: &[ProofShare]) -> Cells {
    let mut masks = Cells::zero(2 * N);
    for share in shares {
        xor_keystream(&share.mask_seed, &mut masks);
    }
    masks
}
