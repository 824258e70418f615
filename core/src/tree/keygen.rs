//! Key generation. No branch and no index depends on the leaf or on what it is to hold.

use rand::{CryptoRng, RngExt};
use subtle::{Choice, ConditionallySelectable};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::kernel::Portable;
use super::node::{self, CELL_WORDS, Correction, child_tweak, control_mask, output_tweak, seed};
use crate::dpf::Cells;

/// Both aggregators' keys to one tree.
#[derive(ZeroizeOnDrop)]
pub(super) struct Keys {
    pub(super) roots: [u128; 2],
    pub(super) corrections: Vec<Correction>,
    pub(super) last_correction: Vec<u32>,
    /// Their nodes at the one leaf where they differ.
    pub(super) leaves: [u128; 2],
}

impl Keys {
    /// Keys whose outputs differ by `outputs` at one leaf, and nowhere else.
    pub(super) fn generate(
        cipher: &Portable,
        depth: usize,
        leaf: usize,
        outputs: &[u32],
        rng: &mut impl CryptoRng,
    ) -> Self {
        let roots = [0, 1].map(|control| seed(rng.random()) | control);
        let mut keys =
            Self { roots, corrections: Vec::new(), last_correction: Vec::new(), leaves: roots };
        keys.corrections = (0..depth)
            .rev()
            .map(|bit| descend(cipher, &mut keys.leaves, Choice::from((leaf >> bit) as u8 & 1)))
            .collect();
        keys.last_correction = last_correction(cipher, &keys.leaves, outputs);
        keys
    }
}

/// Moves both nodes one level down the path, with the correction that makes the other children
/// equal and keeps these control bits apart.
fn descend(cipher: &Portable, nodes: &mut [u128; 2], goes_right: Choice) -> Correction {
    let inputs =
        nodes.map(|node| [0, 1].map(|side| (seed(node) ^ child_tweak(side)).to_le_bytes()));
    let mut children = Zeroizing::new(inputs);
    cipher.expand(children.as_flattened_mut());
    let child = |party: usize, side: usize| u128::from_le_bytes(children[party][side]);

    let [left, right] = [0, 1].map(|side| child(0, side) ^ child(1, side));
    let off_path = u128::conditional_select(&right, &left, goes_right);
    let on_path = [!goes_right, goes_right].map(|side| side.unwrap_u8());
    let controls = [left as u8 & 1 ^ on_path[0], right as u8 & 1 ^ on_path[1]];

    let kept_control = u8::conditional_select(&controls[0], &controls[1], goes_right);
    let applied = seed(off_path) | u128::from(kept_control);
    for (party, node) in nodes.iter_mut().enumerate() {
        let kept = u128::conditional_select(&child(party, 0), &child(party, 1), goes_right);
        *node = kept ^ applied & control_mask(*node);
    }
    node::correction(seed(off_path), controls)
}

/// Exactly one of the two leaves has its control bit set, and adds this to its outputs.
fn last_correction(cipher: &Portable, leaves: &[u128; 2], outputs: &[u32]) -> Vec<u32> {
    let cells = outputs.len().div_ceil(CELL_WORDS);
    let mut expanded = Cells::zero(2 * cells);
    for (own, leaf) in expanded.chunks_exact_mut(cells).zip(leaves) {
        for (at, cell) in own.iter_mut().enumerate() {
            *cell = (seed(*leaf) ^ output_tweak(at)).to_le_bytes();
        }
    }
    cipher.expand(&mut expanded);
    let (first, second) = expanded.split_at(cells);
    let sign = (leaves[0] as u32 & 1).wrapping_sub(leaves[1] as u32 & 1);
    let correct = |(output, (first, second)): (&u32, (u32, u32))| {
        output.wrapping_sub(first).wrapping_add(second).wrapping_mul(sign)
    };
    outputs.iter().zip(node::words(first).zip(node::words(second))).map(correct).collect()
}
