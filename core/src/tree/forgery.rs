//! Reports from hostile vehicles, for tests.

use rand::CryptoRng;

use super::build::Draft;
use super::{Evaluator, Shape};
use crate::audit::Check;
use crate::dpf::{Cells, Kernel, xor_into};
use crate::report::{Header, Report};

/// Keys as an honest vehicle's for a slot, but with a weight for each tree in the place of its 1.
pub(crate) fn weighing(
    shape: Shape,
    header: Header,
    slot: usize,
    weights: [u32; 2],
    rng: &mut impl CryptoRng,
) -> Forged {
    let path = [slot / shape.width(), slot % shape.width()];
    let mut row = vec![0; shape.width()];
    row[path[1]] = weights[0];
    Forged(Draft::new(shape, header, path, [&row, &weights[1..]], rng))
}

/// Any keys at all.
pub(crate) struct Forged(pub(super) Draft);

impl Forged {
    /// Seals them with the best proof there is: the one for what they truly evaluate to.
    pub(crate) fn seal_at_best(&self, check: Check, rng: &mut impl CryptoRng) -> Report {
        let shape = self.0.shape;
        self.0.seal(check, rng, |points, shares| {
            let mut leaves = [shape.rows(), shape.width()].map(Cells::zero);
            let shares = [&shares[0][..], &shares[1]];
            Evaluator::new(shape, Kernel::Portable).add_bytes(&shares, &mut |_, evaluated| {
                leaves.iter_mut().zip(evaluated.leaves).for_each(|(sum, own)| xor_into(sum, own));
            });
            points.sketch(leaves.iter().map(|leaves| &leaves[..]))
        })
    }
}
