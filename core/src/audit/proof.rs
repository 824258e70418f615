//! The vehicle's proof, which lets the aggregators multiply values that they only open masked.

use rand::{CryptoRng, RngExt};
use zeroize::ZeroizeOnDrop;

use super::PRODUCTS;
use super::challenge::Sketch;
use super::field::Element;
use crate::Parties;
use crate::dpf::{Cell, Cells, xor, xor_keystream};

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

/// The proof for a whole sketch, as one share for each aggregator.
pub(crate) fn prove(
    sketch: &Sketch,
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
    let masks = masks(&shares);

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
pub(super) fn masks(shares: &[ProofShare]) -> Cells {
    let mut masks = Cells::zero(2 * PRODUCTS);
    for share in shares {
        xor_keystream(&share.mask_seed, &mut masks);
    }
    masks
}
