//! The VAES kernel: four cells an instruction.

use std::arch::x86_64::{
    _mm512_add_epi32 as add, _mm512_aesenc_epi128 as round, _mm512_aesenclast_epi128 as last_round,
    _mm512_and_si512 as and, _mm512_xor_si512 as xor, *,
};
// Ordering the rounds gains nothing here.
use std::convert::identity as in_turn;

use super::Expander;
use super::tuned::{CHILD_TWEAKS, OUTPUT_TWEAKS, PARALLEL, SEED_BITS, tuned_kernel};
use crate::dpf::vaes::{LANES, Vector, load, next_round_key, splat, store};
use crate::dpf::{Cell, Kernel, ROUND_CONSTANTS};

tuned_kernel!(Vaes, Kernel::Vaes, "avx512f,avx512bw,vaes");

/// Adds the correction under `control` to the outputs, and those to both sums.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn emit<const N: usize>(
    outputs: &[Vector; N],
    control: Vector,
    correction: &[[Cell; LANES]; N],
    mut sums: [&mut [[Cell; LANES]; N]; 2],
) {
    for (at, (&output, correction)) in outputs.iter().zip(correction).enumerate() {
        let output = add(output, and(load(correction), control));
        for sum in &mut sums {
            let total = add(load(&sum[at]), output);
            store(&mut sum[at], total);
        }
    }
}

/// For each vector of a stretch of children, their parents.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn parents_of_each(parents: &[Cell; PARALLEL * LANES / 2]) -> [Vector; PARALLEL] {
    let mut doubled = [_mm512_setzero_si512(); PARALLEL];
    for (pair, four) in doubled.as_chunks_mut().0.iter_mut().zip(parents.as_chunks().0) {
        let four = load(four);
        *pair = [
            _mm512_shuffle_i64x2::<0b01_01_00_00>(four, four),
            _mm512_shuffle_i64x2::<0b11_11_10_10>(four, four),
        ];
    }
    doubled
}

/// A value for each side, as the even and the odd vectors of children need them.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn by_side([left, right]: &[Cell; 2]) -> [Vector; 2] {
    [_mm512_mask_blend_epi64(0b1100_1100, splat(left), splat(right)); 2]
}

/// In each lane, all ones if the node's control bit is set, else zero.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn control_mask(nodes: Vector) -> Vector {
    _mm512_srai_epi32::<31>(_mm512_slli_epi32::<31>(_mm512_shuffle_epi32::<0>(nodes)))
}
